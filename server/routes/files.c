/* Uploads. Users who send the same bytes share one copy, but cannot find that out. */
#include "server/store/files.h"
#include "server/http/access.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "server/util/clock.h"
#include "server/util/value.h"

#include <string.h>

enum { MOST_UPLOADS = 10000 };

static json_t *describe_upload(const upload_row *row) {
    return json_pack("{ss ss ss sI so}", "id", row->id, "name", row->name, "owner", row->owner, "size",
                     row->size, "created_at", value_timestamp(row->created_at));
}

static bool has_room_for_upload(request *call) {
    if (uploads_count(request_db(call), call->user) > MOST_UPLOADS)
        return reply_problem(call, PROBLEM_DISK_QUOTA, "you may keep %d uploads; delete some", MOST_UPLOADS);
    return access_within_quota(call);
}

/* Sending a file again makes it the newest of its name. */
static void store_upload(request *call, const offered_file *file, const char *name) {
    const store *data = &call->app->data;
    store_drop_damaged_file(data, file->id);
    db_begin(data->db);
    upload_row row = {
        .owner = call->user, .name = name, .id = file->id, .size = file->size, .created_at = clock_wall()};
    bool replaced = false;
    bool kept = uploads_add(data->db, &row, &replaced) && has_room_for_upload(call) &&
                (store_keep_file(data, file->path, file->id) || reply_errno(call, "store the upload"));
    if (!kept) {
        db_rollback(data->db);
    } else if (db_commit(data->db)) {
        reply_json(call, replaced ? MHD_HTTP_OK : MHD_HTTP_CREATED, describe_upload(&row));
        reply_header(call, "Location", path_printf("/v1/files/%s", file->id).text);
    }
}

void post_file(request *call) {
    const offered_file *file = call->body.attachments.items;
    const char *name = request_query(call, "name");
    if (file && !name)
        name = *file->name ? file->name : file->id;
    if (call->body.attachments.count > 1)
        reply_problem(call, PROBLEM_MALFORMED,
                      "send one file in each request, or all of them in a form with their job");
    else if (!file || file->size == 0)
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
    upload_row_list rows = uploads_page(request_db(call), &call->memory, request_viewer(call), &wanted);
    json_t *records = json_array();
    FOR_EACH (row, rows)
        json_array_append_new(records, describe_upload(row));
    reply_json(call, MHD_HTTP_OK, json_pack("{so so}", "files", records, "next", page_cursor(&wanted)));
}

static void refuse_unknown(request *call) {
    reply_problem(call, PROBLEM_NOT_FOUND, "you have no file with the id \"%s\"", call->segments[0]);
}

/* False after a reply of this kind. */
static bool is_whole(request *call, const char *id, const char *name, problem_kind kind) {
    damage found;
    return damage_check_input(store_file(&call->app->data, id).text, id, name, &found) ||
           reply_problem(call, kind, "the server's copy of %s; upload it again", found.text.text);
}

/* Clients ask here whether they need to send a file, so a damaged one is not found. */
void get_file(request *call) {
    const upload_row *row =
        uploads_find(request_db(call), &call->memory, request_viewer(call), call->segments[0]);
    if (!row)
        refuse_unknown(call);
    else if (is_whole(call, row->id, row->name, PROBLEM_NOT_FOUND))
        reply_json(call, MHD_HTTP_OK, describe_upload(row));
}

void get_file_content(request *call) {
    const input_file *file =
        files_find(request_db(call), &call->memory, request_viewer(call), call->segments[0]);
    if (file && !is_whole(call, file->id, file->name, PROBLEM_DAMAGED))
        return;
    if (file && reply_file(call, TYPE_BYTES, store_file(&call->app->data, file->id).text))
        reply_header(call, "Content-Disposition", "attachment");
    else
        refuse_unknown(call);
}

void delete_file(request *call) {
    if (uploads_delete(request_db(call), request_viewer(call), call->segments[0])) {
        store_purge(&call->app->data);
        reply_no_content(call);
    } else {
        refuse_unknown(call);
    }
}
