/* A job or a study named on the command line, and the files that it needs. */
#ifndef CLI_JOB_FILE_H
#define CLI_JOB_FILE_H

#include "client/cli/study_options.h"
#include "support/pool.h"
#include "support/study/study.h"

typedef struct {
    emi_pool pool;
    const char *label; /* what messages call it */
    emi_report *report;
    size_t warnings_shown;
    emi_study study;                /* a plain job counts as a study of one member */
    emi_job *job;                   /* NULL if the study varies fields or searches */
    const char *start, *start_path; /* of the state to start from, or NULL; `files` knows the name */
    emi_files *files;               /* relative to the job's folder */
} job_file;

/* Reads and parses the file at `path`; "-" is standard input. `options` may be NULL. Close the file whatever
 * this returns. */
emi_status job_file_open(job_file *file, const char *path, const study_options *options);
/* Parses a member's job. In a search, its field is at the second end of the range. */
emi_status job_file_member(const job_file *file, size_t index, emi_report *report, emi_job **job);
/* Prints the warnings not yet shown, and the faults. */
void job_file_print_report(job_file *file);
void job_file_close(job_file *file);

/* A new list of {"name", "path", "id", "size"} for the files that the members need, with companions and the
 * start. The id is the SHA-256 of the content. NULL on failure, with the cause in the report. */
json_t *job_file_inputs(job_file *file);

#endif
