/* Reading jobs' records. */
#include "server/routes/describe.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"

#include <string.h>

static bool is_state(const char *name) {
    for (const char *const *known = JOB_STATE_NAMES; *known; known++)
        if (strcmp(*known, name) == 0)
            return true;
    return false;
}

static bool check_states(request *call, const char *list) {
    char *rest = list ? emi_pool_string(&call->memory.pool, list) : NULL;
    while (rest) {
        const char *state = strsep(&rest, ",");
        if (!is_state(state))
            return reply_problem(call, PROBLEM_MALFORMED,
                                 "state must be queued, running, succeeded, failed or cancelled, not \"%s\"",
                                 state);
    }
    return true;
}

/* The revision is read first: a change that slips in between is then sent twice, and not missed. */
void get_jobs(request *call) {
    page wanted;
    job_filter filter = {
        .states = request_query(call, "state"), .sweep = request_query(call, "sweep"), .changed_since = -1};
    if (!page_from_query(call, &wanted) || !check_states(call, filter.states) ||
        !request_query_integer(call, "changed_since", 0, LARGEST_INTEGER, &filter.changed_since))
        return;
    db *base = request_db(call);
    int64_t revision = jobs_latest_revision(base);
    arena memory = {0}; /* not the request's, so that a slow client does not hold the rows in memory */
    job_row_list rows = jobs_page(base, &memory, request_viewer(call), &wanted, &filter);
    json_t *records = json_array(), *removed = NULL;
    FOR_EACH (job, rows)
        json_array_append_new(records, describe_job(call, job, false));
    if (filter.changed_since >= 0)
        removed = jobs_removed_since(base, &memory, request_viewer(call), filter.changed_since);
    reply_json(call, MHD_HTTP_OK,
               json_pack("{so so sI sO*}", "jobs", records, "next", page_cursor(&wanted), "revision",
                         revision, "removed", removed));
    arena_release(&memory);
}

void get_job(request *call) {
    const job_row *job = lookup_job(call, call->segments[0], TO_READ);
    if (job)
        reply_json(call, MHD_HTTP_OK, describe_job(call, job, true));
}

/* The stored text goes out as it is, so that every digit is kept. */
void get_document(request *call) {
    const job_row *job = lookup_job(call, call->segments[0], TO_READ);
    const job_document *document = job ? lookup_document(call, job) : NULL;
    if (!document)
        return;
    buffer body = {0};
    buffer_printf(&body, "{\"job\":%s,\"resolved\":%s,\"files\":%s}\n", document->submitted,
                  document->resolved, document->files);
    reply_buffer(call, MHD_HTTP_OK, TYPE_JSON, &body);
}
