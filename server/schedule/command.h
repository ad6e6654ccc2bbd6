/* The arguments of a child process, built word by word. No shell ever sees them. Start with `command line =
 * {0}`. */
#ifndef EMID_SCHEDULE_COMMAND_H
#define EMID_SCHEDULE_COMMAND_H

#include "support/pool.h"

#include <sys/types.h>

typedef struct {
    emi_pool pool;
    const char **words; /* ends with NULL */
    size_t count, capacity;
} command;

void command_add(command *line, const char *format, ...) __attribute__((format(printf, 2, 3)));
void command_add_all(command *line, const char *const *words);
/* As process_start, but without the variables that Slurm's commands read as options, or that describe an
 * allocation in which the daemon itself runs. mpirun reads those too. */
pid_t command_start(const command *line, const char *output);
/* Logs the names of those variables, if the daemon has any. */
void command_log_withheld(void);
void command_free(command *line);

#endif
