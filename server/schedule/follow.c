#include "server/schedule/follow.h"

#include "server/folder/folder.h"
#include "server/folder/manifest.h"
#include "server/schedule/policy.h"
#include "server/store/queue.h"
#include "server/store/runs.h"
#include "server/util/clock.h"
#include "server/util/log.h"
#include "server/util/value.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

/* A job's output is measured this often, in seconds, and recorded when it has changed by this share of the
 * quota. */
static const double MEASURING_PERIOD = 0.2, QUOTA_GRAIN = 1e-3;
/* Measuring a large or remote folder is slow. The period then grows to this many times the measurement's
 * duration, up to LONGEST_PERIOD. */
static const double MEASURING_SHARE = 100, LONGEST_PERIOD = 10;

/* ---- Changes of one job ---- */

static void withdraw_order(const store *data, const claimed_job *job) {
    unlink(path_join(store_job_folder(data, job->id).text, FOLDER_ORDER).text);
}

static void release_job(const store *data, const claimed_job *job) {
    path folder = store_job_folder(data, job->id);
    arena memory = {0};
    manifest list;
    bool sealed = manifest_read(folder.text, FOLDER_MANIFEST, &memory, &list) == MESSAGE_READ;
    queue_release(data->db, job->id, folder_bytes(folder.text, true),
                  sealed ? list.samples : folder_samples(folder.text), sealed);
    arena_release(&memory);
}

static void end_job(const store *data, const claimed_job *job, job_state state, const json_t *failure) {
    if (queue_end_job(data->db, job->id, state, failure))
        log_event(LOG_INFO, "job-ended", "{ss ss sO*}", "job", job->id, "state", JOB_STATE_NAMES[state],
                  "failure", failure);
}

/* Takes over `failure`. */
static void fail_job(const store *data, const claimed_job *job, json_t *failure) {
    end_job(data, job, JOB_FAILED, failure);
    json_decref(failure);
}

/* An estimate that was too low is not the job's fault: it waits for twice the memory, up to its limit. */
static void give_more_memory(const store *data, const claimed_job *job) {
    if (job->memory < job->memory_limit)
        queue_double_memory(data->db, job->id);
    else
        fail_job(data, job,
                 value_failure("memory", "the job needs more than its limit of %.0f MB of memory",
                               job->memory_limit / 1e6));
}

/* ---- Following a run ---- */

typedef enum { FOUND_WAITING, FOUND_AT_WORK, FOUND_RELEASED, FOUND_UNRECORDED } finding;

static bool failed_by(const worker_outcome *outcome, const char *cause) {
    return outcome->result == OUTCOME_FAILED && strcmp(fault_text_of(outcome->failure).cause, cause) == 0;
}

/* A job's inputs were read when it was checked, so a worker that cannot read or write has the server to
 * blame. */
static bool failed_by_storage(const worker_outcome *outcome) {
    return failed_by(outcome, "disk-full") || failed_by(outcome, "io");
}

/* A job that will run again stays claimed until its worker has gone, so that it never has two workers. */
static bool is_final(const claimed_job *job, const worker_outcome *outcome) {
    return outcome->result == OUTCOME_SUCCEEDED ||
           (outcome->result == OUTCOME_FAILED && !failed_by_storage(outcome)) || job->state == JOB_CANCELLED;
}

static bool take_final_outcome(const store *data, const claimed_job *job, const worker_outcome *outcome) {
    db_begin(data->db);
    queue_mark_running(data->db, job->id);
    queue_record_outcome(data->db, job->id, outcome);
    release_job(data, job);
    if (job->state != JOB_CANCELLED)
        end_job(data, job, outcome->result == OUTCOME_SUCCEEDED ? JOB_SUCCEEDED : JOB_FAILED,
                outcome->failure);
    return db_commit(data->db);
}

