#include "server/routes/lookup.h"

#include "server/folder/folder.h"
#include "server/http/reply.h"
#include "server/util/value.h"

#include <string.h>

/* `owner` is NULL if the caller can see no such thing. */
static bool has_access(request *call, const char *owner, const char *kind, const char *id, purpose why) {
    if (!owner)
        return reply_problem(call, PROBLEM_NOT_FOUND, "there is no %s \"%s\"", kind, id);
    if (why == TO_CHANGE && !call->admin && strcmp(owner, call->user) != 0)
        return reply_problem(call, PROBLEM_FORBIDDEN, "only its owner, %s, may change this %s", owner, kind);
    return true;
}

const job_row *lookup_job(request *call, const char *id, purpose why) {
    const job_row *job = jobs_find(request_db(call), &call->memory, request_viewer(call), id);
    return has_access(call, job ? job->owner : NULL, "job", id, why) ? job : NULL;
}

const sweep_row *lookup_sweep(request *call, const char *id, purpose why) {
    const sweep_row *sweep = sweeps_find(request_db(call), &call->memory, request_viewer(call), id);
    return has_access(call, sweep ? sweep->owner : NULL, "sweep", id, why) ? sweep : NULL;
}

path job_file_path(const request *call, const job_row *job, const char *name) {
    return path_join(store_job_folder(&call->app->data, job->id).text, name);
}

bool job_file_is_whole(request *call, const job_row *job, const char *name) {
    arena memory = {0};
    inspection look;
    bool whole = integrity_begin(&look, &call->app->data, job, &memory) && integrity_check_file(&look, name);
    arena_release(&memory);
    return whole || reply_damage(call, job, &look.found);
}

bool reply_damage(request *call, const job_row *job, const damage *found) {
    if (found->newer)
        return reply_problem(call, PROBLEM_INTERNAL, "job %s: %s", job->id, found->text.text);
    if (!job_has_ended(job->state))
        return reply_problem(call, PROBLEM_BUSY, "job %s: %s; the job's next worker computes it again",
                             job->id, found->text.text);
    return reply_problem(call, PROBLEM_DAMAGED, "job %s: %s; restore it from a backup, or run the job again",
                         job->id, found->text.text);
}

bool job_has_final_state(request *call, const job_row *job) {
    if (job->state != JOB_SUCCEEDED)
        return reply_problem(call, PROBLEM_CONFLICT,
                             "job %s is %s; only one that has succeeded has a final state", job->id,
                             JOB_STATE_NAMES[job->state]);
    return job_file_is_whole(call, job, FOLDER_STATE) &&
           (disk_exists(job_file_path(call, job, FOLDER_STATE).text) ||
            reply_problem(
                call, PROBLEM_CONFLICT,
                "job %s ran before final states were kept; continue it for a moment, and use that job",
                job->id));
}

search_note job_search(const request *call, const char *id, arena *memory) {
    search_note note;
    search_note_read(store_job_folder(&call->app->data, id).text, memory, &note);
    return note;
}

const job_document *lookup_document(request *call, const job_row *job) {
    if (job->search && !job_file_is_whole(call, job, FOLDER_SEARCH))
        return NULL;
    search_note note = job->search ? job_search(call, job->id, &call->memory) : (search_note){0};
    const job_document *stored = jobs_read_document(request_db(call), &call->memory, job->id);
    job_document *document = emi_pool_new(&call->memory.pool, job_document, 1);
    if (!stored || !document) {
        reply_problem(call, PROBLEM_CONFLICT, "the job has just been deleted");
        return NULL;
    }
    *document = note.submitted ? (job_document){note.submitted, note.resolved, stored->files} : *stored;
    return document;
}

bool page_from_query(request *call, page *wanted) {
    const char *owner = request_query(call, "owner");
    *wanted = (page){.before = LARGEST_INTEGER,
                     .size = 100,
                     .owner = owner && strcmp(owner, "me") == 0 ? call->user : owner,
                     .text = request_query(call, "q")};
    return request_query_integer(call, "limit", 1, 1000, &wanted->size) &&
           request_query_integer(call, "cursor", 0, LARGEST_INTEGER, &wanted->before);
}

json_t *page_cursor(const page *shown) {
    return shown->next ? value_printf("%lld", (long long)shown->next) : json_null();
}
