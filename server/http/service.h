/* What all requests share. */
#ifndef EMID_HTTP_SERVICE_H
#define EMID_HTTP_SERVICE_H

#include "server/schedule/scheduler.h"
#include "server/store/store.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

enum { LATENCY_BUCKETS = 7 };
/* In seconds; the last bucket has no bound. */
static const double LATENCY_BOUNDS[LATENCY_BUCKETS - 1] = {0.001, 0.005, 0.025, 0.1, 1, 10};

typedef struct {
    store data;
    scheduler *local, *slurm; /* the second is NULL without Slurm */
    atomic_bool stopping;
    sem_t check_slots;
    double started_at;

    pthread_mutex_t rate_mutex;
    json_t *rates; /* by user: the steady time at which their allowance is full again */

    atomic_long connections, streams;
    atomic_long answers[6]; /* by the status's first digit */
    atomic_long latencies[LATENCY_BUCKETS], latency_microseconds;
} service;

static inline void service_wake_schedulers(service *app) {
    scheduler_wake(app->local);
    scheduler_wake(app->slurm);
}

#endif