static finding follow_job(const store *data, run *work, const claimed_job *job) {
    path folder = store_job_folder(data, job->id);
    arena memory = {0};
    worker_outcome outcome;
    worker_status status;
    bool ended = outcome_read(folder.text, work->id.hex, &memory, &outcome);
    bool at_work = !ended && status_read(folder.text, work->id.hex, &memory, &status);
    finding found = at_work ? FOUND_AT_WORK : FOUND_WAITING;
    if (ended && is_final(job, &outcome))
        found = take_final_outcome(data, job, &outcome) ? FOUND_RELEASED : FOUND_UNRECORDED;
    else if ((ended || at_work) && job->state == JOB_QUEUED)
        queue_mark_running(data->db, job->id);
    work->out_of_room |= ended && failed_by(&outcome, "disk-full");
    if (at_work && (int64_t)json_array_size(status.warnings) > job->warning_count)
        queue_record_warnings(data->db, job->id, status.warnings);
    work->explained |= ended && outcome.result != OUTCOME_SUCCEEDED;
    arena_release(&memory);
    return found;
}

/* Records how much a running job has written. Gives whether that has grown. */
static bool measure_output(const store *data, run *work, const claimed_job *job) {
    const config *settings = data->settings;
    if (settings->user_disk == 0 || clock_steady() < work->next_measurement)
        return false;
    double start = clock_steady();
    int64_t bytes = folder_bytes(store_job_folder(data, job->id).text, true);
    double growth = (double)(bytes - job->bytes), now = clock_steady();
    work->next_measurement =
        now + fmax(MEASURING_PERIOD, fmin(MEASURING_SHARE * (now - start), LONGEST_PERIOD));
    if (fabs(growth) < QUOTA_GRAIN * settings->user_disk)
        return false;
    queue_record_bytes(data->db, job->id, bytes);
    return growth > 0;
}

int follow_run(const store *data, run *work) {
    arena memory = {0};
    claimed_job_list jobs = queue_claimed_by(data->db, &memory, work->id.hex);
    int needing = 0;
    bool failed = !jobs.items, behind_worker = false, grown = false;
    FOR_EACH (job, jobs) {
        bool cancelled = job->state == JOB_CANCELLED;
        if (cancelled)
            withdraw_order(data, job);
        finding found = behind_worker ? FOUND_WAITING : follow_job(data, work, job);
        /* The worker takes its jobs in order, so the folders after an unfinished one need not be read. */
        behind_worker |=
            !cancelled && found != FOUND_RELEASED && work->ending == RUN_ALIVE && !work->yielding;
        failed |= found == FOUND_UNRECORDED;
        grown |= found == FOUND_RELEASED || (found == FOUND_AT_WORK && measure_output(data, work, job));
        needing += !cancelled && found != FOUND_RELEASED;
    }
    arena_release(&memory);
    if (needing > 0 && grown && store_is_over_quota(data, work->owner.text)) {
        work->over_quota = true;
        follow_withdraw(data, work, true);
    }
    return failed ? -1 : work->over_quota ? 0 : needing;
}

void follow_withdraw(const store *data, run *work, bool running_too) {
    arena memory = {0};
    claimed_job_list jobs = queue_claimed_by(data->db, &memory, work->id.hex);
    FOR_EACH (job, jobs)
        if (running_too || (job != jobs.items && job->state == JOB_QUEUED))
            withdraw_order(data, job);
    arena_release(&memory);
    work->yielding = true;
}

/* ---- Closing a run ---- */

static void count_setback(const store *data, const run *work, const claimed_job *job) {
    bool timed_out = work->ending == RUN_TIMED_OUT;
    int setbacks = queue_count_setback(data->db, job->id, timed_out);
    log_event(LOG_WARNING, "setback", "{ss ss ss}", "job", job->id, "run", work->id.hex, "message",
              work->detail.text);
    if (setbacks >= data->settings->job_attempts)
        fail_job(data, job,
                 value_failure(timed_out ? "time-limit" : "crashed",
                               "the worker was lost %d times without getting further; the last time, %s",
                               setbacks, work->detail.text));
}

/* The storage as a whole is in order, so the trouble may lie in this job's folder and must not recur for
 * ever. */
