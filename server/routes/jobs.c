/* Reading jobs' records. */
#include "server/routes/lookup.h"
#include "server/routes/routes.h"

#include <string.h>

static bool check_states(request *call, const char *list) {
    static const char known[] = ",queued,running,succeeded,failed,cancelled,";
    char *rest = list ? emi_pool_string(&call->pool, list) : NULL;
    while (rest) {
        const char *state = strsep(&rest, ",");
        if (strlen(state) > sizeof known || !strstr(known, path_printf(",%s,", state).text))
            return reply_problem(call, PROBLEM_MALFORMED,
                                 "state must be queued, running, succeeded, failed or cancelled, not \"%s\"",
                                 state);
    }
    return true;
}

#define FILTERS VISIBLE " AND (?7 IS NULL OR instr(?7, state)) AND (?8 IS NULL OR sweep = ?8)" PAGE

static json_t *find_jobs(request *call, const page *wanted, int64_t changed_since) {
    const char *sql = changed_since < 0
                          ? "SELECT * FROM jobs WHERE ?9 < 0 AND " FILTERS
                          : "SELECT * FROM jobs WHERE seq IN (SELECT seq FROM jobs WHERE revision > ?9"
                            " UNION SELECT seq FROM jobs WHERE state = 'running') AND " FILTERS;
    return db_rows(call->app->data.db, sql, PAGE_OF(call, *wanted), TEXT(request_query(call, "state")),
                   TEXT(request_query(call, "sweep")), INTEGER(changed_since));
}

static json_t *find_removed(request *call, int64_t changed_since) {
    json_t *row = db_row(
        call->app->data.db,
        "SELECT json_group_array(DISTINCT job) AS ids_json FROM removals WHERE revision > ?3 AND " VISIBLE
        " AND NOT EXISTS (SELECT 1 FROM jobs WHERE id = job AND " VISIBLE ")",
        CALLER(call), INTEGER(changed_since));
    json_t *ids = json_incref(json_object_get(row, "ids"));
    json_decref(row);
    return ids;
}

/* The revision is read first: a change that slips in between is then sent twice, and not missed. */
void get_jobs(request *call) {
    page wanted;
    int64_t changed_since = -1;
    if (!page_from_query(call, &wanted) || !check_states(call, request_query(call, "state")) ||
        !request_query_integer(call, "changed_since", 0, LARGEST_INTEGER, &changed_since))
        return;
    json_int_t revision = (json_int_t)db_number(call->app->data.db, "SELECT revision FROM counter");
    json_t *rows = find_jobs(call, &wanted, changed_since), *next = page_trim(&wanted, rows);
    json_t *records = json_array(), *job;
    for_each(job, rows) json_array_append_new(records, job_record(call, job, false));
    json_decref(rows);
    reply_json(call, MHD_HTTP_OK,
               json_pack("{so so sI so*}", "jobs", records, "next", next, "revision", revision, "removed",
                         changed_since < 0 ? NULL : find_removed(call, changed_since)));
}

void get_job(request *call) {
    json_t *job = lookup_job(call, call->segments[0], TO_READ);
    if (job)
        reply_json(call, MHD_HTTP_OK, job_record(call, job, true));
    json_decref(job);
}

/* The stored text goes out as it is, so that every digit is kept. */
void get_document(request *call) {
    json_t *job = lookup_job(call, call->segments[0], TO_READ);
    if (!job)
        return;
    json_t *row = db_row(
        call->app->data.db,
        "SELECT submitted, resolved, (SELECT json_group_object(name, id) FROM job_files WHERE job = ?1)"
        " AS files FROM documents WHERE job = ?1",
        TEXT(text_of(job, "id")));
    buffer body = {.failed = !row};
    buffer_printf(&body, "{\"job\":%s,\"resolved\":%s,\"files\":%s}\n", text_of(row, "submitted"),
                  text_of(row, "resolved"), text_of(row, "files"));
    reply_buffer(call, MHD_HTTP_OK, TYPE_JSON, &body);
    json_decref(row);
    json_decref(job);
}
