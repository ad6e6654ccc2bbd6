-- Jobs, their files and the workers that run them. Times are seconds since 1970. A column whose name ends in
-- _json holds JSON text.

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

CREATE TABLE documents (
    job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    submitted TEXT NOT NULL,
    resolved TEXT NOT NULL
);

-- A file is stored once, under the SHA-256 of its content, for as long as a row of either table has that id.
CREATE TABLE uploads (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    owner TEXT NOT NULL,
    name TEXT NOT NULL,
    id TEXT NOT NULL,
    size INTEGER NOT NULL,
    created_at REAL NOT NULL,
    UNIQUE (owner, id, name)
);
CREATE INDEX uploads_by_id ON uploads (id);

CREATE TABLE job_files (
    job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    id TEXT NOT NULL,
    size INTEGER NOT NULL,
    PRIMARY KEY (job, name)
);
CREATE INDEX job_files_by_id ON job_files (id);

-- One start of a worker. The row is written before the worker is started or submitted.
CREATE TABLE runs (
    id TEXT PRIMARY KEY,
    executor TEXT NOT NULL,
    owner TEXT NOT NULL,
    cores INTEGER NOT NULL,
    memory REAL NOT NULL,
    created_at REAL NOT NULL
);

CREATE TABLE idempotency (
    owner TEXT NOT NULL,
    key TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    target TEXT NOT NULL,
    created_at REAL NOT NULL,
    PRIMARY KEY (owner, key)
);

-- Every change of a job takes the next revision, so that a client can ask for what is new.
CREATE TABLE counter (revision INTEGER NOT NULL);
INSERT INTO counter VALUES (0);

-- Jobs that were deleted or hidden again. The folder of a deleted job is removed after this row is on disk.
CREATE TABLE removals (
    revision INTEGER PRIMARY KEY,
    job TEXT NOT NULL,
    owner TEXT NOT NULL,
    shared INTEGER NOT NULL,
    run TEXT,
    folder_remains INTEGER NOT NULL,
    created_at REAL NOT NULL DEFAULT (strftime('%s', 'now'))
);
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
