/* The beats of every probe and cell, followed at each step, and the velocities between them. */
#ifndef EMI_SIM_OUTPUT_MEASURES_H
#define EMI_SIM_OUTPUT_MEASURES_H

#include "result/beats.h"
#include "sim/output/traces.h"

typedef struct {
    size_t from, to; /* traces */
    double distance; /* in the mesh's unit */
} emi_path;

typedef struct {
    emi_traces traces;
    emi_beat_finder *finders;
    emi_beat *ended; /* beats that another has followed, as they came; those past the capacity are dropped */
    size_t ended_count, ended_capacity;
    emi_path *paths; /* for each of the job's velocities */
} emi_measures;

emi_status emi_measures_create(const emi_probes *probes, emi_pool *pool, emi_report *report, emi_measures *m);
/* Takes in the traces' values at `time`, one `step` after the last. Allocates nothing. */
void emi_measures_observe(emi_measures *m, double time, double step, const double *values);
/* `ended_count` is how many ended beats there are, or were when the checkpoint was written. */
void emi_measures_archive(emi_measures *m, size_t ended_count, emi_archive *archive);
/* The member "measures" of the result (measures_json.c); NULL without memory. */
struct json_t *emi_measures_json(const emi_measures *m);

#endif
