/* The trials of a threshold search, which come before the job's own run. They write no checkpoints: the watch
 * ends the process when it must stop, and the next worker repeats only the trial that was cut off. */
#ifndef EMID_WORKER_TRIALS_H
#define EMID_WORKER_TRIALS_H

#include "server/worker/watch.h"
#include "support/study/search.h"

/* Finishes the search that the guard's order asks for, and replaces `job` with the job at its threshold.
 * Release the search whatever this returns. Collective. */
emi_status trials_run(watch *guard, const emi_run_settings *settings, emi_run *donor, emi_report *report,
                      emi_search *search, emi_job **job);

#endif
