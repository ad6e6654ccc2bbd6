/* Taking jobs in. A job, its document, its files and its idempotency key are stored in one transaction, and
 * the answer is sent only after that is on disk. */
#include "server/http/access.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "server/routes/verdict.h"
#include "server/util/clock.h"
#include "server/util/digest.h"
#include "server/util/log.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* What is reserved for a worker beyond the plan's estimate. A sweep's worker holds two simulations at a time.
 */
static const double MEMORY_FACTOR = 1.2, SWEEP_MEMORY_FACTOR = 1.5, MEMORY_PER_PROCESS = 150e6;

typedef struct {
    request *call;
    bool sweep, shared;
    const json_t *parent; /* the job to continue */
    const char *key;
    digest fingerprint;
    identifier id;
} submission;

static void reply_with_target(const submission *entry, const char *id, unsigned status) {
    request *call = entry->call;
    json_t *row = entry->sweep ? lookup_sweep(call, id, TO_READ) : lookup_job(call, id, TO_READ);
    if (!row) {
        reply_problem(call, PROBLEM_CONFLICT, "this request made %s, which has been deleted since", id);
        return;
    }
    reply_json(call, status, entry->sweep ? sweep_record(call, row) : job_record(call, row, true));
    reply_header(call, "Location", path_printf("/v1/%s/%s", entry->sweep ? "sweeps" : "jobs", id).text);
    json_decref(row);
}

/* ---- Idempotency ---- */

/* A form's boundary changes from one try to the next, so its parts count and not its bytes. */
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
    json_t *file;
    for_each(file, body->attachments)
        buffer_printf(&all, "\n%s %s", text_of(file, "id"), text_of(file, "name"));
    entry->fingerprint = digest_of(all.bytes, all.size);
    bool whole = !all.failed;
    buffer_free(&all);
    return whole || reply_errno(call, "hold the request");
}

/* Replies if the key has been seen. */
static bool is_repeat(const submission *entry) {
    request *call = entry->call;
    json_t *earlier =
        entry->key ? db_row(call->app->data.db, "SELECT * FROM idempotency WHERE owner = ?1 AND key = ?2",
                            TEXT(call->user), TEXT(entry->key))
                   : NULL;
    if (!earlier)
        return false;
    if (text_is(earlier, "fingerprint", entry->fingerprint.hex))
        reply_with_target(entry, text_of(earlier, "target"), MHD_HTTP_OK);
    else
        reply_problem(call, PROBLEM_KEY_REUSED, "this key was sent before, with a different request");
    json_decref(earlier);
    return true;
}

/* ---- Storing ---- */

static bool has_room_in_queue(request *call, size_t count) {
    double limit = call->app->data.settings->user_jobs;
    int64_t unfinished = store_unfinished_of(&call->app->data, call->user);
    return limit == 0 || (double)unfinished + (double)count <= limit ||
           reply_problem(call, PROBLEM_QUEUE_FULL,
                         "you have %lld unfinished jobs, and %zu more would pass the limit of %.0f",
                         (long long)unfinished, count, limit);
}

static bool keep_file(request *call, const json_t *file) {
    const store *data = &call->app->data;
    const char *id = text_of(file, "id");
    if (disk_exists(store_file(data, id).text))
        return true;
    json_t *attachment;
    for_each(attachment, call->body.attachments) {
        if (text_is(attachment, "id", id))
            return store_keep_file(data, text_of(attachment, "path"), id) ||
                   reply_errno(call, "store the upload");
    }
    return reply_problem(call, PROBLEM_CONFLICT, "\"%s\" has just been deleted; upload it again",
                         text_of(file, "name"));
}

static double memory_to_reserve(const submission *entry, const json_t *member) {
    double expected = number_of(json_object_get(member, "plan"), "memory_bytes"),
           ranks = number_of(member, "ranks");
    double reserved = expected * (entry->sweep ? SWEEP_MEMORY_FACTOR : MEMORY_FACTOR) * (1 + (ranks - 1) / 4);
    return fmin(ceil(reserved + MEMORY_PER_PROCESS * ranks), number_of(member, "memory_limit"));
}

