/* The thread that starts and follows the jobs of one executor. Each executor has its own, so that a Slurm
 * controller that is slow to answer holds up no local job. */
#ifndef EMID_SCHEDULE_SCHEDULER_H
#define EMID_SCHEDULE_SCHEDULER_H

#include "server/schedule/executor.h"
#include "server/store/store.h"

typedef struct scheduler scheduler;

/* Takes up the runs that the last daemon left. NULL on failure. */
scheduler *scheduler_start(const store *data, const executor *where);
/* Has local workers checkpoint and exit, leaves remote ones running, and frees the scheduler. Accepts NULL.
 */
void scheduler_stop(scheduler *self);

/* Any thread may call these, and they accept NULL. */
void scheduler_wake(scheduler *self);
/* The place of a queued job, from 1; 0 if it has none. */
int64_t scheduler_position(scheduler *self, const char *job);
/* Why the executor has not started a queued job, which the run `run_id` has claimed, or none if NULL. A new
 * string, or null. */
json_t *scheduler_pending_reason(scheduler *self, const char *run_id);
/* Works the places out now, so that a job that has just been added has one. */
void scheduler_rank(scheduler *self);

#endif
