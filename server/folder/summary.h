/* What the server reads of emi_sim_summary_json. It passes the rest on as the library wrote it. */
#ifndef EMID_FOLDER_SUMMARY_H
#define EMID_FOLDER_SUMMARY_H

#include "server/util/record.h"

typedef struct {
    json_t *stats;
    json_t *measures; /* may be NULL */
} job_summary;
DECLARE_RECORD(job_summary);

/* The part that has a route of its own. */
typedef struct {
    json_t *measures;
} summary_measures;
DECLARE_RECORD(summary_measures);

/* False if FOLDER_SUMMARY is missing or damaged. */
bool summary_read(const char *folder, arena *memory, job_summary *summary);

#endif
