-- The name, among the job's files, of the final state that it starts from.
ALTER TABLE jobs ADD COLUMN start TEXT;

-- The `threshold` of the job's sweep. The job's document has the searched field at an end of the range.
ALTER TABLE jobs ADD COLUMN search_json TEXT;
