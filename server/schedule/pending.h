/* Why an executor has not started the queued jobs. The scheduler's thread writes it, and any thread reads it.
 * It is not stored: a daemon learns it again from its first poll. */
#ifndef EMID_SCHEDULE_PENDING_H
#define EMID_SCHEDULE_PENDING_H

#include "server/schedule/executor.h"

#include <pthread.h>

typedef struct {
    /* The writer's own, and empty if all is well. */
    path outage;  /* why the last poll failed */
    path refusal; /* why the last run was not accepted, which holds up the jobs behind it too */

    pthread_mutex_t mutex;
    json_t *by_run; /* the reason or null, by the id of a run */
    json_t *others; /* for a job in no such run */
} pending_reasons;

void pending_init(pending_reasons *reasons);
void pending_release(pending_reasons *reasons);
/* Shows readers the writer's fields and what the runs say. */
void pending_publish(pending_reasons *reasons, const run *runs);
/* For a job that this run has claimed, or none if NULL: a new string, or null. */
json_t *pending_reason(pending_reasons *reasons, const char *run_id);

#endif
