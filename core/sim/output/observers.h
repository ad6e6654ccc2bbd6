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
    double *sample; /* a value for each probe, at the last sample's time */
} emi_observers;

/* Places the probes and the measures on the whole surface. */
emi_status emi_observers_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                                emi_observers *o);
/* Once the mesh is partitioned: keeps this rank's part, and makes the arrays over its nodes. */
emi_status emi_observers_allocate(emi_observers *o, emi_pool *pool, emi_report *report);

/* Sets the sample to the stepper's present values. Collective, like the next. */
void emi_observers_sample(emi_observers *o, const emi_stepper *stepper);
/* Takes in the stepper's present time, samples if `at_sample`, and writes the files that are due. */
emi_status emi_observers_observe(emi_observers *o, emi_stepper *stepper, bool at_sample, emi_report *report);

#endif
