/* Following a job on the daemon to its end. */
#ifndef CLI_WATCH_H
#define CLI_WATCH_H

#include "client/cli/remote.h"

/* By default the records are printed, unless standard output is a terminal, which gets the progress bar. */
typedef enum { WATCH_DEFAULT, WATCH_NDJSON, WATCH_CSV } watch_format;

/* Prints the job's stream from sample `since` on, and returns the exit code for its outcome. */
int watch_job(remote *r, const char *id, watch_format format, long since);
/* Returns when the job or the sweep has ended, with its record as the remote's last answer. */
int wait_for_end(remote *r, bool sweep, const char *id);

#endif
