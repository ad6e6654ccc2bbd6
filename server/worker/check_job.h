/* Checking one job: parsing it, finding its files, granting it resources and planning it. */
#ifndef EMID_WORKER_CHECK_JOB_H
#define EMID_WORKER_CHECK_JOB_H

#include "emi.h"
#include "server/folder/check_messages.h"
#include "support/study/threshold.h"

typedef struct {
    arena memory; /* owns the request's contents, and those of every checked job */
    check_request request;
    emi_files *files;               /* the request's, bound by name */
    const emi_threshold *threshold; /* of a sweep that searches, or NULL */
} job_checker;

/* Fills `member`, which is complete only if the report has no faults. With `planned`, an earlier member of
 * the same size, the mesh is not read again. False if the job cannot be parsed. */
bool check_job(job_checker *check, const char *text, size_t size, const checked_job *planned,
               emi_report *report, checked_job *member);

#endif
