#include "server/store/files.h"

#include "server/store/query.h"

DEFINE_RECORD(upload_row,
    FIELD(upload_row, seq),
    FIELD(upload_row, owner),
    FIELD(upload_row, name),
    FIELD(upload_row, id),
    FIELD(upload_row, size),
    FIELD(upload_row, created_at));

DEFINE_RECORD(file_id, FIELD(file_id, id));

bool uploads_add(db *base, const upload_row *upload, bool *replaced) {
    *replaced = db_run(base, "DELETE FROM uploads WHERE owner = :owner AND id = :id AND name = :name",
                       RECORD(upload_row, upload)) > 0;
    return db_run(base,
                  "INSERT INTO uploads (owner, id, name, size, created_at)"
                  " VALUES (:owner, :id, :name, :size, :created_at)",
                  RECORD(upload_row, upload)) > 0;
}

int64_t uploads_count(db *base, const char *owner) {
    return (int64_t)db_number(base, "SELECT count(*) FROM uploads WHERE owner = ?1", TEXT(owner));
}

const upload_row *uploads_find(db *base, arena *memory, viewer who, const char *id) {
    return db_row(
        base, memory, upload_row,
        "SELECT * FROM uploads WHERE id = ?3 AND (?1 OR owner = ?2) ORDER BY owner = ?2 DESC, seq DESC",
        VIEWER(who), TEXT(id));
}

upload_row_list uploads_page(db *base, arena *memory, viewer who, page *wanted) {
    upload_row_list rows =
        db_rows(base, memory, upload_row, "SELECT * FROM uploads WHERE (?1 OR owner = ?2)" PAGE, VIEWER(who),
                PAGE_OF(wanted));
    PAGE_TRIM(wanted, rows);
    return rows;
}

input_file_list uploads_of_owner(db *base, arena *memory, const char *owner) {
    return db_rows(base, memory, input_file,
                   "SELECT name, id, size FROM uploads WHERE owner = ?1 ORDER BY seq DESC", TEXT(owner));
}

bool uploads_delete(db *base, viewer who, const char *id) {
    return db_delete(base,
                     "DELETE FROM uploads WHERE id = ?3 AND (owner = ?2 OR ?1 AND NOT EXISTS"
                     " (SELECT 1 FROM uploads WHERE id = ?3 AND owner = ?2))",
                     VIEWER(who), TEXT(id)) > 0;
}

void files_add_to_job(db *base, const char *job, const input_file *file) {
    db_run(base, "INSERT INTO job_files VALUES (?1, ?2, ?3, ?4)", TEXT(job), TEXT(file->name), TEXT(file->id),
           INTEGER(file->size));
}

input_file_list files_of_job(db *base, arena *memory, const char *job) {
    return db_rows(base, memory, input_file,
                   "SELECT name, id, size FROM job_files WHERE job = ?1 ORDER BY rowid", TEXT(job));
}

file_binding_list files_bindings_of_job(db *base, arena *memory, const char *job) {
    return db_rows(base, memory, file_binding, "SELECT name, id FROM job_files WHERE job = ?1 ORDER BY name",
                   TEXT(job));
}

const input_file *files_find(db *base, arena *memory, viewer who, const char *id) {
    return db_row(base, memory, input_file,
                  "SELECT name, id, size FROM uploads WHERE id = ?3 AND (?1 OR owner = ?2) UNION ALL"
                  " SELECT f.name, f.id, f.size FROM job_files f JOIN jobs j ON j.id = f.job"
                  " WHERE f.id = ?3 AND " VISIBLE " LIMIT 1",
                  VIEWER(who), TEXT(id));
}

file_id_list files_in_use(db *base, arena *memory) {
    return db_rows(base, memory, file_id, "SELECT id FROM uploads UNION SELECT id FROM job_files");
}

file_id_list files_unused(db *base, arena *memory, const json_t *ids) {
    return db_rows(base, memory, file_id,
                   "SELECT value AS id FROM json_each(?1)"
                   " WHERE value NOT IN (SELECT id FROM uploads) AND value NOT IN (SELECT id FROM job_files)",
                   JSON(ids));
}
