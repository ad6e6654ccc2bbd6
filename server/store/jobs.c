#include "server/store/jobs.h"

#include "server/store/query.h"
#include "server/util/clock.h"

const char *const JOB_STATE_NAMES[] = {
    [JOB_QUEUED] = "queued", [JOB_RUNNING] = "running",     [JOB_SUCCEEDED] = "succeeded",
    [JOB_FAILED] = "failed", [JOB_CANCELLED] = "cancelled", [JOB_STATE_COUNT] = NULL};

#define HAS_WORKER "(run IS NOT NULL AND attempts > 0)"

/* ---- Reading ---- */

DEFINE_RECORD(job_row,
    FIELD(job_row, seq),
    FIELD(job_row, revision),
    FIELD(job_row, id),
    FIELD(job_row, owner),
    FIELD(job_row, name),
    WORD_FIELD(job_row, state, JOB_STATE_NAMES),
    FIELD(job_row, shared),
    FIELD(job_row, visible),
    FIELD(job_row, continues, .presence = NULLABLE),
    FIELD(job_row, start, .presence = NULLABLE),
    FIELD(job_row, created_at),
    FIELD(job_row, started_at, .presence = NULLABLE),
    FIELD(job_row, finished_at, .presence = NULLABLE),
    FIELD(job_row, executor),
    FIELD(job_row, priority),
    FIELD(job_row, threads),
    FIELD(job_row, ranks),
    FIELD(job_row, memory),
    FIELD(job_row, estimate),
    FIELD(job_row, end_time),
    FIELD(job_row, run, .presence = NULLABLE),
    FIELD(job_row, attempts),
    FIELD(job_row, time),
    FIELD(job_row, seconds),
    FIELD(job_row, samples),
    FIELD(job_row, sealed),
    FIELD(job_row, version, .presence = NULLABLE),
    LIST_FIELD(job_row, probes, emi_probe_label),
    FIELD(job_row, plan, .presence = NULLABLE),
    FIELD(job_row, warnings, .presence = NULLABLE),
    FIELD(job_row, failure, .presence = NULLABLE),
    FIELD(job_row, stats, .presence = NULLABLE),
    FIELD(job_row, sweep, .presence = NULLABLE),
    FIELD(job_row, sweep_index, .presence = NULLABLE),
    FIELD(job_row, values, .presence = NULLABLE),
    FIELD(job_row, search, .presence = NULLABLE));

#define SELECT_VISIBLE_JOBS "SELECT *, 1 AS visible FROM jobs WHERE " VISIBLE

const job_row *jobs_find(db *base, arena *memory, viewer who, const char *id) {
    return db_row(base, memory, job_row, SELECT_VISIBLE_JOBS " AND id = ?3", VIEWER(who), TEXT(id));
}

#define FILTERS " AND (?7 IS NULL OR instr(?7, state)) AND (?8 IS NULL OR sweep = ?8)" PAGE

job_row_list jobs_page(db *base, arena *memory, viewer who, page *wanted, const job_filter *filter) {
    static const char all[] = SELECT_VISIBLE_JOBS " AND ?9 < 0" FILTERS;
    static const char changed[] =
        SELECT_VISIBLE_JOBS " AND seq IN (SELECT seq FROM jobs WHERE revision > ?9"
                            " UNION SELECT seq FROM jobs WHERE state = 'running')" FILTERS;
    job_row_list rows =
        db_rows(base, memory, job_row, filter->changed_since < 0 ? all : changed, VIEWER(who),
                PAGE_OF(wanted), TEXT(filter->states), TEXT(filter->sweep), INTEGER(filter->changed_since));
    PAGE_TRIM(wanted, rows);
    return rows;
}

job_row_list jobs_unfinished(db *base, arena *memory, viewer who) {
    return db_rows(
        base, memory, job_row,
        "SELECT seq, revision, id, owner, name, state, shared, " VISIBLE " AS visible,"
        " continues, created_at, started_at, finished_at, executor, priority, threads, ranks,"
        " memory, estimate, end_time, run, attempts, time, seconds, samples, sealed, version, sweep,"
        " sweep_index, '[]' AS probes_json, NULL AS plan_json, NULL AS warnings_json,"
        " NULL AS failure_json, NULL AS stats_json, NULL AS values_json, NULL AS search_json, start"
        " FROM jobs WHERE state IN ('queued', 'running')",
        VIEWER(who));
}

typedef struct {
    json_t *ids;
} removed_jobs;

static DEFINE_RECORD(removed_jobs, FIELD(removed_jobs, ids));

json_t *jobs_removed_since(db *base, arena *memory, viewer who, int64_t revision) {
    const removed_jobs *removed =
        db_row(base, memory, removed_jobs,
               "SELECT json_group_array(DISTINCT job) AS ids_json FROM removals WHERE revision > ?3"
               " AND " VISIBLE " AND NOT EXISTS (SELECT 1 FROM jobs WHERE id = job AND " VISIBLE ")",
               VIEWER(who), INTEGER(revision));
    return removed ? removed->ids : NULL;
}

int64_t jobs_latest_revision(db *base) {
    return (int64_t)db_number(base, "SELECT revision FROM counter");
}

int64_t jobs_count_in_state(db *base, job_state state) {
    return (int64_t)db_number(base, "SELECT count(*) FROM jobs WHERE state = ?1",
                              TEXT(JOB_STATE_NAMES[state]));
}

