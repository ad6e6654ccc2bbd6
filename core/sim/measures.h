/* The beats of every probe and cell, followed at each step, and the velocities between them. */
#ifndef EMI_SIM_MEASURES_H
#define EMI_SIM_MEASURES_H

#include "result/beats.h"
#include "sim/means.h"

typedef struct {
    size_t from, to; /* traces */
    double distance; /* in the mesh's unit */
} emi_path;

/* The traces are the job's own probes, and then the cells that have a membrane, by tag. */
typedef struct {
    emi_probe *traces;
    int32_t *tags; /* of the cells among them */
    size_t count, probe_count;
    emi_means means; /* of the traces; made when the simulation is planned */
    double *values;  /* of the traces, now */
    emi_beat_finder *finders;
    emi_beat *ended; /* beats that another has followed, as they came; those past the capacity are dropped */
    size_t ended_count, ended_capacity;
    emi_path *paths; /* for each of the job's velocities */
} emi_measures;

emi_status emi_measures_create(emi_sim *sim, emi_report *report);
/* Reads every probe into the current sample. */
void emi_measures_sample(emi_sim *sim);
/* Takes in the current time, and samples the probes if that is due. Allocates nothing. */
void emi_measures_observe(emi_sim *sim);
/* The member "measures" of the result (measures_json.c); NULL without memory. */
struct json_t *emi_measures_json(const emi_sim *sim);

#endif
