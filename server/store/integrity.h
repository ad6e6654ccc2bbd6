/* Whether a job's files are whole, by all that is known of them: the job's row, its manifest if it has one,
 * and their own contents. Each check says in `found` what is wrong, and then gives false. */
#ifndef EMID_STORE_INTEGRITY_H
#define EMID_STORE_INTEGRITY_H

#include "server/folder/damage.h"
#include "server/folder/trace.h"
#include "server/store/jobs.h"
#include "server/store/store.h"

typedef struct {
    const store *data;
    const job_row *job;
    path folder;
    manifest list; /* empty if the job has none, or its files may still change */
    damage found;
} inspection;

/* Reads the manifest into the arena. The other checks come after this. */
bool integrity_begin(inspection *look, const store *data, const job_row *job, arena *memory);
/* `name` counts from the job's folder. A file that the job never wrote is whole. */
bool integrity_check_file(inspection *look, const char *name);
bool integrity_check_results(inspection *look, check_depth depth);

/* Opens the job's trace, which is empty if no worker has made it yet, and checks its length and its mark.
 * Close it in either case. */
bool integrity_open_trace(const store *data, const job_row *job, trace *log, damage *found);
/* Checks those of the samples from `first` on and before `stop` that the trace has. */
bool integrity_check_samples(trace *log, int64_t first, int64_t stop, damage *found);

/* Reads every upload, and every file of every job that has ended. Prints a line for each that is not whole,
 * and gives their number; -1 if the database cannot be read. `unsealed` gets the number of jobs that have run
 * and have no manifest, whose files can be checked only in part. */
int integrity_report(const store *data, FILE *out, int *unsealed);

#endif
