-- A sweep is a group of ordinary jobs. It goes when its last member does.
CREATE TABLE sweeps (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    owner TEXT NOT NULL,
    name TEXT NOT NULL,
    mode TEXT NOT NULL,
    vary_json TEXT NOT NULL,
    created_at REAL NOT NULL
);

ALTER TABLE jobs ADD COLUMN sweep TEXT;
ALTER TABLE jobs ADD COLUMN sweep_index INTEGER;
ALTER TABLE jobs ADD COLUMN sweep_batch INTEGER;   -- equal for members that are likely to have one matrix
ALTER TABLE jobs ADD COLUMN values_json TEXT;
CREATE INDEX jobs_by_sweep ON jobs (sweep, sweep_index) WHERE sweep IS NOT NULL;

CREATE TRIGGER last_member_deleted AFTER DELETE ON jobs WHEN old.sweep IS NOT NULL
BEGIN
    DELETE FROM sweeps WHERE id = old.sweep AND NOT EXISTS (SELECT 1 FROM jobs WHERE sweep = old.sweep);
END;