int64_t jobs_count_unfinished(db *base, const char *owner) {
    return (int64_t)db_number(
        base, "SELECT count(*) FROM jobs WHERE owner = ?1 AND state IN ('queued', 'running')", TEXT(owner));
}

DEFINE_RECORD(job_update,
    WORD_FIELD(job_update, state, JOB_STATE_NAMES),
    FIELD(job_update, has_worker),
    FIELD(job_update, finished_at, .presence = NULLABLE),
    FIELD(job_update, samples),
    FIELD(job_update, failure, .presence = NULLABLE),
    FIELD(job_update, stats, .presence = NULLABLE),
    FIELD(job_update, warnings),
    FIELD(job_update, barred));

job_update job_update_of(const job_row *job) {
    return (job_update){.state = job->state,
                        .has_worker = job->run && job->attempts > 0,
                        .finished_at = job->finished_at,
                        .samples = job->samples,
                        .failure = job->failure,
                        .stats = job->stats,
                        .warnings = job->warnings};
}

job_update_list jobs_read_update(db *base, arena *memory, viewer who, const char *token_hash,
                                 const char *id) {
    return db_rows(base, memory, job_update,
                   "SELECT state, " HAS_WORKER
                   " AS has_worker, finished_at, samples, failure_json, stats_json,"
                   " warnings_json, NOT " VISIBLE " OR EXISTS (SELECT 1 FROM users)"
                   " AND NOT EXISTS (SELECT 1 FROM users WHERE token_hash = ?4) AS barred"
                   " FROM jobs WHERE id = ?3",
                   VIEWER(who), TEXT(id), TEXT(token_hash));
}

static DEFINE_RECORD(job_document,
    FIELD(job_document, submitted),
    FIELD(job_document, resolved),
    FIELD(job_document, files));

const job_document *jobs_read_document(db *base, arena *memory, const char *id) {
    return db_row(
        base, memory, job_document,
        "SELECT submitted, resolved, (SELECT json_group_object(name, id) FROM job_files WHERE job = ?1)"
        " AS files FROM documents WHERE job = ?1",
        TEXT(id));
}

/* ---- Changing ---- */

static DEFINE_RECORD(new_job,
    FIELD(new_job, id),
    FIELD(new_job, owner),
    FIELD(new_job, name),
    FIELD(new_job, shared),
    FIELD(new_job, continues, .presence = NULLABLE),
    FIELD(new_job, start, .presence = NULLABLE),
    FIELD(new_job, search, .presence = NULLABLE),
    FIELD(new_job, created_at),
    FIELD(new_job, executor),
    FIELD(new_job, priority),
    FIELD(new_job, threads),
    FIELD(new_job, ranks),
    FIELD(new_job, memory),
    FIELD(new_job, memory_limit),
    FIELD(new_job, estimate),
    FIELD(new_job, time_limit),
    FIELD(new_job, end_time),
    FIELD(new_job, plan),
    FIELD(new_job, probes),
    FIELD(new_job, warnings),
    FIELD(new_job, submitted),
    FIELD(new_job, resolved));

void jobs_add(db *base, const new_job *job) {
    db_run(base,
           "INSERT INTO jobs (id, owner, name, shared, continues, start, search_json, created_at, executor,"
           " priority, threads, ranks, memory, memory_limit, estimate, time_limit, end_time, plan_json,"
           " probes_json, warnings_json, record_bytes) VALUES (:id, :owner, :name, :shared, :continues,"
           " :start, :search, :created_at, :executor, :priority, :threads, :ranks, :memory, :memory_limit,"
           " :estimate, :time_limit, :end_time, :plan, :probes, :warnings, length(CAST(:plan || :probes"
           " || :warnings || :submitted || :resolved || coalesce(:search, '') AS BLOB)))",
           RECORD(new_job, job));
    db_run(base, "INSERT INTO documents VALUES (:id, :submitted, :resolved)", RECORD(new_job, job));
}

/* Ids are random, so one never stands for both a job and a sweep. */
#define JOB_OR_SWEEP "(id = ?1 OR sweep = ?1)"

void jobs_update(db *base, const char *id, const bool *shared, const int *priority) {
    db_run(
        base,
        "UPDATE jobs SET shared = iif(?2, ?3, shared), priority = iif(?4, ?5, priority) WHERE " JOB_OR_SWEEP,
        TEXT(id), INTEGER(shared != NULL), INTEGER(shared && *shared), INTEGER(priority != NULL),
        INTEGER(priority ? *priority : 0));
}

void jobs_cancel(db *base, const char *id) {
    db_run(base,
           "UPDATE jobs SET state = 'cancelled', finished_at = ?2 WHERE " JOB_OR_SWEEP
           " AND state IN ('queued', 'running')",
           TEXT(id), REAL(clock_wall()));
}

bool jobs_have_workers(db *base, const char *id) {
    return db_number(base, "SELECT count(*) FROM jobs WHERE " JOB_OR_SWEEP " AND " HAS_WORKER, TEXT(id)) > 0;
}

bool jobs_delete(db *base, const char *id) {
    return db_delete(base, "DELETE FROM jobs WHERE " JOB_OR_SWEEP, TEXT(id)) >= 0;
}
