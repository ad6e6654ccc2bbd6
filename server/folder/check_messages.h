/* What the daemon and a check-only worker tell each other through the folder of a check. Units, readers and
 * writers are as in messages.h. */
#ifndef EMID_FOLDER_CHECK_MESSAGES_H
#define EMID_FOLDER_CHECK_MESSAGES_H

#include "server/folder/job_parts.h"

/* A file that the job may name, and where the worker finds it. */
typedef struct {
    const char *name, *id;
    int64_t size;
    const char *path;
} offered_file;
DECLARE_RECORD(offered_file);

/* The most that an executor gives to one job. */
typedef struct {
    double cores, memory;
    bool mpi;
    bool cluster; /* the cores and the memory are those of each rank */
} executor_offer;

typedef struct {
    const executor_offer *local, *slurm; /* the second is NULL without Slurm */
} executor_offers;

/* From the daemon. */
typedef struct {
    bool sweep;        /* the document is a sweep, not a job */
    double sweep_size; /* the most members */
    offered_file_list files;
    const char *start; /* the name of the file to start from, in the place of a sweep's own; or NULL */
    double check_memory, output_limit, time_limit;
    double threads; /* this and the executor are for a job that does not say */
    const char *executor;
    const executor_offers *offers;
} check_request;

bool check_request_read(const char *folder, arena *memory, check_request *request);
bool check_request_write(const char *folder, const check_request *request);

/* A job that has passed every check, with the resources that it is granted. */
typedef struct {
    const char *submitted, *resolved; /* the texts of emi_job_json and emi_job_resolved_json */
    const char *name;
    double end;
    input_file_list files;
    const char *start; /* the name of one of those, or NULL */
    const char *executor;
    int priority, ranks, threads;
    double memory_limit, time_limit;
    json_t *plan, *probes, *warnings; /* as the API gives them */
    /* Of a sweep's member: */
    json_t *values; /* by JSON pointer */
    json_t *search; /* the sweep's `threshold`, or NULL */
    int64_t batch;  /* equal for members that are likely to have the same matrix */
} checked_job;
DECLARE_RECORD(checked_job);

typedef struct {
    const char *name; /* NULL if it has none */
    const char *mode;
    json_t *vary; /* lists of values by JSON pointer */
} checked_sweep;

/* From the worker. It has either faults or members; a single job is the only member. */
typedef struct {
    json_t *faults;             /* as the API gives them */
    const checked_sweep *sweep; /* NULL for a single job */
    checked_job_list members;
} validation;

bool validation_read(const char *folder, arena *memory, validation *result);
bool validation_write(const char *folder, const validation *result);

#endif
