/* Jobs as the scheduler sees and changes them.
 *
 * Every change of state is conditional on the state before it. So a cancel that races with a finish has one
 * winner, and repeating a change after a crash of the daemon does nothing. */
#ifndef EMID_STORE_QUEUE_H
#define EMID_STORE_QUEUE_H

#include "server/folder/messages.h"
#include "server/store/jobs.h"

/* ---- Waiting ---- */

typedef struct {
    int64_t seq;
    const char *id, *owner;
    int priority, cores;
    double memory, estimate;
    double passed_at; /* when a job behind it first started because it did not fit; NaN if never */
    bool claimed, in_sweep;
} queued_job;
DECLARE_RECORD(queued_job);

/* Grouped by owner, and each owner's by priority and then by age. */
queued_job_list queue_list(db *base, arena *memory, const char *executor);
/* Only the first time counts. */
void queue_mark_passed(db *base, const char *job, double now);
/* Whether any job of the executor is unfinished or still claimed. */
bool queue_has_work(db *base, const char *executor);

/* ---- Claimed by a run ---- */

typedef struct {
    const char *id, *owner;
    job_state state;
    const char *continues, *start; /* these and the search may be NULL */
    json_t *search;
    int threads, ranks;
    double memory, memory_limit, estimate, time_limit, seconds;
    int64_t bytes, warning_count;
} claimed_job;
DECLARE_RECORD(claimed_job);

/* Call inside a transaction. If the job is still waiting, claims it and the members of its sweep that can
 * share its worker, up to `most` in all. Each gets the memory that is reserved for `job`. */
void queue_claim(db *base, const char *run, const char *job, int most);
/* In the order in which they run. */
claimed_job_list queue_claimed_by(db *base, arena *memory, const char *run);
/* The highest priority among them, or 0. */
int queue_top_priority(db *base, const char *run);

void queue_mark_running(db *base, const char *job);
void queue_record_bytes(db *base, const char *job, int64_t bytes);
void queue_record_warnings(db *base, const char *job, const json_t *warnings);
/* Also clears the job's stats. A later checkpoint resets its count of setbacks. */
void queue_record_progress(db *base, const char *job, const worker_progress *progress);
/* Records the progress, the stats, the warnings and the worker's version, but leaves the state alone. */
void queue_record_outcome(db *base, const char *job, const worker_outcome *outcome);
/* Frees the job from its run, with what its folder holds. */
void queue_release(db *base, const char *job, int64_t bytes, int64_t samples, bool sealed);
/* False if the job had ended already. `failure` may be NULL. */
bool queue_end_job(db *base, const char *job, job_state state, const json_t *failure);
void queue_requeue(db *base, const char *job);
/* As far as the job's limit. */
void queue_double_memory(db *base, const char *job);
/* Gives the number of setbacks since the last new checkpoint. If `timed_out`, the job's estimate grows too.
 */
int queue_count_setback(db *base, const char *job, bool timed_out);

#endif
