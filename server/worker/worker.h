/* The processes that the daemon starts. They know their folders and nothing else: no database and no network.
 */
#ifndef EMID_WORKER_WORKER_H
#define EMID_WORKER_WORKER_H

#include "support/communicator.h"

/* `worker RUN FOLDER...`, less the word "worker": runs the jobs in turn, each taking over the factorisation
 * of the one before where it can. `comm` is NULL for a process that works alone. Gives the exit status. */
int worker_main(int count, char **arguments, const emi_communicator *comm);

/* `check FOLDER`, less the word "check": makes every check of a job or a sweep, and plans it. */
int check_main(int count, char **arguments);

#endif
