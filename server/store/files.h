/* The rows that name stored files: users' uploads, and the input files of jobs. */
#ifndef EMID_STORE_FILES_H
#define EMID_STORE_FILES_H

#include "server/folder/job_parts.h"
#include "server/store/db.h"
#include "server/store/view.h"

typedef struct {
    int64_t seq;
    const char *owner, *name, *id;
    int64_t size;
    double created_at;
} upload_row;
DECLARE_RECORD(upload_row);

/* Call inside a transaction. The upload becomes the newest of its name; `replaced` says whether the owner had
 * it already. `seq` is not read. */
bool uploads_add(db *base, const upload_row *upload, bool *replaced);
int64_t uploads_count(db *base, const char *owner);
/* The viewer's own upload with this id; for an admin who has none, anybody's. */
const upload_row *uploads_find(db *base, arena *memory, viewer who, const char *id);
upload_row_list uploads_page(db *base, arena *memory, viewer who, page *wanted);
/* Newest first. */
input_file_list uploads_of_owner(db *base, arena *memory, const char *owner);
/* Deletes the viewer's own copies; for an admin who has none, everybody's. False if there were none. */
bool uploads_delete(db *base, viewer who, const char *id);

void files_add_to_job(db *base, const char *job, const input_file *file);
/* In the order in which they were added. */
input_file_list files_of_job(db *base, arena *memory, const char *job);
/* By name. */
file_binding_list files_bindings_of_job(db *base, arena *memory, const char *job);
/* One of the viewer's uploads, or a file of a job that they may read. `id` may be NULL. */
const input_file *files_find(db *base, arena *memory, viewer who, const char *id);

typedef struct {
    const char *id;
} file_id;
DECLARE_RECORD(file_id);

/* Every file that an upload or a job names. */
file_id_list files_in_use(db *base, arena *memory);
/* Those of the ids, a JSON array, that nothing names. */
file_id_list files_unused(db *base, arena *memory, const json_t *ids);

#endif
