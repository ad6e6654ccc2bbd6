-- A dump of the database as release 0.1 wrote it. Every later release must open it, so never change it.
BEGIN TRANSACTION;
CREATE TABLE counter (revision INTEGER NOT NULL);
INSERT INTO "counter" VALUES(4);
CREATE TABLE documents (
    job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    submitted TEXT NOT NULL,
    resolved TEXT NOT NULL
);
INSERT INTO "documents" VALUES('94f0d8f032ddec69','{"name":"pair","mesh":{"unit":"um","boxes":{"domain":[[0,0],[60,30]],"spacing":[10,10],"cells":[{"tag":1,"box":[[10,10],[30,20]]},{"tag":2,"box":[[30,10],[50,20]]}]}},"extracellular":{"conductivity":20},"cells":[{"conductivity":5}],"membranes":[{"model":"hodgkin-huxley","capacitance":1}],"junctions":[{"model":"passive","capacitance":1,"parameters":{"resistance":0.05,"reversal":0}}],"boundaries":[{"potential":0}],"stimuli":[{"type":"membrane","cells":[1],"amplitude":100,"start":0.1,"duration":0.5,"period":20}],"time":{"end":2,"step":0.01},"output":{"every":0.5},"probes":[{"name":"left","quantity":"v","cells":[1]},{"name":"right","quantity":"v","cells":[2]},{"name":"bath","quantity":"u","at":[5,15]}]}','{"name":"pair","mesh":{"unit":"um","boxes":{"domain":[[0,0],[60,30]],"spacing":[10,10],"cells":[{"tag":1,"box":[[10,10],[30,20]]},{"tag":2,"box":[[30,10],[50,20]]}]},"refine":0},"extracellular":{"conductivity":20,"tags":[0]},"cells":[{"conductivity":5}],"membranes":[{"model":"hodgkin-huxley","capacitance":1,"integrator":"rush-larsen","substeps":1}],"junctions":[{"model":"passive","capacitance":1,"parameters":{"resistance":0.05,"reversal":0},"integrator":"rush-larsen","substeps":1}],"boundaries":[{"potential":0}],"stimuli":[{"type":"membrane","cells":[1],"amplitude":100,"start":0.1,"duration":0.5,"period":20}],"time":{"end":2,"step":0.01},"output":{"every":0.5,"threshold":-20,"activation_map":false},"probes":[{"name":"left","quantity":"v","cells":[1],"on":"membranes"},{"name":"right","quantity":"v","cells":[2],"on":"membranes"},{"name":"bath","quantity":"u","at":[5,15]}],"version":1,"method":{"space":"dg","degree":1,"variant":"symmetric","penalty":"auto"},"solver":{"type":"auto","reuse_tolerance":0.0001,"max_iterations":1000}}');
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
INSERT INTO "jobs" VALUES(1,'94f0d8f032ddec69','local','pair','succeeded',0,4,NULL,1.79773310119411420821e+09,1.79773310161020469667e+09,1.7977331018116488457e+09,'local',0,1,1,222306303.0,18957100032.0,0.0,604800.0,2.0,NULL,NULL,1,0,2.0,2.0,5,1.89732335999906354118e-01,8583,'0.1.0',NULL,'{"dofs":108,"steps":200,"factorizations":1,"solves":7,"iterations":0,"projections":12,"solver":"direct","solver_reason":"for about 43 solves, direct is expected to take 0.000142 s and 5.03e-05 GB, and two-level 0.00203 s and 2.3e-05 GB","threads":1,"seconds":{"mesh":0.001,"assembly":0.0,"analysis":0.013,"factorization":0.001,"solves":0.0,"reuse":0.008,"membranes":0.001}}','{"dimension":2,"cells":2,"elements":36,"dofs":108,"membrane_nodes":22,"steps":200,"samples":5,"solver":"direct","solver_reason":"for about 43 solves, direct is expected to take 0.000142 s and 5.03e-05 GB, and two-level 0.00203 s and 2.3e-05 GB","threads":1,"memory_bytes":60255252,"seconds":0.0}','[{"name":"left","unit":"mV"},{"name":"right","unit":"mV"},{"name":"bath","unit":"mV"}]','[]',NULL,NULL,NULL,NULL);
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
INSERT INTO "usage" VALUES('local','local',6.52420759201049804687e-01,1.79773310186903309817e+09);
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
INSERT INTO "sqlite_sequence" VALUES('jobs',1);
COMMIT;
PRAGMA user_version = 3;
