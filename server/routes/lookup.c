#include "server/routes/lookup.h"

#include "server/folder/folder.h"
#include "server/http/reply.h"

#include <math.h>
#include <string.h>

enum { LOG_TAIL_BYTES = 4096 };

static json_t *check_access(request *call, json_t *row, const char *kind, const char *id, purpose why) {
    if (!row)
        reply_problem(call, PROBLEM_NOT_FOUND, "there is no %s \"%s\"", kind, id);
    else if (why == TO_CHANGE && !call->admin && !text_is(row, "owner", call->user))
        reply_problem(call, PROBLEM_FORBIDDEN, "only its owner, %s, may change this %s",
                      text_of(row, "owner"), kind);
    else
        return row;
    json_decref(row);
    return NULL;
}

json_t *lookup_job(request *call, const char *id, purpose why) {
    json_t *job =
        db_row(call->app->data.db, "SELECT * FROM jobs WHERE id = ?3 AND " VISIBLE, CALLER(call), TEXT(id));
    return check_access(call, job, "job", id, why);
}

json_t *lookup_sweep(request *call, const char *id, purpose why) {
    json_t *sweep = db_row(call->app->data.db,
                           "SELECT * FROM sweeps WHERE id = ?3 AND"
                           " NOT EXISTS (SELECT 1 FROM jobs WHERE sweep = ?3 AND NOT " VISIBLE ")",
                           CALLER(call), TEXT(id));
    return check_access(call, sweep, "sweep", id, why);
}

json_t *lookup_file(request *call, const char *id) {
    return db_row(
        call->app->data.db,
        "SELECT id, size FROM uploads WHERE id = ?3 AND (?1 OR owner = ?2) UNION ALL"
        " SELECT f.id, f.size FROM job_files f JOIN jobs j ON j.id = f.job WHERE f.id = ?3 AND " VISIBLE
        " LIMIT 1",
        CALLER(call), TEXT(id));
}

path job_folder(const request *call, const json_t *job) {
    return store_job_folder(&call->app->data, text_of(job, "id"));
}

bool job_has_ended(const json_t *job) {
    return !text_is(job, "state", "queued") && !text_is(job, "state", "running");
}

json_t *job_files(const request *call, const json_t *job) {
    return db_rows(call->app->data.db, "SELECT name, id, size FROM job_files WHERE job = ?1 ORDER BY rowid",
                   TEXT(text_of(job, "id")));
}

/* A worker's progress is read from its folder, and reaches the database only when it stops. */
json_t *job_progress(const request *call, const json_t *job) {
    path folder = job_folder(call, job);
    bool claimed = has_member(job, "run") && !text_is(job, "state", "queued"), ended = job_has_ended(job);
    json_t *status = claimed ? folder_read_of_run(folder.text, FOLDER_STATUS, text_of(job, "run")) : NULL;
    const json_t *news = status ? status : job;
    double time = number_of(news, "time"), end = number_of(job, "end_time");
    double fraction = text_is(job, "state", "succeeded") ? 1 : fmin(time / end, 1);
    double left = has_member(status, "seconds_left")
                      ? number_of(status, "seconds_left")
                      : number_of(json_object_get(job, "plan"), "seconds") * (1 - fraction);
    const char *phase = ended ? "finished" : status ? text_of(status, "phase") : "waiting";
    json_t *progress =
        json_pack("{ss sf sf sf sI sf so}", "phase", phase, "time", time, "end", end, "fraction", fraction,
                  "samples", claimed ? folder_samples(folder.text) : integer_of(job, "samples"), "seconds",
                  round(number_of(news, "seconds") * 1e3) / 1e3, "seconds_left",
                  value_number(ended ? NAN : round(left * 10) / 10));
    json_decref(status);
    return progress;
}

json_t *job_position(const request *call, const json_t *job) {
    if (!text_is(job, "state", "queued"))
        return json_null();
    scheduler *lane = text_is(job, "executor", "slurm") ? call->app->slurm : call->app->local;
    int64_t place = scheduler_position(lane, text_of(job, "id"));
    if (place == 0) {
        scheduler_rank(lane);
        place = scheduler_position(lane, text_of(job, "id"));
    }
    return json_integer(place ? place : 1); /* it has started since its row was read */
}

