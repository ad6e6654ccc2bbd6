-- Whether the job's last worker left a manifest, so that a manifest that is gone counts as damage.
ALTER TABLE jobs ADD COLUMN sealed INTEGER NOT NULL DEFAULT 0;

-- The text that a submission put into the database, which counts against its owner's quota.
ALTER TABLE jobs ADD COLUMN record_bytes INTEGER NOT NULL DEFAULT 0;
UPDATE jobs SET record_bytes =
    length(CAST(plan_json || probes_json || warnings_json || coalesce(values_json, '') AS BLOB))
    + coalesce((SELECT length(CAST(submitted || resolved AS BLOB)) FROM documents WHERE job = jobs.id), 0);
DROP INDEX jobs_by_owner;
CREATE INDEX jobs_by_owner ON jobs (owner, state, bytes, record_bytes);
