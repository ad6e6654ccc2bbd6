/* Where workers run. A run is one start of a worker, on one job or on some members of a sweep. */
#ifndef EMID_SCHEDULE_EXECUTOR_H
#define EMID_SCHEDULE_EXECUTOR_H

#include "server/util/config.h"
#include "server/util/digest.h"

/* How a run ended, as far as its executor can tell. An outcome that the worker wrote takes precedence. */
typedef enum {
    RUN_ALIVE,
    RUN_EXITED,
    RUN_INTERRUPTED, /* through no fault of the job: a restart of the daemon, or preemption */
    RUN_CRASHED,
    RUN_TIMED_OUT,
    RUN_OUT_OF_MEMORY,
    RUN_DISK_FULL,
    RUN_REFUSED,
    RUN_CANCELLED, /* by somebody at the executor */
} run_ending;

typedef struct run {
    struct run *next;
    identifier id;
    path owner;
    int cores;
    double memory, created_at;
    /* Kept by the executor. */
    long handle;     /* its own number for the run; 0 while unknown */
    double asked_at; /* steady time of the start, or of the daemon's; for a run whose fate is unknown */
    run_ending ending;
    path detail;  /* of the ending, in words */
    path pending; /* why it has not started, in words; empty if there is nothing to say */
    /* Kept by the scheduler. */
    double idle_since;       /* steady time since when no job has needed it, or 0 */
    double next_measurement; /* steady time at which its output is next compared with the quota */
    bool over_quota;         /* its jobs fail when it has ended */
    int stops;               /* how often it has been told to stop */
    bool yielding;           /* jobs have been taken from it */
    bool explained;          /* the worker has said why it stopped early */
    bool out_of_room;        /* and that was a full disk */
    bool storage_failed;     /* the queue was held when it ended */
} run;

/* Ends a run that never had a worker, for the error number `error`. */
static inline void run_abandon(run *work, const char *what, int error) {
    work->ending = disk_is_full(error) ? RUN_DISK_FULL : RUN_CRASHED;
    work->detail = path_printf("%s: %s", what, disk_reason(error));
}

typedef struct {
    const char *const *folders; /* ends with NULL */
    int threads, ranks;
    double seconds; /* expected */
} run_request;

typedef struct {
    const char *name;
    bool remote; /* its runs go on without the daemon, on other machines */
    /* Starts the run, or sets its ending. False if no more should be started for now. */
    bool (*start)(const config *settings, run *work, const run_request *request);
    /* Sets the ending of those runs in the list that are over. False if it cannot tell, with the cause in
     * `outage`. */
    bool (*poll)(const config *settings, run *runs, path *outage);
    /* Asks the worker to checkpoint and exit, or kills it. */
    void (*stop)(const config *settings, run *work, bool force);
} executor;

extern const executor LOCAL_EXECUTOR, SLURM_EXECUTOR;

#endif
