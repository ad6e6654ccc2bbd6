/* The job's stimuli, and their levels in the current step. Those that act on the volume are among the loads.
 */
#ifndef EMI_SIM_STIMULI_H
#define EMI_SIM_STIMULI_H

#include "sim/surface.h"

typedef struct {
    const emi_stimulus_spec *spec;
    emi_facet_list facets; /* of a membrane stimulus or a clamp */
    double level;
    bool clamping;
} emi_stimulus;

typedef struct {
    emi_stimulus *items;
    size_t count;
    bool *stimulated;              /* for each facet of the whole surface */
    bool levels_changed, switched; /* by the last update: on the membranes, and which clamps are on */
} emi_stimuli;

emi_status emi_stimuli_create(emi_sim *sim, emi_report *report);
/* Sets the levels for the step after `sim->step`. */
emi_status emi_stimuli_update(emi_sim *sim, emi_report *report);

#endif