static void count_storage_setback(const store *data, const run *work, const claimed_job *job,
                                  const json_t *failure) {
    log_event(LOG_WARNING, "setback", "{ss ss ss}", "job", job->id, "run", work->id.hex, "message",
              fault_text_of(failure).message);
    if (queue_count_setback(data->db, job->id, false) >= data->settings->job_attempts)
        end_job(data, job, JOB_FAILED, failure);
}

/* What the run's ending means for the job that is at fault. */
static void apply_ending(const store *data, const run *work, const claimed_job *job) {
    if (work->ending == RUN_OUT_OF_MEMORY)
        give_more_memory(data, job);
    else if (work->ending == RUN_REFUSED)
        fail_job(data, job, value_failure("refused", "%s", work->detail.text));
    else if (work->ending == RUN_CANCELLED)
        end_job(data, job, JOB_CANCELLED, NULL);
    else
        count_setback(data, work, job);
}

/* The run's end counts against the job that the worker was on. If it was on none, it counts against the
 * first, so that no failure repeats for ever. A job with an outcome stopped in good order, which counts
 * only if the executor forced it. An end that the daemon asked for never counts, nor does one that the
 * storage may have caused. */
static bool is_at_fault(const run *work, bool first, bool has_status, bool has_outcome) {
    if (work->stops > 0 || work->ending == RUN_INTERRUPTED)
        return false;
    if (work->ending == RUN_REFUSED || work->ending == RUN_CANCELLED)
        return true;
    if (work->storage_failed)
        return false;
    if (has_outcome)
        return work->ending == RUN_TIMED_OUT || work->ending == RUN_OUT_OF_MEMORY;
    return has_status || (first && !work->explained && !work->yielding);
}

static void settle_job(const store *data, const run *work, const claimed_job *job, bool first) {
    path folder = store_job_folder(data, job->id);
    arena memory = {0};
    worker_outcome outcome;
    worker_status status;
    bool has_outcome = outcome_read(folder.text, work->id.hex, &memory, &outcome);
    bool has_status = status_read(folder.text, work->id.hex, &memory, &status);
    withdraw_order(data, job);
    if (has_outcome)
        queue_record_outcome(data->db, job->id, &outcome);
    else if (has_status)
        queue_record_progress(data->db, job->id, &status.progress);
    release_job(data, job);
    if (work->over_quota)
        fail_job(
            data, job,
            value_failure(
                "output-limit",
                "your results and files have filled your disk quota of %.3g MB; delete some jobs or uploads",
                data->settings->user_disk / 1e6));
    else if (has_outcome && outcome.result == OUTCOME_OUTGROWN)
        give_more_memory(data, job);
    else if (has_outcome && failed_by(&outcome, "io") && !work->storage_failed)
        count_storage_setback(data, work, job, outcome.failure);
    else if (is_at_fault(work, first, has_status, has_outcome))
        apply_ending(data, work, job);
    queue_requeue(data->db, job->id);
    arena_release(&memory);
}

static void add_usage(const store *data, const executor *where, const run *work, arena *memory) {
    double now = clock_wall();
    const usage_row *past = usage_find(data->db, memory, where->name, work->owner.text);
    double used = (past ? policy_decayed(past->core_seconds, now - past->updated_at) : 0) +
                  policy_use_of_run(work->cores, now - work->created_at);
    usage_replace(data->db, &(usage_row){.executor = where->name,
                                         .owner = work->owner.text,
                                         .core_seconds = used,
                                         .updated_at = now});
}

bool follow_close_run(const store *data, const executor *where, run *work) {
    arena memory = {0};
    if (work->out_of_room || work->ending == RUN_DISK_FULL)
        hold_for_room(data->hold);
    work->storage_failed = hold_check(data->hold, work->explained || work->ending != RUN_EXITED) ||
                           work->ending == RUN_DISK_FULL;
    db_begin(data->db);
    claimed_job_list jobs = queue_claimed_by(data->db, &memory, work->id.hex);
    FOR_EACH (job, jobs)
        settle_job(data, work, job, job == jobs.items);
    add_usage(data, where, work, &memory);
    runs_delete(data->db, work->id.hex);
    arena_release(&memory);
    return db_commit(data->db);
}
