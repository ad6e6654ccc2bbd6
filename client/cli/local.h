/* What the commands that simulate here, with no daemon, share: their options, progress and interrupts. */
#ifndef CLI_LOCAL_H
#define CLI_LOCAL_H

#include "client/cli/job_file.h"
#include "client/cli/progress.h"
#include "support/study/search.h"

typedef struct {
    const char *threads, *memory, *quiet;
} local_options;

/* clang-format off */
#define LOCAL_OPTIONS(o)                                                                          \
    {"threads", "N", "use at most this many threads (default: every core)", &(o).threads},        \
    {"memory", "SIZE", "use at most this much, such as 4GB (default: what is available)", &(o).memory}, \
    {"quiet", NULL, "show no progress", &(o).quiet}
#define START_OPTION(s) {"start", "FILE", "start from the final state that --save-state wrote", &(s).start}
/* clang-format on */

/* It must not move once it is open. */
typedef struct {
    job_file file;
    emi_run_settings settings; /* their tick shows progress and new warnings, and stops at an interrupt */
    progress_bar bar;
    double end;   /* of the run in hand, in ms */
    bool stopped; /* by an interrupt of any rank */
} local;

/* Exits on a wrong option. Close the file whatever this returns. */
emi_status local_open(local *here, const emi_communicator *comm, const local_options *options,
                      const char *path, const study_options *study);
/* From now on, the first interrupt ends the run at its next step. A second ends the program. */
void local_catch_interrupts(void);
/* Steps a prepared simulation to its end or an interrupt, and calls `record`, unless it is NULL, at every
 * sample. */
emi_status local_step(local *here, emi_sim *sim, emi_report *report, emi_status (*record)(void *context),
                      void *context);
/* Makes the trials of the file's search on the job of this text, and leaves in `found` the job at the
 * threshold, unless it is interrupted. `label` goes before the progress. Release the search whatever this
 * returns. */
emi_status local_search(local *here, const char *label, const char *job, emi_run *donor, emi_report *report,
                        emi_search *search, emi_job **found);
/* The "measures" of a simulation, as a new reference. */
json_t *local_measures(const emi_sim *sim);

#endif
