/* The processes that the daemon starts. They know their folders and nothing else: no database and no network.
 */
#ifndef EMID_WORKER_WORKER_H
#define EMID_WORKER_WORKER_H

#include "emi.h"

/* For a simulation spread over processes, each of which calls worker_main. Only the leader writes the trace,
 * the status and the outcome; every process makes the same calls of libemi in the same order. */
typedef struct {
    bool leader;
    int size;
    /* Collective: the greatest of all the processes' values. */
    int (*agree)(int value);
    /* In place of emi_sim_create. */
    emi_status (*create)(const emi_job *job, const emi_files *files, emi_report *report, emi_sim **sim);
} worker_team;

/* `worker RUN FOLDER...`, less the word "worker": runs the jobs in turn, each taking over the factorisation
 * of the one before where it can. `team` is NULL for a process that works alone. Gives the exit status. */
int worker_main(int count, char **arguments, const worker_team *team);

/* `check FOLDER`, less the word "check": makes every check of a job or a sweep, and plans it. */
int check_main(int count, char **arguments);

#endif
