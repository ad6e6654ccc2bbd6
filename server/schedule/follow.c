/* Every change here is conditional on the job's state and run, in SQL. So a cancel that races with a finish
 * has one winner, and doing any of it again after a crash of the daemon changes nothing. */
#include "server/schedule/follow.h"

#include "server/folder/folder.h"
#include "server/schedule/policy.h"
#include "server/util/clock.h"
#include "server/util/log.h"

#include <math.h>
#include <unistd.h>

/* Output is measured this often, in seconds, and recorded when it has changed by this share of the quota. */
static const double WEIGHING_PERIOD = 0.2, QUOTA_GRAIN = 1e-3;
/* A folder that is large or remote gets one part in this many of the time, as far as the longest period. */
static const double WEIGHING_SHARE = 100, LONGEST_PERIOD = 10;

static json_t *jobs_of(const store *data, const run *work) {
    return db_rows(data->db,
                   "SELECT id, state, memory, memory_limit, bytes FROM jobs WHERE run = ?1 ORDER BY seq",
                   TEXT(work->id.hex));
}

static path folder_of(const store *data, const json_t *job) {
    return store_job_folder(data, text_of(job, "id"));
}

static void withdraw_order(const store *data, const json_t *job) {
    unlink(path_join(folder_of(data, job).text, FOLDER_ORDER).text);
}

static void mark_running(const store *data, const json_t *job) {
    db_run(data->db,
           "UPDATE jobs SET state = 'running', attempts = attempts + 1, started_at = coalesce(started_at, ?2)"
           " WHERE id = ?1 AND state = 'queued'",
           TEXT(text_of(job, "id")), REAL(clock_wall()));
}

/* Frees the job from its run. `news` is an outcome, a status or NULL. */
static void record_and_release(const store *data, const json_t *job, const json_t *news) {
    const char *id = text_of(job, "id");
    if (news)
        db_run(
            data->db,
            "UPDATE jobs SET seconds = ?2, time = ?3,"
            " setbacks = iif(?4 > checkpoint_time, 0, setbacks), checkpoint_time = max(checkpoint_time, ?4),"
            " version = coalesce(?5, version), stats_json = ?6, warnings_json = coalesce(?7, warnings_json)"
            " WHERE id = ?1",
            TEXT(id), REAL(number_of(news, "seconds")), REAL(number_of(news, "time")),
            REAL(number_of(news, "checkpoint_time")),
            TEXT(json_string_value(json_object_get(news, "program"))), JSON(json_object_get(news, "stats")),
            JSON(json_object_get(news, "warnings")));
    db_run(data->db, "UPDATE jobs SET run = NULL, bytes = ?2, samples = ?3 WHERE id = ?1", TEXT(id),
           INTEGER(folder_bytes(folder_of(data, job).text, true)),
           INTEGER(folder_samples(folder_of(data, job).text)));
}

/* Takes over `failure`. */
static void end_job(const store *data, const json_t *job, const char *state, json_t *failure) {
    int changed = db_run(data->db,
                         "UPDATE jobs SET state = ?2, failure_json = ?3, finished_at = ?4"
                         " WHERE id = ?1 AND state IN ('queued', 'running')",
                         TEXT(text_of(job, "id")), TEXT(state), JSON(failure), REAL(clock_wall()));
    if (changed > 0)
        log_event(LOG_INFO, "job-ended", "{ss ss sO*}", "job", text_of(job, "id"), "state", state, "failure",
                  failure);
    json_decref(failure);
}

static void requeue(const store *data, const json_t *job) {
    db_run(data->db,
           "UPDATE jobs SET state = 'queued', stats_json = NULL WHERE id = ?1 AND state = 'running'",
           TEXT(text_of(job, "id")));
}

/* An estimate that was short is not the job's fault: it waits for twice the memory, as far as its limit. */
static void give_more_memory(const store *data, const json_t *job) {
    double limit = number_of(job, "memory_limit");
    if (number_of(job, "memory") >= limit) {
        end_job(
            data, job, "failed",
            value_failure("memory", "the job needs more than its limit of %.0f MB of memory", limit / 1e6));
        return;
    }
    db_run(data->db, "UPDATE jobs SET memory = min(2 * memory, memory_limit) WHERE id = ?1",
           TEXT(text_of(job, "id")));
}