static bool insert_job(const submission *entry, const json_t *member, const char *id) {
    request *call = entry->call;
    db *base = call->app->data.db;
    const json_t *plan = json_object_get(member, "plan");
    db_run(base,
           "INSERT INTO jobs (id, owner, name, shared, continues, created_at, executor, priority, threads, "
           "ranks, memory,"
           " memory_limit, estimate, time_limit, end_time, plan_json, probes_json, warnings_json)"
           " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
           TEXT(id), TEXT(call->user), TEXT(text_of(member, "name")), INTEGER(entry->shared),
           TEXT(entry->parent ? text_of(entry->parent, "id") : NULL), REAL(clock_wall()),
           TEXT(text_of(member, "executor")), INTEGER(integer_of(member, "priority")),
           INTEGER(fmax(1, number_of(plan, "threads"))), INTEGER(integer_of(member, "ranks")),
           REAL(memory_to_reserve(entry, member)), REAL(number_of(member, "memory_limit")),
           REAL(number_of(plan, "seconds")), REAL(number_of(member, "time_limit")),
           REAL(number_of(member, "end")), JSON(plan), JSON(json_object_get(member, "probes")),
           JSON(json_object_get(member, "warnings")));
    db_run(base, "INSERT INTO documents VALUES (?1, ?2, ?3)", TEXT(id), TEXT(text_of(member, "submitted")),
           TEXT(text_of(member, "resolved")));
    json_t *file;
    for_each(file, json_object_get(member, "files")) {
        if (!keep_file(call, file))
            return false;
        db_run(base, "INSERT INTO job_files VALUES (?1, ?2, ?3, ?4)", TEXT(id), TEXT(text_of(file, "name")),
               TEXT(text_of(file, "id")), INTEGER(integer_of(file, "size")));
    }
    return true;
}

static bool insert_sweep(const submission *entry, const json_t *sweep, const json_t *members) {
    request *call = entry->call;
    db *base = call->app->data.db;
    const char *name = text_of(has_member(sweep, "name") ? sweep : json_array_get(members, 0), "name");
    db_run(base,
           "INSERT INTO sweeps (id, owner, name, mode, vary_json, created_at) VALUES (?, ?, ?, ?, ?, ?)",
           TEXT(entry->id.hex), TEXT(call->user), TEXT(name), TEXT(text_of(sweep, "mode")),
           JSON(json_object_get(sweep, "vary")), REAL(clock_wall()));
    json_t *member;
    for_each(member, members) {
        identifier id = identifier_random();
        if (!insert_job(entry, member, id.hex))
            return false;
        db_run(
            base,
            "UPDATE jobs SET sweep = ?2, sweep_index = ?3, sweep_batch = ?4, values_json = ?5 WHERE id = ?1",
            TEXT(id.hex), TEXT(entry->id.hex), INTEGER(member_index), INTEGER(integer_of(member, "batch")),
            JSON(json_object_get(member, "values")));
    }
    return true;
}

