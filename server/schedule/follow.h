/* From what workers write in their folders to the states of jobs. */
#ifndef EMID_SCHEDULE_FOLLOW_H
#define EMID_SCHEDULE_FOLLOW_H

#include "server/schedule/executor.h"
#include "server/store/store.h"

/* Records which of the run's jobs have started or ended, and takes away the orders of cancelled ones, or of
 * all if they have taken their owner past the disk quota. Gives how many still need the run, or -1 if the
 * database failed. */
int follow_run(const store *data, run *work);

/* For a run that has ended and been followed once more: fails or requeues the jobs that are left in it,
 * adds to its owner's usage, and deletes its row. False if that must be tried again. */
bool follow_close_run(const store *data, const executor *where, run *work);

/* Takes away the orders of the run's jobs: of those that have not started, or of all. */
void follow_withdraw(const store *data, run *work, bool running_too);

#endif
