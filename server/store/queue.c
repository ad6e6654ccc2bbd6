#include "server/store/queue.h"

#include "server/store/query.h"
#include "server/util/clock.h"

/* ---- Waiting ---- */

DEFINE_RECORD(queued_job,
    FIELD(queued_job, seq),
    FIELD(queued_job, id),
    FIELD(queued_job, owner),
    FIELD(queued_job, priority),
    FIELD(queued_job, cores),
    FIELD(queued_job, memory),
    FIELD(queued_job, estimate),
    FIELD(queued_job, passed_at, .presence = NULLABLE),
    FIELD(queued_job, claimed),
    FIELD(queued_job, in_sweep));

queued_job_list queue_list(db *base, arena *memory, const char *executor) {
    return db_rows(base, memory, queued_job,
                   "SELECT seq, id, owner, priority, threads * ranks AS cores, memory, estimate, passed_at,"
                   " run IS NOT NULL AS claimed, sweep IS NOT NULL AS in_sweep"
                   " FROM jobs WHERE state = 'queued' AND executor = ?1 ORDER BY owner, priority DESC, seq",
                   TEXT(executor));
}

void queue_mark_passed(db *base, const char *job, double now) {
    db_run(base, "UPDATE jobs SET passed_at = coalesce(passed_at, ?2) WHERE id = ?1", TEXT(job), REAL(now));
}

bool queue_has_work(db *base, const char *executor) {
    return db_number(base,
                     "SELECT count(*) FROM jobs WHERE executor = ?1"
                     " AND (state IN ('queued', 'running') OR run IS NOT NULL)",
                     TEXT(executor)) > 0;
}

/* ---- Claimed by a run ---- */

DEFINE_RECORD(claimed_job,
    FIELD(claimed_job, id),
    FIELD(claimed_job, owner),
    WORD_FIELD(claimed_job, state, JOB_STATE_NAMES),
    FIELD(claimed_job, continues, .presence = NULLABLE),
    FIELD(claimed_job, start, .presence = NULLABLE),
    FIELD(claimed_job, search, .presence = NULLABLE),
    FIELD(claimed_job, threads),
    FIELD(claimed_job, ranks),
    FIELD(claimed_job, memory),
    FIELD(claimed_job, memory_limit),
    FIELD(claimed_job, estimate),
    FIELD(claimed_job, time_limit),
    FIELD(claimed_job, seconds),
    FIELD(claimed_job, bytes),
    FIELD(claimed_job, warning_count));

void queue_claim(db *base, const char *run, const char *job, int most) {
    db_run(base, "UPDATE jobs SET run = ?1 WHERE id = ?2 AND state = 'queued' AND run IS NULL", TEXT(run),
           TEXT(job));
    db_run(
        base,
        "UPDATE jobs SET run = ?1 WHERE id IN (SELECT m.id FROM jobs f JOIN jobs m USING (sweep, sweep_batch,"
        " executor, threads, ranks, priority) WHERE f.id = ?2 AND f.run = ?1 AND m.state = 'queued'"
        " AND m.run IS NULL ORDER BY m.sweep_index LIMIT ?3)",
        TEXT(run), TEXT(job), INTEGER(most - 1));
    db_run(
        base,
        "UPDATE jobs SET passed_at = NULL, memory = (SELECT memory FROM jobs WHERE id = ?2) WHERE run = ?1",
        TEXT(run), TEXT(job));
}

claimed_job_list queue_claimed_by(db *base, arena *memory, const char *run) {
    return db_rows(base, memory, claimed_job,
                   "SELECT id, owner, state, continues, start, search_json, threads, ranks, memory,"
                   " memory_limit, estimate, time_limit, seconds, bytes,"
                   " json_array_length(warnings_json) AS warning_count"
                   " FROM jobs WHERE run = ?1 ORDER BY seq",
                   TEXT(run));
}

int queue_top_priority(db *base, const char *run) {
    return (int)db_number(base, "SELECT max(priority) FROM jobs WHERE run = ?1", TEXT(run));
}

void queue_mark_running(db *base, const char *job) {
    db_run(base,
           "UPDATE jobs SET state = 'running', attempts = attempts + 1, started_at = coalesce(started_at, ?2)"
           " WHERE id = ?1 AND state = 'queued'",
           TEXT(job), REAL(clock_wall()));
}

void queue_record_bytes(db *base, const char *job, int64_t bytes) {
    db_run(base, "UPDATE jobs SET bytes = ?2 WHERE id = ?1", TEXT(job), INTEGER(bytes));
}

void queue_record_warnings(db *base, const char *job, const json_t *warnings) {
    db_run(base, "UPDATE jobs SET warnings_json = ?2 WHERE id = ?1", TEXT(job), JSON(warnings));
}

void queue_record_outcome(db *base, const char *job, const worker_outcome *outcome) {
    const worker_progress *progress = &outcome->progress;
    db_run(base,
           "UPDATE jobs SET seconds = ?2, time = ?3,"
           " setbacks = iif(?4 > checkpoint_time, 0, setbacks), checkpoint_time = max(checkpoint_time, ?4),"
           " version = coalesce(?5, version), stats_json = ?6, warnings_json = coalesce(?7, warnings_json)"
           " WHERE id = ?1",
           TEXT(job), REAL(progress->seconds), REAL(progress->time), REAL(progress->checkpoint_time),
           TEXT(outcome->program), JSON(outcome->stats), JSON(outcome->warnings));
}

void queue_record_progress(db *base, const char *job, const worker_progress *progress) {
    queue_record_outcome(base, job, &(worker_outcome){.progress = *progress});
}

void queue_release(db *base, const char *job, int64_t bytes, int64_t samples, bool sealed) {
    db_run(base, "UPDATE jobs SET run = NULL, bytes = ?2, samples = ?3, sealed = ?4 WHERE id = ?1", TEXT(job),
           INTEGER(bytes), INTEGER(samples), INTEGER(sealed));
}

bool queue_end_job(db *base, const char *job, job_state state, const json_t *failure) {
    return db_run(base,
                  "UPDATE jobs SET state = ?2, failure_json = ?3, finished_at = ?4"
                  " WHERE id = ?1 AND state IN ('queued', 'running')",
                  TEXT(job), TEXT(JOB_STATE_NAMES[state]), JSON(failure), REAL(clock_wall())) > 0;
}

void queue_requeue(db *base, const char *job) {
    db_run(base, "UPDATE jobs SET state = 'queued', stats_json = NULL WHERE id = ?1 AND state = 'running'",
           TEXT(job));
}

void queue_double_memory(db *base, const char *job) {
    db_run(base, "UPDATE jobs SET memory = min(2 * memory, memory_limit) WHERE id = ?1", TEXT(job));
}

int queue_count_setback(db *base, const char *job, bool timed_out) {
    db_run(base,
           "UPDATE jobs SET setbacks = setbacks + 1, estimate = iif(?2, 2 * estimate + 60, estimate)"
           " WHERE id = ?1",
           TEXT(job), INTEGER(timed_out));
    return (int)db_number(base, "SELECT setbacks FROM jobs WHERE id = ?1", TEXT(job));
}
