/* Taking jobs in. A job, its document, its files and its idempotency key are stored in one transaction, and
 * the answer is sent only after that is on disk. */
#include "server/folder/resolved_job.h"
#include "server/http/access.h"
#include "server/routes/describe.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "server/routes/validation.h"
#include "server/store/files.h"
#include "server/store/idempotency.h"
#include "server/util/clock.h"
#include "server/util/digest.h"
#include "server/util/log.h"
#include "support/json_edit.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* What is reserved for a worker beyond the plan's estimate. A sweep's worker holds two simulations at a time.
 */
static const double MEMORY_FACTOR = 1.2, SWEEP_MEMORY_FACTOR = 1.5, MEMORY_PER_PROCESS = 150e6;
/* A search takes about a dozen trials, of which half stop early, and then the run at its threshold. */
static const double RUNS_IN_A_SEARCH = 10;

typedef struct {
    request *call;
    bool sweep, shared;
    const job_row *parent; /* the job to continue */
    const char *key;
    digest fingerprint;
    identifier id;
} submission;

static void reply_with_target(const submission *entry, const char *id, unsigned status) {
    request *call = entry->call;
    const sweep_row *sweep = entry->sweep ? lookup_sweep(call, id, TO_READ) : NULL;
    const job_row *job = entry->sweep ? NULL : lookup_job(call, id, TO_READ);
    if (!sweep && !job) {
        reply_problem(call, PROBLEM_CONFLICT, "this request made %s, which has been deleted since", id);
        return;
    }
    reply_json(call, status, sweep ? describe_sweep(call, sweep) : describe_job(call, job, true));
    reply_header(call, "Location", path_printf("/v1/%s/%s", entry->sweep ? "sweeps" : "jobs", id).text);
}

/* ---- Idempotency ---- */

/* A form's boundary changes from one attempt to the next, so the fingerprint is taken of its parts, not of
 * its raw bytes. */
static bool read_key(submission *entry) {
    request *call = entry->call;
    entry->key = request_header(call, "Idempotency-Key");
    if (!entry->key)
        return true;
    if (!*entry->key || strlen(entry->key) > 255)
        return reply_problem(call, PROBLEM_MALFORMED, "Idempotency-Key must have 1 to 255 bytes");
    const request_body *body = &call->body;
    buffer all = {0};
    buffer_printf(&all, "%s %d %zu %zu\n", call->path, entry->shared, body->document.size,
                  body->bindings.size);
    buffer_append(&all, body->document.bytes, body->document.size);
    buffer_append(&all, body->bindings.bytes, body->bindings.size);
    FOR_EACH (file, body->attachments)
        buffer_printf(&all, "\n%s %s", file->id, file->name);
    if (request_query(call, "start"))
        buffer_printf(&all, "\nstart %s", request_query(call, "start"));
    entry->fingerprint = digest_of(all.bytes, all.size);
    bool whole = !all.failed;
    buffer_free(&all);
    return whole || reply_errno(call, "hold the request");
}

/* Replies if the key has been seen. */
static bool is_repeat(const submission *entry) {
    request *call = entry->call;
    const idempotency_row *earlier =
        entry->key ? idempotency_find(request_db(call), &call->memory, call->user, entry->key) : NULL;
    if (!earlier)
        return false;
    if (strcmp(earlier->fingerprint, entry->fingerprint.hex) == 0)
        reply_with_target(entry, earlier->target, MHD_HTTP_OK);
    else
        reply_problem(call, PROBLEM_KEY_REUSED, "this key was sent before, with a different request");
    return true;
}

/* ---- Storing ---- */

static bool has_room_in_queue(request *call, size_t count) {
    double limit = call->app->data.settings->user_jobs;
    int64_t unfinished = jobs_count_unfinished(request_db(call), call->user);
    return limit == 0 || (double)unfinished + (double)count <= limit ||
           reply_problem(call, PROBLEM_QUEUE_FULL,
                         "you have %lld unfinished jobs, and %zu more would pass the limit of %.0f",
                         (long long)unfinished, count, limit);
}

static bool keep_file(request *call, const input_file *file) {
    const store *data = &call->app->data;
    const char *id = file->id;
    if (disk_exists(store_file(data, id).text))
        return true;
    FOR_EACH (attachment, call->body.attachments) {
        if (strcmp(attachment->id, id) == 0)
            return store_keep_file(data, attachment->path, id) || reply_errno(call, "store the upload");
    }
    return reply_problem(call, PROBLEM_CONFLICT, "\"%s\" has just been deleted; upload it again", file->name);
}

