/* Jobs as their users submit, read and change them. queue.h has the scheduler's side of the same rows, and
 * schema/migrations explains the columns. */
#ifndef EMID_STORE_JOBS_H
#define EMID_STORE_JOBS_H

#include "server/folder/job_parts.h"
#include "server/store/db.h"
#include "server/store/view.h"

typedef enum { JOB_QUEUED, JOB_RUNNING, JOB_SUCCEEDED, JOB_FAILED, JOB_CANCELLED, JOB_STATE_COUNT } job_state;
/* Ends with NULL. */
extern const char *const JOB_STATE_NAMES[];

static inline bool job_has_ended(job_state state) {
    return state != JOB_QUEUED && state != JOB_RUNNING;
}

/* ---- Reading ---- */

typedef struct {
    int64_t seq, revision;
    const char *id, *owner, *name;
    job_state state;
    bool shared;
    bool visible;                               /* to the viewer of the query */
    const char *continues;                      /* the job that this one goes on from, or NULL */
    const char *start;                          /* the name of the file that it starts from, or NULL */
    double created_at, started_at, finished_at; /* NaN for what has not happened */

    const char *executor;
    int priority, threads, ranks;
    double memory, estimate, end_time;

    const char *run; /* that has claimed the job, or NULL */
    int attempts;
    double time, seconds; /* these and the samples are as of the end of the last run */
    int64_t samples;
    bool sealed;         /* that run left a manifest */
    const char *version; /* of the program that ran it, or NULL */

    emi_probe_label_list probes;
    json_t *plan, *warnings, *failure, *stats; /* as the API gives them; the last two may be NULL */

    const char *sweep; /* NULL for a job of its own */
    int64_t sweep_index;
    json_t *values;
    json_t *search; /* the sweep's `threshold`, or NULL */
} job_row;
DECLARE_RECORD(job_row);

/* Whether its files will change no more. */
static inline bool job_is_settled(const job_row *job) {
    return job_has_ended(job->state) && !job->run;
}

/* NULL also if the viewer may not read it. */
const job_row *jobs_find(db *base, arena *memory, viewer who, const char *id);

typedef struct {
    const char *states;    /* their names with commas between, or NULL for all */
    const char *sweep;     /* or NULL */
    int64_t changed_since; /* a revision: only running jobs and those changed after it; or -1 */
} job_filter;

job_row_list jobs_page(db *base, arena *memory, viewer who, page *wanted, const job_filter *filter);
/* Everybody's, whether visible or not. To be quick it leaves out the probes and all that is JSON. */
job_row_list jobs_unfinished(db *base, arena *memory, viewer who);
/* A JSON array of the ids of the jobs that were deleted, or hidden from the viewer, after the revision. */
json_t *jobs_removed_since(db *base, arena *memory, viewer who, int64_t revision);
int64_t jobs_latest_revision(db *base);
int64_t jobs_count_in_state(db *base, job_state state);
int64_t jobs_count_unfinished(db *base, const char *owner);

/* What may change while a job's samples are being streamed. */
typedef struct {
    job_state state;
    bool has_worker; /* a worker has started on it, and has not been seen to end */
    double finished_at;
    int64_t samples; /* as of the end of the last run */
    json_t *failure, *stats, *warnings;
    bool barred; /* the viewer may no longer read it, or their token has been revoked */
} job_update;
DECLARE_RECORD(job_update);

/* The same from a row that the viewer could read. Its JSON belongs to the row. */
job_update job_update_of(const job_row *job);
/* One row, or none if the job has been deleted. */
job_update_list jobs_read_update(db *base, arena *memory, viewer who, const char *token_hash, const char *id);

/* All three are JSON text. `files` is an object of ids by name. */
typedef struct {
    const char *submitted, *resolved, *files;
} job_document;

const job_document *jobs_read_document(db *base, arena *memory, const char *id);

/* ---- Changing ---- */

typedef struct {
    const char *id, *owner, *name;
    bool shared;
    const char *continues, *start;
    double created_at;
    const char *executor;
    int priority, threads, ranks;
    double memory, memory_limit, estimate, time_limit, end_time;
    json_t *plan, *probes, *warnings, *search;
    const char *submitted, *resolved;
} new_job;

/* Call inside a transaction. */
void jobs_add(db *base, const new_job *job);

/* For the rest, `id` is that of a job, or that of a sweep to mean all its members. */

/* NULL leaves a column as it is. */
void jobs_update(db *base, const char *id, const bool *shared, const int *priority);
void jobs_cancel(db *base, const char *id);
bool jobs_have_workers(db *base, const char *id);
bool jobs_delete(db *base, const char *id);

#endif
