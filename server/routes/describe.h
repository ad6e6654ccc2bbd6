/* Jobs and sweeps as the API gives them. JSON comes as a new reference. */
#ifndef EMID_ROUTES_DESCRIBE_H
#define EMID_ROUTES_DESCRIBE_H

#include "server/http/request.h"
#include "server/store/sweeps.h"

/* A detailed description also has the files and the end of the log. */
json_t *describe_job(request *call, const job_row *job, bool detailed);
json_t *describe_sweep(const request *call, const sweep_row *sweep);

/* `expected_seconds` is the whole job's, for use until its worker has an estimate. */
json_t *describe_progress(const request *call, const job_row *job, double expected_seconds);
/* [{"name", "id", "size"}] */
json_t *describe_job_files(request *call, const job_row *job);

/* The job's place in its executor's queue, from 1; 0 unless it is queued. */
int64_t job_position(const request *call, const job_row *job);
/* null for 0. */
json_t *describe_position(int64_t position);
/* Why its executor has not started a queued job, or null. */
json_t *describe_pending_reason(const request *call, const job_row *job);

#endif