/* The key and the limits are looked at again here, since other requests ran during the check. */
static bool store_submission(const submission *entry, const json_t *verdict) {
    request *call = entry->call;
    db *base = call->app->data.db;
    const json_t *members = json_object_get(verdict, "members");
    db_begin(base);
    if (!is_repeat(entry) && has_room_in_queue(call, json_array_size(members)) &&
        (entry->sweep ? insert_sweep(entry, json_object_get(verdict, "sweep"), members)
                      : insert_job(entry, json_array_get(members, 0), entry->id.hex)) &&
        access_within_quota(call)) {
        if (entry->key)
            db_run(base, "INSERT INTO idempotency VALUES (?1, ?2, ?3, ?4, ?5)", TEXT(call->user),
                   TEXT(entry->key), TEXT(entry->fingerprint.hex), TEXT(entry->id.hex), REAL(clock_wall()));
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

static void conclude(const submission *entry, const json_t *verdict) {
    request *call = entry->call;
    if (!store_submission(entry, verdict))
        return;
    log_event(LOG_INFO, "submitted", "{ss ss}", entry->sweep ? "sweep" : "job", entry->id.hex, "user",
              call->user);
    reply_with_target(entry, entry->id.hex, MHD_HTTP_CREATED);
    service_wake_schedulers(call->app);
}

static void submit(request *call, bool sweep) {
    submission entry = {.call = call, .sweep = sweep};
    json_t *verdict = may_begin(&entry) ? verdict_obtain(call, sweep) : NULL;
    if (verdict)
        conclude(&entry, verdict);
    json_decref(verdict);
}

void post_job(request *call) {
    submit(call, false);
}

void post_sweep(request *call) {
    submit(call, true);
}

void post_validate(request *call) {
    json_t *verdict = verdict_obtain(call, false);
    const json_t *job = json_array_get(json_object_get(verdict, "members"), 0);
    if (job)
        reply_json(call, MHD_HTTP_OK, verdict_validation(job));
    json_decref(verdict);
}

/* ---- Continuing ---- */

/* Makes the request's body what submitting the parent again, with the changes, would have sent. */
static bool restate_as_submission(request *call, const json_t *parent, const json_t *changes) {
    if (!has_member(changes, "end"))
        return reply_invalid(call, "/end", "give the new end time, as in {\"end\": 50}");
    json_t *row = db_row(call->app->data.db, "SELECT submitted AS job_json FROM documents WHERE job = ?1",
                         TEXT(text_of(parent, "id")));
    json_t *job = json_object_get(row, "job"), *files = job_files(call, parent), *bindings = json_object(),
           *file;
    json_object_set(json_object_get(job, "time"), "end", json_object_get(changes, "end"));
    if (has_member(changes, "name"))
        json_object_set(job, "name", json_object_get(changes, "name"));
    for_each(file, files) json_object_set(bindings, text_of(file, "name"), json_object_get(file, "id"));
    char *text = job ? value_exact_text(job) : NULL;
    bool done = text != NULL;
    buffer_free(&call->body.document);
    buffer_puts(&call->body.document, text ? text : "");
    buffer_json(&call->body.bindings, bindings);
    free(text);
    json_decref(bindings);
    json_decref(files);
    json_decref(row);
    return done || reply_problem(call, PROBLEM_CONFLICT, "the job has just been deleted");
}

static bool can_be_continued(request *call, const json_t *parent) {
    return job_has_ended(parent) ||
           reply_problem(call, PROBLEM_CONFLICT, "the job is %s; only one that has ended can be continued",
                         text_of(parent, "state"));
}

static bool ends_later(request *call, const json_t *parent, const json_t *verdict) {
    double end = number_of(json_array_get(json_object_get(verdict, "members"), 0), "end");
    double before = number_of(parent, "end_time");
    bool cut_short = !text_is(parent, "state", "succeeded");
    return end > before * (cut_short ? 1 - 1e-12 : 1 + 1e-12) ||
           reply_invalid(call, "/end", "must be %s the job's end time of %.12g ms",
                         cut_short ? "at least" : "later than", before);
}

void post_continue(request *call) {
    json_t *parent = lookup_job(call, call->segments[0], TO_READ);
    json_t *changes = parent ? request_object(call, (const char *[]){"end", "name", NULL}) : NULL;
    submission entry = {.call = call, .parent = parent};
    bool ready = changes && can_be_continued(call, parent) && may_begin(&entry) && access_has_room(call, 0) &&
                 restate_as_submission(call, parent, changes);
    json_t *verdict = ready ? verdict_obtain(call, false) : NULL;
    if (verdict && ends_later(call, parent, verdict))
        conclude(&entry, verdict);
    json_decref(verdict);
    json_decref(changes);
    json_decref(parent);
}
