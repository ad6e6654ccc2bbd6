/* From the request for a sweep to its members' jobs. */
#ifndef EMID_WORKER_SWEEP_H
#define EMID_WORKER_SWEEP_H

#include "emi.h"

#include <jansson.h>

/* The checked request, with its mode filled in, as a new reference; or NULL with every fault in the report.
 */
json_t *sweep_parse(const char *text, size_t size, size_t most_members, emi_report *report);
size_t sweep_size(const json_t *sweep);

/* These give new references. */
json_t *sweep_values(const json_t *sweep, size_t member); /* pointer to value */
json_t *sweep_job(const json_t *sweep, const json_t *values);

typedef enum {
    SWEEP_SAME_PLAN,   /* the members have one size, so one check of the mesh serves both */
    SWEEP_SAME_MATRIX, /* they are worth running in one worker; libemi has the last word on sharing */
} sweep_likeness;

bool sweep_members_alike(const json_t *values, const json_t *other_values, sweep_likeness likeness);

/* Moves a fault of a member's job to where it was written in the request: under /job, or at one of the
 * values. */
void sweep_locate_fault(const json_t *sweep, size_t member, json_t *fault);

#endif