static bool take_outcome(const store *data, const json_t *job, const json_t *outcome) {
    db_begin(data->db);
    mark_running(data, job);
    record_and_release(data, job, outcome);
    if (!text_is(job, "state", "cancelled"))
        end_job(data, job, text_of(outcome, "result"), json_incref(json_object_get(outcome, "failure")));
    return db_commit(data->db);
}

typedef enum { JOB_WAITING, JOB_AT_WORK, JOB_RELEASED, JOB_UNRECORDED } job_progress;

static job_progress follow_job(const store *data, run *work, const json_t *job) {
    path folder = folder_of(data, job);
    json_t *outcome = folder_read_of_run(folder.text, FOLDER_OUTCOME, work->id.hex);
    json_t *status = outcome ? NULL : folder_read_of_run(folder.text, FOLDER_STATUS, work->id.hex);
    job_progress progress = status ? JOB_AT_WORK : JOB_WAITING;
    /* A job that will run again stays claimed until its worker has gone, so that it never has two. */
    bool final = text_is(outcome, "result", "succeeded") || text_is(outcome, "result", "failed") ||
                 (outcome && text_is(job, "state", "cancelled"));
    if (final)
        progress = take_outcome(data, job, outcome) ? JOB_RELEASED : JOB_UNRECORDED;
    else if ((status || outcome) && text_is(job, "state", "queued"))
        mark_running(data, job);
    work->explained |= outcome && !text_is(outcome, "result", "succeeded");
    json_decref(outcome);
    json_decref(status);
    return progress;
}

/* Records how much a running job has written. Gives whether that has grown. */
static bool weigh(const store *data, run *work, const json_t *job) {
    const config *settings = data->settings;
    if (settings->user_disk == 0 || clock_steady() < work->next_weighing)
        return false;
    double start = clock_steady();
    int64_t bytes = folder_bytes(folder_of(data, job).text, true);
    double growth = (double)(bytes - integer_of(job, "bytes")), now = clock_steady();
    work->next_weighing = now + fmax(WEIGHING_PERIOD, fmin(WEIGHING_SHARE * (now - start), LONGEST_PERIOD));
    if (fabs(growth) < QUOTA_GRAIN * settings->user_disk)
        return false;
    db_run(data->db, "UPDATE jobs SET bytes = ?2 WHERE id = ?1", TEXT(text_of(job, "id")), INTEGER(bytes));
    return growth > 0;
}

int follow_run(const store *data, run *work) {
    json_t *jobs = jobs_of(data, work), *job;
    int needing = 0;
    bool failed = !jobs, behind_worker = false, grown = false;
    for_each(job, jobs) {
        bool cancelled = text_is(job, "state", "cancelled");
        if (cancelled)
            withdraw_order(data, job);
        job_progress progress = behind_worker ? JOB_WAITING : follow_job(data, work, job);
        /* The worker takes its jobs in order, so the folders of the rest need no look. */
        behind_worker |=
            !cancelled && progress != JOB_RELEASED && work->ending == RUN_ALIVE && !work->yielding;
        failed |= progress == JOB_UNRECORDED;
        grown |= progress == JOB_RELEASED || (progress == JOB_AT_WORK && weigh(data, work, job));
        needing += !cancelled && progress != JOB_RELEASED;
    }
    if (needing > 0 && grown && store_is_over_quota(data, work->owner.text)) {
        work->over_quota = true;
        follow_withdraw(data, work, true);
    }
    json_decref(jobs);
    return failed ? -1 : work->over_quota ? 0 : needing;
}

void follow_withdraw(const store *data, run *work, bool running_too) {
    json_t *jobs = jobs_of(data, work), *job;
    for_each(job, jobs) if (running_too || (job_index > 0 && text_is(job, "state", "queued")))
        withdraw_order(data, job);
    json_decref(jobs);
    work->yielding = true;
}