static void copy_members(json_t *record, const json_t *row, const char *const *keys) {
    for (; *keys; keys++)
        json_object_set(record, *keys, json_object_get(row, *keys));
}

static json_t *log_tail(const char *folder) {
    buffer text = {0};
    json_t *tail = NULL;
    if (disk_read(path_join(folder, FOLDER_LOG).text, LOG_TAIL_BYTES, &text)) {
        const char *whole_lines = text.size >= LOG_TAIL_BYTES ? strchr(text.bytes, '\n') : NULL;
        tail = value_printf("%s", whole_lines ? whole_lines + 1 : text.bytes);
    }
    buffer_free(&text);
    return tail ? tail : json_string("");
}

json_t *job_record(const request *call, const json_t *job, bool detailed) {
    json_t *record = json_object();
    copy_members(record, job, (const char *[]){"id", "name", "owner", "state", "failure", NULL});
    json_object_set_new(record, "queue_position", job_position(call, job));
    json_object_set_new(record, "progress", job_progress(call, job));
    json_object_set_new(record, "shared", json_boolean(flag_of(job, "shared")));
    for (const char *const *key = (const char *[]){"created_at", "started_at", "finished_at", NULL}; *key;
         key++)
        json_object_set_new(record, *key, value_timestamp(number_of(job, *key)));
    copy_members(record, job,
                 (const char *[]){"priority", "executor", "attempts", "revision", "continues", "plan",
                                  "probes", "warnings", "stats", NULL});
    json_object_set_new(record, "sweep",
                        has_member(job, "sweep") ? json_pack("{ss sI sO}", "id", text_of(job, "sweep"),
                                                             "index", integer_of(job, "sweep_index"),
                                                             "values", json_object_get(job, "values"))
                                                 : json_null());
    if (detailed) {
        json_object_set_new(record, "files", job_files(call, job));
        json_object_set_new(record, "log", log_tail(job_folder(call, job).text));
    }
    return record;
}

static const char *sweep_state(const json_t *counts, size_t members) {
    if ((size_t)integer_of(counts, "queued") == members)
        return "queued";
    if (flag_of(counts, "queued") || flag_of(counts, "running"))
        return "running";
    return flag_of(counts, "failed") ? "failed" : flag_of(counts, "cancelled") ? "cancelled" : "succeeded";
}

json_t *sweep_record(const request *call, const json_t *sweep) {
    json_t *members =
        db_rows(call->app->data.db, "SELECT id, state FROM jobs WHERE sweep = ?1 ORDER BY sweep_index",
                TEXT(text_of(sweep, "id")));
    json_t *counts =
        json_pack("{si si si si si}", "queued", 0, "running", 0, "succeeded", 0, "failed", 0, "cancelled", 0);
    json_t *record = json_object(), *ids = json_array(), *member;
    for_each(member, members) {
        const char *state = text_of(member, "state");
        json_object_set_new(counts, state, json_integer(integer_of(counts, state) + 1));
        json_array_append(ids, json_object_get(member, "id"));
    }
    copy_members(record, sweep, (const char *[]){"id", "name", "owner", "mode", "vary", NULL});
    json_object_set_new(record, "state", json_string(sweep_state(counts, json_array_size(members))));
    json_object_set_new(record, "created_at", value_timestamp(number_of(sweep, "created_at")));
    json_object_set_new(record, "counts", counts);
    json_object_set_new(record, "jobs", ids);
    json_decref(members);
    return record;
}

bool page_from_query(request *call, page *wanted) {
    const char *owner = request_query(call, "owner");
    *wanted = (page){LARGEST_INTEGER, 100, owner && strcmp(owner, "me") == 0 ? call->user : owner,
                     request_query(call, "q")};
    return request_query_integer(call, "limit", 1, 1000, &wanted->size) &&
           request_query_integer(call, "cursor", 0, LARGEST_INTEGER, &wanted->before);
}

json_t *page_trim(const page *wanted, json_t *rows) {
    size_t size = (size_t)wanted->size;
    if (json_array_remove(rows, size) != 0)
        return json_null();
    return value_printf("%lld", (long long)integer_of(json_array_get(rows, size - 1), "seq"));
}
