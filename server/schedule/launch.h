/* From a queued job to a run. */
#ifndef EMID_SCHEDULE_LAUNCH_H
#define EMID_SCHEDULE_LAUNCH_H

#include "server/schedule/executor.h"
#include "server/store/store.h"

/* Claims the job, with the members of its sweep that can share its worker, fills their folders and starts the
 * worker. Gives the run, which the caller frees and which may have ended already; NULL if the job is no
 * longer waiting. `go_on` becomes false if the executor wants no more for now. */
run *launch_run(const store *data, const executor *where, const char *job, bool *go_on);

#endif
