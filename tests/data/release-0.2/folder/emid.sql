BEGIN TRANSACTION;
CREATE TABLE counter (revision INTEGER NOT NULL);
INSERT INTO "counter" VALUES(7);
CREATE TABLE documents (
    job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    submitted TEXT NOT NULL,
    resolved TEXT NOT NULL
);
INSERT INTO "documents" VALUES('6e94c78e691c56f1','{"name":"pair","mesh":{"unit":"um","boxes":{"domain":[[0,0],[60,30]],"spacing":[10,10],"cells":[{"tag":1,"box":[[10,10],[30,20]]},{"tag":2,"box":[[30,10],[50,20]]}]}},"extracellular":{"conductivity":20},"cells":[{"conductivity":5}],"membranes":[{"model":"hodgkin-huxley","capacitance":1}],"junctions":[{"model":"passive","capacitance":1,"parameters":{"resistance":0.05,"reversal":0}}],"boundaries":[{"potential":0}],"stimuli":[{"type":"membrane","cells":[1],"amplitude":100,"start":0.1,"duration":0.5,"period":20}],"time":{"end":1,"step":0.01},"output":{"every":0.1,"snapshots":{"times":[0.5]}},"probes":[{"name":"left","quantity":"v","cells":[1]},{"name":"right","quantity":"v","cells":[2]},{"name":"bath","quantity":"u","at":[5,15]}]}','{"name":"pair","mesh":{"unit":"um","boxes":{"domain":[[0,0],[60,30]],"spacing":[10,10],"cells":[{"tag":1,"box":[[10,10],[30,20]]},{"tag":2,"box":[[30,10],[50,20]]}]},"refine":0},"extracellular":{"conductivity":20,"tags":[0]},"cells":[{"conductivity":5}],"membranes":[{"model":"hodgkin-huxley","capacitance":1,"integrator":"rush-larsen","substeps":1}],"junctions":[{"model":"passive","capacitance":1,"parameters":{"resistance":0.05,"reversal":0},"integrator":"rush-larsen","substeps":1}],"boundaries":[{"potential":0}],"stimuli":[{"type":"membrane","cells":[1],"amplitude":100,"start":0.1,"duration":0.5,"period":20}],"time":{"end":1,"step":0.01},"output":{"every":0.1,"snapshots":{"times":[0.5],"u":false},"threshold":-20,"activation_map":true},"probes":[{"name":"left","quantity":"v","cells":[1],"on":"membranes"},{"name":"right","quantity":"v","cells":[2],"on":"membranes"},{"name":"bath","quantity":"u","at":[5,15]}],"version":1,"method":{"space":"dg","degree":1,"variant":"symmetric","penalty":"auto"},"solver":{"type":"auto","reuse_tolerance":0.0001,"max_iterations":1000}}');
INSERT INTO "documents" VALUES('e3c38d91d349f55a','{"name":"pair","mesh":{"unit":"um","boxes":{"domain":[[0,0],[60,30]],"spacing":[10,10],"cells":[{"tag":1,"box":[[10,10],[30,20]]},{"tag":2,"box":[[30,10],[50,20]]}]}},"extracellular":{"conductivity":20},"cells":[{"conductivity":5}],"membranes":[{"model":"hodgkin-huxley","capacitance":1}],"junctions":[{"model":"passive","capacitance":1,"parameters":{"resistance":0.05,"reversal":0}}],"boundaries":[{"potential":0}],"stimuli":[{"type":"membrane","cells":[1],"amplitude":100,"start":0.1,"duration":0.5,"period":20}],"time":{"end":400,"step":0.01},"output":{"every":10},"probes":[{"name":"left","quantity":"v","cells":[1]},{"name":"right","quantity":"v","cells":[2]},{"name":"bath","quantity":"u","at":[5,15]}]}','{"name":"pair","mesh":{"unit":"um","boxes":{"domain":[[0,0],[60,30]],"spacing":[10,10],"cells":[{"tag":1,"box":[[10,10],[30,20]]},{"tag":2,"box":[[30,10],[50,20]]}]},"refine":0},"extracellular":{"conductivity":20,"tags":[0]},"cells":[{"conductivity":5}],"membranes":[{"model":"hodgkin-huxley","capacitance":1,"integrator":"rush-larsen","substeps":1}],"junctions":[{"model":"passive","capacitance":1,"parameters":{"resistance":0.05,"reversal":0},"integrator":"rush-larsen","substeps":1}],"boundaries":[{"potential":0}],"stimuli":[{"type":"membrane","cells":[1],"amplitude":100,"start":0.1,"duration":0.5,"period":20}],"time":{"end":400,"step":0.01},"output":{"every":10,"threshold":-20,"activation_map":false},"probes":[{"name":"left","quantity":"v","cells":[1],"on":"membranes"},{"name":"right","quantity":"v","cells":[2],"on":"membranes"},{"name":"bath","quantity":"u","at":[5,15]}],"version":1,"method":{"space":"dg","degree":1,"variant":"symmetric","penalty":"auto"},"solver":{"type":"auto","reuse_tolerance":0.0001,"max_iterations":1000}}');
INSERT INTO "documents" VALUES('2ff5047d5f6728a4','{"mesh":{"unit":"um","file":"two.elem"},"extracellular":{"conductivity":20},"cells":[{"conductivity":5}],"membranes":[{"model":"hodgkin-huxley","capacitance":1}],"boundaries":[{"potential":0}],"time":{"end":1,"step":0.01},"output":{"every":0.1}}','{"mesh":{"unit":"um","file":"two.elem","refine":0},"extracellular":{"conductivity":20,"tags":[0]},"cells":[{"conductivity":5}],"membranes":[{"model":"hodgkin-huxley","capacitance":1,"integrator":"rush-larsen","substeps":1}],"boundaries":[{"potential":0}],"time":{"end":1,"step":0.01},"output":{"every":0.1,"threshold":-20,"activation_map":false},"version":1,"method":{"space":"dg","degree":1,"variant":"symmetric","penalty":"auto"},"solver":{"type":"auto","reuse_tolerance":0.0001,"max_iterations":1000}}');
CREATE TABLE idempotency (
    owner TEXT NOT NULL,
    key TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    target TEXT NOT NULL,
    created_at REAL NOT NULL,
    PRIMARY KEY (owner, key)
);
CREATE TABLE job_files (
    job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    id TEXT NOT NULL,
    size INTEGER NOT NULL,
    PRIMARY KEY (job, name)
);
INSERT INTO "job_files" VALUES('2ff5047d5f6728a4','two.elem','15e53c0c1f0ab16524520f3d5a0286631f2991b79979f6211e55d47f936c4c9b',24);
INSERT INTO "job_files" VALUES('2ff5047d5f6728a4','two.pts','5bdb6034c115b596ef5f53ab6e65ca069b3a125799ba867879718bdb80ba02b5',30);
CREATE TABLE jobs (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    owner TEXT NOT NULL,
    name TEXT NOT NULL,
    state TEXT NOT NULL DEFAULT 'queued'
        CHECK (state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    shared INTEGER NOT NULL DEFAULT 0,
    revision INTEGER NOT NULL DEFAULT 0,
    continues TEXT,
    created_at REAL NOT NULL,
    started_at REAL,
    finished_at REAL,

    -- What it needs.
    executor TEXT NOT NULL,
    priority INTEGER NOT NULL,
    threads INTEGER NOT NULL,              -- of each rank
    ranks INTEGER NOT NULL,
    memory REAL NOT NULL,                  -- reserved; grows up to memory_limit if the estimate was short
    memory_limit REAL NOT NULL,
    estimate REAL NOT NULL,                -- expected seconds; grows if an allocation was too short
    time_limit REAL NOT NULL,              -- 0 for none
    end_time REAL NOT NULL,

    -- How it has fared.
    run TEXT,                              -- the run that has claimed it
    passed_at REAL,                        -- when a job behind it first started because it did not fit
    attempts INTEGER NOT NULL DEFAULT 0,
    setbacks INTEGER NOT NULL DEFAULT 0,   -- since checkpoint_time last grew
    checkpoint_time REAL NOT NULL DEFAULT 0,
    time REAL NOT NULL DEFAULT 0,
    samples INTEGER NOT NULL DEFAULT 0,
    seconds REAL NOT NULL DEFAULT 0,
    bytes INTEGER NOT NULL DEFAULT 0,
    version TEXT,                          -- of the program that ran it
    failure_json TEXT,
    stats_json TEXT,

    plan_json TEXT NOT NULL,
    probes_json TEXT NOT NULL,
    warnings_json TEXT NOT NULL
, sweep TEXT, sweep_index INTEGER, sweep_batch INTEGER, values_json TEXT);
INSERT INTO "jobs" VALUES(1,'6e94c78e691c56f1','local','pair','succeeded',0,4,NULL,1.79783264232016801835e+09,1.7978326424389805794e+09,1.79783264258907294272e+09,'local',0,1,1,222312706.0,18957103104.0,0.0,604800.0,1.0,NULL,NULL,1,0,1.0,1.0,11,1.42162488999929337296e-01,14085,'0.2.0',NULL,'{"dofs":108,"steps":100,"factorizations":1,"solves":9,"iterations":0,"projections":20,"solver":"direct","solver_reason":"for about 41 solves, direct is expected to take 0.000141 s and 5.54e-05 GB, and two-level 0.002 s and 2.4e-05 GB","threads":1,"seconds":{"mesh":0.0,"assembly":0.0,"analysis":0.001,"factorization":0.0,"solves":0.0,"reuse":0.001,"membranes":0.0}}','{"dimension":2,"cells":2,"elements":36,"dofs":108,"membrane_nodes":22,"steps":100,"samples":11,"solver":"direct","solver_reason":"for about 41 solves, direct is expected to take 0.000141 s and 5.54e-05 GB, and two-level 0.002 s and 2.4e-05 GB","threads":1,"memory_bytes":60260588,"seconds":0.0}','[{"name":"left","unit":"mV"},{"name":"right","unit":"mV"},{"name":"bath","unit":"mV"}]','[]',NULL,NULL,NULL,NULL);
INSERT INTO "jobs" VALUES(2,'e3c38d91d349f55a','local','pair','running',0,7,NULL,1.7978326429590258598e+09,1.79783264335973978036e+09,NULL,'local',0,1,1,222312706.0,18957103104.0,0.017,604800.0,400.0,'d8b1098e179715da',NULL,1,0,0.0,0.0,0,0.0,0,NULL,NULL,NULL,'{"dimension":2,"cells":2,"elements":36,"dofs":108,"membrane_nodes":22,"steps":40000,"samples":41,"solver":"direct","solver_reason":"for about 41 solves, direct is expected to take 0.000141 s and 5.54e-05 GB, and two-level 0.002 s and 2.4e-05 GB","threads":1,"memory_bytes":60260588,"seconds":0.017}','[{"name":"left","unit":"mV"},{"name":"right","unit":"mV"},{"name":"bath","unit":"mV"}]','[]',NULL,NULL,NULL,NULL);
INSERT INTO "jobs" VALUES(3,'2ff5047d5f6728a4','local','','queued',0,6,NULL,1.79783264333219146725e+09,NULL,NULL,'local',0,1,1,222232971.0,18957103104.0,0.0,604800.0,1.0,NULL,NULL,0,0,0.0,0.0,0,0.0,0,NULL,NULL,NULL,'{"dimension":2,"cells":1,"elements":2,"dofs":6,"membrane_nodes":2,"steps":100,"samples":11,"solver":"direct","solver_reason":"for about 17 solves, direct is expected to take 2.83e-06 s and 1.44e-06 GB, and two-level 7.37e-05 s and 2.06e-06 GB","threads":1,"memory_bytes":60194142,"seconds":0.0}','[{"name":"cell1","unit":"mV"}]','[]',NULL,NULL,NULL,NULL);
CREATE TABLE removals (
    revision INTEGER PRIMARY KEY,
    job TEXT NOT NULL,
    owner TEXT NOT NULL,
    shared INTEGER NOT NULL,
    run TEXT,
    folder_remains INTEGER NOT NULL,
    created_at REAL NOT NULL DEFAULT (strftime('%s', 'now'))
);
CREATE TABLE runs (
    id TEXT PRIMARY KEY,
    executor TEXT NOT NULL,
    owner TEXT NOT NULL,
    cores INTEGER NOT NULL,
    memory REAL NOT NULL,
    created_at REAL NOT NULL
);
INSERT INTO "runs" VALUES('d8b1098e179715da','local','local',1,222312706.0,1.79783264296755623812e+09);
CREATE TABLE sweeps (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    owner TEXT NOT NULL,
    name TEXT NOT NULL,
    mode TEXT NOT NULL,
    vary_json TEXT NOT NULL,
    created_at REAL NOT NULL
);
CREATE TABLE uploads (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    owner TEXT NOT NULL,
    name TEXT NOT NULL,
    id TEXT NOT NULL,
    size INTEGER NOT NULL,
    created_at REAL NOT NULL,
    UNIQUE (owner, id, name)
);
CREATE TABLE usage (
    executor TEXT NOT NULL,
    owner TEXT NOT NULL,
    core_seconds REAL NOT NULL,
    updated_at REAL NOT NULL,
    PRIMARY KEY (executor, owner)
);
INSERT INTO "usage" VALUES('local','local',3.15705002072033225068e-01,1.79783264264120149619e+09);
CREATE TABLE users (
    name TEXT PRIMARY KEY,
    token_hash TEXT UNIQUE,   -- SHA-256; NULL once revoked
    admin INTEGER NOT NULL,
    created_at REAL NOT NULL
);
CREATE INDEX jobs_by_state ON jobs (state, finished_at);
CREATE INDEX jobs_by_owner ON jobs (owner, state, bytes);
CREATE INDEX jobs_by_revision ON jobs (revision);
CREATE INDEX jobs_by_run ON jobs (run) WHERE run IS NOT NULL;
CREATE TRIGGER ended_jobs_keep_their_state BEFORE UPDATE OF state ON jobs
WHEN old.state NOT IN ('queued', 'running') AND new.state != old.state
BEGIN
    SELECT raise(ABORT, 'the state of a job that has ended never changes');
END;
CREATE INDEX uploads_by_id ON uploads (id);
CREATE INDEX job_files_by_id ON job_files (id);
CREATE INDEX removals_to_finish ON removals (folder_remains) WHERE folder_remains;
CREATE TRIGGER job_added AFTER INSERT ON jobs
BEGIN
    UPDATE counter SET revision = revision + 1;
    UPDATE jobs SET revision = (SELECT revision FROM counter) WHERE seq = new.seq;
END;
CREATE TRIGGER job_changed AFTER UPDATE OF state, shared, priority, stats_json ON jobs
BEGIN
    UPDATE counter SET revision = revision + 1;
    UPDATE jobs SET revision = (SELECT revision FROM counter) WHERE seq = new.seq;
    INSERT INTO removals (revision, job, owner, shared, folder_remains)
        SELECT revision, old.id, old.owner, 1, 0 FROM counter WHERE old.shared AND NOT new.shared;
END;
CREATE TRIGGER job_deleted AFTER DELETE ON jobs
BEGIN
    UPDATE counter SET revision = revision + 1;
    INSERT INTO removals (revision, job, owner, shared, run, folder_remains)
        SELECT revision, old.id, old.owner, old.shared, old.run, 1 FROM counter;
END;
CREATE INDEX jobs_by_sweep ON jobs (sweep, sweep_index) WHERE sweep IS NOT NULL;
CREATE TRIGGER last_member_deleted AFTER DELETE ON jobs WHEN old.sweep IS NOT NULL
BEGIN
    DELETE FROM sweeps WHERE id = old.sweep AND NOT EXISTS (SELECT 1 FROM jobs WHERE sweep = old.sweep);
END;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',3);
COMMIT;
PRAGMA user_version = 3;
