/* Parts of a job that occur in both the messages of workers and the rows of the database. */
#ifndef EMID_FOLDER_JOB_PARTS_H
#define EMID_FOLDER_JOB_PARTS_H

#include "server/util/record.h"
#include "support/result_writer.h"

/* A mesh or a model: the name that the job uses for it, and the SHA-256 that it is stored under. */
typedef struct {
    const char *name, *id;
    int64_t size;
} input_file;
DECLARE_RECORD(input_file);

/* The same without the size, which a worker does not need. */
typedef struct {
    const char *name, *id;
} file_binding;
DECLARE_RECORD(file_binding);

DECLARE_RECORD(emi_probe_label);

/* What the daemon needs from a plan. It passes the rest of emi_plan_json on unread. */
typedef struct {
    int threads;
    double memory_bytes, seconds;
} plan_estimate;
DECLARE_RECORD(plan_estimate);

/* What the daemon needs from a fault or a failure, which it also passes on as it is. */
typedef struct {
    const char *cause, *pointer, *message;
} fault_text;

/* The texts belong to `fault`, and are empty if it is not one. */
fault_text fault_text_of(const json_t *fault);

#endif