static double memory_to_reserve(const submission *entry, const checked_job *member, double expected) {
    double ranks = member->ranks;
    double reserved = expected * (entry->sweep ? SWEEP_MEMORY_FACTOR : MEMORY_FACTOR) * (1 + (ranks - 1) / 4);
    return fmin(ceil(reserved + MEMORY_PER_PROCESS * ranks), member->memory_limit);
}

static bool insert_job(const submission *entry, const checked_job *member, const char *id) {
    request *call = entry->call;
    plan_estimate plan;
    if (!RECORD_READ(plan_estimate, member->plan, NULL, &plan))
        return reply_problem(call, PROBLEM_INTERNAL, "the check of the job gave no plan");
    new_job job = {.id = id,
                   .owner = call->user,
                   .name = member->name,
                   .shared = entry->shared,
                   .continues = entry->parent ? entry->parent->id : NULL,
                   .start = member->start,
                   .search = member->search,
                   .created_at = clock_wall(),
                   .executor = member->executor,
                   .priority = member->priority,
                   .threads = plan.threads > 1 ? plan.threads : 1,
                   .ranks = member->ranks,
                   .memory = memory_to_reserve(entry, member, plan.memory_bytes),
                   .memory_limit = member->memory_limit,
                   .estimate = plan.seconds * (member->search ? RUNS_IN_A_SEARCH : 1),
                   .time_limit = member->time_limit,
                   .end_time = member->end,
                   .plan = member->plan,
                   .probes = member->probes,
                   .warnings = member->warnings,
                   .submitted = member->submitted,
                   .resolved = member->resolved};
    jobs_add(request_db(call), &job);
    FOR_EACH (file, member->files) {
        if (!keep_file(call, file))
            return false;
        files_add_to_job(request_db(call), id, file);
    }
    return true;
}

static bool insert_sweep(const submission *entry, const checked_sweep *sweep, checked_job_list members) {
    db *base = request_db(entry->call);
    sweeps_add(base, &(sweep_row){.id = entry->id.hex,
                                  .owner = entry->call->user,
                                  .name = sweep->name ? sweep->name : members.items->name,
                                  .mode = sweep->mode,
                                  .vary = sweep->vary,
                                  .created_at = clock_wall()});
    FOR_EACH (member, members) {
        identifier id = identifier_random();
        if (!insert_job(entry, member, id.hex))
            return false;
        sweeps_add_member(base, entry->id.hex, id.hex, member - members.items, member->batch, member->values);
    }
    return true;
}

/* The key and the limits are looked at again here, since other requests ran during the check. */
static bool store_submission(const submission *entry, const validation *checked) {
    request *call = entry->call;
    db *base = request_db(call);
    db_begin(base);
    if (!is_repeat(entry) && has_room_in_queue(call, checked->members.count) &&
        (entry->sweep ? insert_sweep(entry, checked->sweep, checked->members)
                      : insert_job(entry, checked->members.items, entry->id.hex)) &&
        access_within_quota(call)) {
        if (entry->key)
            idempotency_add(base, &(idempotency_row){.owner = call->user,
                                                     .key = entry->key,
                                                     .fingerprint = entry->fingerprint.hex,
                                                     .target = entry->id.hex,
                                                     .created_at = clock_wall()});
        return db_commit(base);
    }
    db_rollback(base);
    return false;
}

static bool may_begin(submission *entry) {
    request *call = entry->call;
    entry->id = identifier_random();
    return request_query_flag(call, "shared", &entry->shared) && read_key(entry) && !is_repeat(entry) &&
           has_room_in_queue(call, 1);
}

static void store_and_reply(const submission *entry, const validation *checked) {
    request *call = entry->call;
    FOR_EACH (attachment, call->body.attachments)
        store_drop_damaged_file(&call->app->data, attachment->id);
    if (!store_submission(entry, checked))
        return;
    log_event(LOG_INFO, "submitted", "{ss ss}", entry->sweep ? "sweep" : "job", entry->id.hex, "user",
              call->user);
    reply_with_target(entry, entry->id.hex, MHD_HTTP_CREATED);
    service_wake_schedulers(call->app);
}

