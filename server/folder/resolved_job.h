/* What the server reads of emi_job_resolved_json, in which quantities are numbers and defaults are filled in.
 */
#ifndef EMID_FOLDER_RESOLVED_JOB_H
#define EMID_FOLDER_RESOLVED_JOB_H

#include "server/util/record.h"

typedef struct {
    double step; /* 0 under error control */
} resolved_time;

typedef struct {
    double every;  /* 0 if they are not taken at intervals */
    json_t *times; /* may be NULL */
} resolved_snapshots;

typedef struct {
    double every;
    const resolved_snapshots *snapshots; /* may be NULL */
    json_t *activation_map;              /* a flag or an object; may be NULL */
} resolved_output;

typedef struct {
    const resolved_time *time;
    const resolved_output *output;
} resolved_job;

/* False if the text is not a resolved job, or without memory. */
bool resolved_job_read(const char *text, arena *memory, resolved_job *job);

#endif
