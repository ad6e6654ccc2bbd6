/* From the request for a sweep to its members' jobs. */
#ifndef EMID_WORKER_SWEEP_H
#define EMID_WORKER_SWEEP_H

#include "emi.h"

#include <jansson.h>

typedef struct {
    json_t *document; /* owns all the rest */
    const char *name; /* NULL if it has none */
    json_t *job;
    json_t *vary; /* lists of values by JSON pointer */
    bool is_list; /* member i takes value i of every list; otherwise the members form a grid */
} parameter_sweep;

/* False with every fault in the report. Release `document` in either case. */
bool sweep_parse(const char *text, size_t size, size_t most_members, emi_report *report,
                 parameter_sweep *sweep);
size_t sweep_size(const parameter_sweep *sweep);
const char *sweep_mode(const parameter_sweep *sweep);

/* These give new references. */
json_t *sweep_values(const parameter_sweep *sweep, size_t member); /* by JSON pointer */
json_t *sweep_job(const parameter_sweep *sweep, const json_t *values);

typedef enum {
    SWEEP_SAME_PLAN,   /* the members have one size, so one check of the mesh serves both */
    SWEEP_SAME_MATRIX, /* they are worth running in one worker; libemi checks whether they really share the
                          matrix */
} sweep_likeness;

bool sweep_members_alike(const json_t *values, const json_t *other_values, sweep_likeness likeness);

/* A fault of a member's job as new JSON, with its pointer moved to where the field was written in the
 * request: under /job, or at one of the values. */
json_t *sweep_fault_json(const parameter_sweep *sweep, size_t member, const emi_fault *fault);

#endif
