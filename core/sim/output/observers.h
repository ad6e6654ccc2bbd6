/* All that watches a run: probes, measures, snapshots and the activation map. Observers read a stepper, and
 * never change its solution. */
#ifndef EMI_SIM_OUTPUT_OBSERVERS_H
#define EMI_SIM_OUTPUT_OBSERVERS_H

#include "sim/output/measures.h"
#include "sim/output/snapshots.h"

typedef struct {
    emi_probes probes;
    emi_measures measures;
    emi_snapshots snapshots;
    /* The time that the output has reached. One step may hold many samples, so the stepper can be ahead of
     * it. */
    double time;
    bool at_sample;
    int64_t next_sample;
    double *sample;  /* a value for each probe, at the last sample's time */
    double *between; /* the traces, at a time within a step */
} emi_observers;

/* Places the probes and the measures on the whole surface. */
emi_status emi_observers_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                                emi_observers *o);
/* Once the mesh is partitioned: keeps this rank's part, and makes the arrays over its nodes. */
emi_status emi_observers_allocate(emi_observers *o, emi_pool *pool, emi_report *report);

/* Takes the sample at t = 0. Collective. */
void emi_observers_start(emi_observers *o, const emi_stepper *stepper);
/* Goes on from this time of the output, once a checkpoint has been read. */
void emi_observers_resume(emi_observers *o, double time);
/* Takes in the step that the stepper has just made, and writes the files that are due. Collective. */
emi_status emi_observers_observe(emi_observers *o, emi_stepper *stepper, emi_report *report);
/* Whether the stepper has reached the next sample. */
bool emi_observers_have_sample_due(const emi_observers *o, const emi_stepper *stepper);
/* Moves the output's time to that sample if so, and otherwise to the stepper's time. */
void emi_observers_move_on(emi_observers *o, const emi_stepper *stepper);
bool emi_observers_are_finished(const emi_observers *o);

#endif
