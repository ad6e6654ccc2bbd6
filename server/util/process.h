/* Child processes. None outlives the thread that started it, even when the daemon is killed. */
#ifndef EMID_UTIL_PROCESS_H
#define EMID_UTIL_PROCESS_H

#include "server/util/disk.h"

#include <stdatomic.h>
#include <sys/types.h>

/* Holds the id of the process that a child must not outlive, or 0 for whichever started it. */
#define PROCESS_PARENT_VARIABLE "EMID_PARENT"

/* Starts this program with `arguments`, which end with NULL, in a process group of its own. Both outputs are
 * appended to the file `output`. Arguments that begin with "exec" run another program. Gives -1 on failure.
 */
pid_t process_start(const char *const *arguments, const char *output);
/* The same with `variables`, which end with NULL, in place of this process's environment. */
pid_t process_start_in(const char *const *variables, const char *const *arguments, const char *output);
/* Gives waitpid's status; or kills the child and gives -1, once `seconds` have passed or `abandon` is set. */
int process_wait(pid_t child, double seconds, const atomic_bool *abandon);
/* "signal 11 (Segmentation fault)" or "exit status 3", as a new reference. */
json_t *process_describe_status(int status);

/* In a child: has the kernel kill this process when its parent ends. */
void process_tether(void);
/* `emid exec PROGRAM ...`: a tethered execvp. */
int process_exec_main(int count, char **arguments);
enum { PROCESS_EXIT_NOT_FOUND = 127 };

/* Where this program is installed. */
path process_program(void);
double process_resident_bytes(void);

#endif