static void submit(request *call, bool sweep) {
    submission entry = {.call = call, .sweep = sweep};
    const validation *checked =
        may_begin(&entry) ? validate_submission(call, sweep, request_query(call, "start")) : NULL;
    if (checked)
        store_and_reply(&entry, checked);
}

void post_job(request *call) {
    submit(call, false);
}

void post_sweep(request *call) {
    submit(call, true);
}

void post_validate(request *call) {
    bool sweep = false;
    const validation *checked = request_query_flag(call, "sweep", &sweep)
                                    ? validate_submission(call, sweep, request_query(call, "start"))
                                    : NULL;
    if (checked)
        reply_json(call, MHD_HTTP_OK, describe_checked_job(checked->members.items));
}

/* ---- Continuing ---- */

/* Without a step, the default of output.every follows the end time. A continuation appends to its parent's
 * trace, so it must keep the parent's. */
static void keep_sampling(json_t *job, const char *resolved_text, arena *memory) {
    resolved_job resolved;
    if (!resolved_job_read(resolved_text, memory, &resolved) || resolved.time->step > 0 ||
        json_object_get(json_object_get(job, "output"), "every"))
        return;
    json_t *sampling = json_pack("{s{sf}}", "output", "every", resolved.output->every);
    json_object_update_recursive(job, sampling);
    json_decref(sampling);
}

/* Makes the request's body what submitting the parent again, with the changes, would have sent. */
static bool restate_as_submission(request *call, const job_row *parent, const json_t *changes) {
    json_t *end = json_object_get(changes, "end"), *name = json_object_get(changes, "name");
    if (!end || json_is_null(end))
        return reply_invalid(call, "/end", "give the new end time, as in {\"end\": 50}");
    const job_document *document = lookup_document(call, parent);
    if (!document)
        return false;
    json_t *job = arena_keep(&call->memory, json_loads(document->submitted, 0, NULL));
    json_object_set(json_object_get(job, "time"), "end", end);
    if (job)
        keep_sampling(job, document->resolved, &call->memory);
    if (name && !json_is_null(name))
        json_object_set(job, "name", name);
    json_t *bindings = json_object();
    input_file_list files = files_of_job(request_db(call), &call->memory, parent->id);
    FOR_EACH (file, files)
        json_object_set_new(bindings, file->name, json_string(file->id));
    char *text = job ? emi_json_exact_text(job) : NULL;
    bool done = text != NULL;
    buffer_free(&call->body.document);
    buffer_puts(&call->body.document, text ? text : "");
    buffer_json(&call->body.bindings, bindings);
    free(text);
    json_decref(bindings);
    return done || reply_errno(call, "hold the request");
}

/* What goes on of a search is its run at the threshold. */
static bool can_be_continued(request *call, const job_row *parent) {
    if (parent->search && !job_search(call, parent->id, &call->memory).submitted)
        return reply_problem(call, PROBLEM_CONFLICT,
                             "the job's search has found no threshold, so it has no run to continue");
    return job_has_ended(parent->state) ||
           reply_problem(call, PROBLEM_CONFLICT, "the job is %s; only one that has ended can be continued",
                         JOB_STATE_NAMES[parent->state]);
}

static bool ends_later(request *call, const job_row *parent, double end) {
    double before = parent->end_time;
    bool cut_short = parent->state != JOB_SUCCEEDED;
    return end > before * (cut_short ? 1 - 1e-12 : 1 + 1e-12) ||
           reply_invalid(call, "/end", "must be %s the job's end time of %.12g ms",
                         cut_short ? "at least" : "later than", before);
}

void post_continue(request *call) {
    const job_row *parent = lookup_job(call, call->segments[0], TO_READ);
    json_t *changes = parent ? request_object(call, (const char *[]){"end", "name", NULL}) : NULL;
    submission entry = {.call = call, .parent = parent};
    bool ready = changes && can_be_continued(call, parent) && may_begin(&entry) && access_has_room(call, 0) &&
                 restate_as_submission(call, parent, changes);
    const validation *checked = ready ? validate_submission(call, false, parent->start) : NULL;
    if (checked && ends_later(call, parent, checked->members.items->end))
        store_and_reply(&entry, checked);
    json_decref(changes);
}
