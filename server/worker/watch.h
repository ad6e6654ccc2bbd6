/* The thread that watches over a job while the main thread computes. It reports progress, and enforces the
 * order's limits even in the middle of a factorisation. */
#ifndef EMID_WORKER_WATCH_H
#define EMID_WORKER_WATCH_H

#include "emi.h"
#include "server/folder/messages.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

typedef enum {
    HALT_NONE,
    HALT_ASKED, /* by SIGTERM, or by taking the order away */
    HALT_TIME,
    HALT_OUTPUT,
    HALT_DISK,
    HALT_MEMORY,
} halt_reason;

typedef struct {
    /* Set these before watch_start. */
    const char *folder;
    const work_order *order;
    double end_time;
    int processes; /* that share the ordered memory */

    /* The main thread keeps these up to date. */
    _Atomic double time, checkpoint_time;
    /* Once this is set, the main thread stops at its next step. If it does not, the watch ends the process.
     */
    _Atomic halt_reason halt;

    double started, stepping_since, stepping_from;
    bool stepping, finished;
    json_t *warnings; /* NULL until there is one */
    pthread_t thread;
    pthread_mutex_t mutex;
    pthread_cond_t changed;
} watch;

/* Makes SIGTERM and SIGINT ask every job to stop. */
void watch_catch_signals(void);
bool watch_signal_caught(void);

bool watch_start(watch *guard);
void watch_begin_stepping(watch *guard, double time);
/* Has the report's warnings passed on with the progress. Cheap unless there is a new one. */
void watch_note_warnings(watch *guard, const emi_report *report);
void watch_stop(watch *guard);
/* The watch looks only now and then, so the main thread asks once more at the end. */
bool watch_output_is_too_large(const watch *guard);

/* The result and the failure that a halt stands for. */
worker_outcome watch_outcome_of_halt(const watch *guard, halt_reason reason);
/* Adds the progress and the program's version to `outcome`, writes it and releases its JSON. Gives 0, or the
 * exit status that says why it could not be written. */
int watch_write_outcome(const watch *guard, worker_outcome outcome);

#endif
