/* Uploads. Users who send the same bytes share one copy, and none can tell. */
#include "server/http/access.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "server/util/clock.h"

#include <string.h>

enum { MOST_UPLOADS = 10000 };

static json_t *upload_record(const json_t *row) {
    return json_pack("{ss ss ss sI so}", "id", text_of(row, "id"), "name", text_of(row, "name"), "owner",
                     text_of(row, "owner"), "size", integer_of(row, "size"), "created_at",
                     value_timestamp(number_of(row, "created_at")));
}

static bool has_room_for_upload(request *call) {
    double count =
        db_number(call->app->data.db, "SELECT count(*) FROM uploads WHERE owner = ?1", TEXT(call->user));
    if (count > MOST_UPLOADS)
        return reply_problem(call, PROBLEM_DISK_QUOTA, "you may keep %d uploads; delete some", MOST_UPLOADS);
    return access_within_quota(call);
}

/* Sending a file again makes it the newest of its name. */
static void store_upload(request *call, const json_t *file, const char *name) {
    const store *data = &call->app->data;
    const char *id = text_of(file, "id");
    db_begin(data->db);
    int replaced = db_run(data->db, "DELETE FROM uploads WHERE owner = ?1 AND id = ?2 AND name = ?3",
                          TEXT(call->user), TEXT(id), TEXT(name));
    json_t *row =
        db_row(data->db,
               "INSERT INTO uploads (owner, id, name, size, created_at) VALUES (?, ?, ?, ?, ?) RETURNING *",
               TEXT(call->user), TEXT(id), TEXT(name), INTEGER(integer_of(file, "size")), REAL(clock_wall()));
    bool kept = row && has_room_for_upload(call) &&
                (store_keep_file(data, text_of(file, "path"), id) || reply_errno(call, "store the upload"));
    if (!kept) {
        db_rollback(data->db);
    } else if (db_commit(data->db)) {
        reply_json(call, replaced > 0 ? MHD_HTTP_OK : MHD_HTTP_CREATED, upload_record(row));
        reply_header(call, "Location", path_printf("/v1/files/%s", id).text);
    }
    json_decref(row);
}

void post_file(request *call) {
    const json_t *file = json_array_get(call->body.attachments, 0);
    const char *name = request_query(call, "name");
    if (!name)
        name = text_of(file, *text_of(file, "name") ? "name" : "id");
    if (json_array_size(call->body.attachments) > 1)
        reply_problem(call, PROBLEM_MALFORMED,
                      "send one file in each request, or all of them in a form with their job");
    else if (integer_of(file, "size") == 0)
        reply_problem(call, PROBLEM_MALFORMED, "the file is empty; with curl, write -F file=@NAME");
    else if (strlen(name) > LONGEST_FILE_NAME)
        reply_problem(call, PROBLEM_MALFORMED, "a file's name may have %d bytes", LONGEST_FILE_NAME);
    else
        store_upload(call, file, name);
}

void get_files(request *call) {
    page wanted;
    if (!page_from_query(call, &wanted))
        return;
    json_t *rows = db_rows(call->app->data.db, "SELECT * FROM uploads WHERE (?1 OR owner = ?2)" PAGE,
                           PAGE_OF(call, wanted));
    json_t *next = page_trim(&wanted, rows), *records = json_array(), *row;
    for_each(row, rows) json_array_append_new(records, upload_record(row));
    json_decref(rows);
    reply_json(call, MHD_HTTP_OK, json_pack("{so so}", "files", records, "next", next));
}

static void refuse_unknown(request *call) {
    reply_problem(call, PROBLEM_NOT_FOUND, "you have no file with the id \"%s\"", call->segments[0]);
}

void get_file(request *call) {
    json_t *row = db_row(
        call->app->data.db,
        "SELECT * FROM uploads WHERE id = ?3 AND (?1 OR owner = ?2) ORDER BY owner = ?2 DESC, seq DESC",
        CALLER(call), TEXT(call->segments[0]));
    if (row)
        reply_json(call, MHD_HTTP_OK, upload_record(row));
    else
        refuse_unknown(call);
    json_decref(row);
}

void get_file_content(request *call) {
    json_t *file = lookup_file(call, call->segments[0]);
    if (file && reply_file(call, TYPE_BYTES, store_file(&call->app->data, text_of(file, "id")).text))
        reply_header(call, "Content-Disposition", "attachment");
    else
        refuse_unknown(call);
    json_decref(file);
}

/* An admin who has the file deletes their own copy; one who has not, everybody's. */
void delete_file(request *call) {
    int deleted = db_run(call->app->data.db,
                         "DELETE FROM uploads WHERE id = ?3 AND (owner = ?2 OR ?1 AND NOT EXISTS"
                         " (SELECT 1 FROM uploads WHERE id = ?3 AND owner = ?2))",
                         CALLER(call), TEXT(call->segments[0]));
    if (deleted > 0) {
        store_purge(&call->app->data);
        reply_no_content(call);
    } else {
        refuse_unknown(call);
    }
}