static void count_setback(const store *data, const run *work, const json_t *job) {
    const char *id = text_of(job, "id");
    bool late = work->ending == RUN_TIMED_OUT;
    db_run(data->db,
           "UPDATE jobs SET setbacks = setbacks + 1, estimate = iif(?2, 2 * estimate + 60, estimate)"
           " WHERE id = ?1",
           TEXT(id), INTEGER(late));
    double setbacks = db_number(data->db, "SELECT setbacks FROM jobs WHERE id = ?1", TEXT(id));
    log_event(LOG_WARNING, "setback", "{ss ss ss}", "job", id, "run", work->id.hex, "message",
              work->detail.text);
    if (setbacks >= data->settings->job_attempts)
        end_job(data, job, "failed",
                value_failure(late ? "time-limit" : "crashed",
                              "the worker was lost %.0f times without getting further; the last time, %s",
                              setbacks, work->detail.text));
}

static void blame(const store *data, const run *work, const json_t *job) {
    if (work->ending == RUN_OUT_OF_MEMORY)
        give_more_memory(data, job);
    else if (work->ending == RUN_DISK_FULL)
        end_job(data, job, "failed", value_failure("disk-full", "the server's disk is full"));
    else if (work->ending == RUN_REFUSED)
        end_job(data, job, "failed", value_failure("refused", "%s", work->detail.text));
    else if (work->ending == RUN_CANCELLED)
        end_job(data, job, "cancelled", NULL);
    else
        count_setback(data, work, job);
}

static void charge(const store *data, const executor *where, const run *work) {
    double now = clock_wall();
    json_t *past = db_row(data->db, "SELECT * FROM usage WHERE executor = ?1 AND owner = ?2",
                          TEXT(where->name), TEXT(work->owner.text));
    double used = policy_faded(number_of(past, "core_seconds"), now - number_of(past, "updated_at")) +
                  policy_use_of_run(work->cores, now - work->created_at);
    db_run(data->db, "REPLACE INTO usage VALUES (?1, ?2, ?3, ?4)", TEXT(where->name), TEXT(work->owner.text),
           REAL(used), REAL(now));
    json_decref(past);
}

/* The job that was at work takes the blame for the run's end. If none was, the first does, so that no failure
 * repeats for ever. */
static void settle_job(const store *data, const run *work, const json_t *job, bool first) {
    path folder = folder_of(data, job);
    json_t *outcome = folder_read_of_run(folder.text, FOLDER_OUTCOME, work->id.hex);
    json_t *status = folder_read_of_run(folder.text, FOLDER_STATUS, work->id.hex);
    bool at_fault = status || (first && !work->explained && !work->yielding);
    if (outcome) /* it stopped in good order, which only a signal from the executor makes a setback */
        at_fault = work->ending == RUN_TIMED_OUT || work->ending == RUN_OUT_OF_MEMORY;
    at_fault |= work->ending == RUN_REFUSED || work->ending == RUN_CANCELLED;
    withdraw_order(data, job);
    record_and_release(data, job, outcome ? outcome : status);
    if (work->over_quota)
        end_job(
            data, job, "failed",
            value_failure(
                "output-limit",
                "your results and files have filled your disk quota of %.3g MB; delete some jobs or uploads",
                data->settings->user_disk / 1e6));
    else if (text_is(outcome, "result", "outgrown"))
        give_more_memory(data, job);
    else if (at_fault && work->stops == 0 && work->ending != RUN_INTERRUPTED)
        blame(data, work, job);
    requeue(data, job);
    json_decref(outcome);
    json_decref(status);
}

bool follow_close_run(const store *data, const executor *where, run *work) {
    db_begin(data->db);
    json_t *jobs = jobs_of(data, work), *job;
    for_each(job, jobs) settle_job(data, work, job, job_index == 0);
    json_decref(jobs);
    charge(data, where, work);
    db_run(data->db, "DELETE FROM runs WHERE id = ?1", TEXT(work->id.hex));
    return db_commit(data->db);
}
