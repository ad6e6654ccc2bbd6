/* The job's stimuli, and their levels in the current step. Those that act on the volume are among the loads.
 */
#ifndef EMI_SIM_FORCING_STIMULI_H
#define EMI_SIM_FORCING_STIMULI_H

#include "sim/setup/discretisation.h"
#include "sim/setup/places.h"

typedef struct {
    const emi_stimulus_spec *spec;
    emi_facet_list facets; /* of a membrane stimulus or a clamp */
    emi_places cells;      /* of an injection: the regions that it enters, which the loads find */
    double level;
    bool pulsing, clamping; /* of a clamp: in a pulse; and on, in a pulse or holding */
} emi_stimulus;

typedef struct {
    const emi_discretisation *d;
    emi_stimulus *items;
    size_t count, clamp_count;
    bool *stimulated; /* for each facet of the whole surface */
    bool *overridden; /* for each of the rank's facets: a clamp's pulse is on it, so no other clamp holds */
    /* At each node, the current that a model may book to an ion: that of membrane stimuli, and a cell's
     * injections spread evenly over its membrane. */
    double *booked;
    double *membrane_areas, *injected; /* of each region: cm2, and the present current over that area */
    bool levels_changed;               /* on the membranes or of injections, when they were last set */
    bool switched;                     /* whether a clamp then came on or let go, in whole or in part */
    bool disturbed; /* another stepper has set the levels, so the next ones count as a change */
} emi_stimuli;

emi_status emi_stimuli_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                              emi_stimuli *stimuli);
/* Keeps this rank's facets. Without memory the pool says so. */
void emi_stimuli_partition(emi_stimuli *stimuli, const emi_discretisation *d, emi_pool *pool);
/* Whether a clamp comes on or lets go in the run, which changes the matrix. */
bool emi_stimuli_clamps_switch(const emi_stimuli *stimuli);

/* Sets the levels to their means over the step from `index` times `step` to the next multiple. */
emi_status emi_stimuli_average(emi_stimuli *stimuli, int64_t index, double step, emi_report *report);
/* Sets them to their values at time t. */
emi_status emi_stimuli_sample(emi_stimuli *stimuli, double t, emi_report *report);

/* These add, at the present levels: to each node the current of membrane stimuli; to each node the current
 * V / R of the clamps that are on; and to each facet those clamps' conductance 1 / R. */
void emi_stimuli_add_currents(const emi_stimuli *stimuli, int facet_nodes, double *currents);
void emi_stimuli_add_clamp_currents(const emi_stimuli *stimuli, int facet_nodes, double *currents);
void emi_stimuli_add_clamp_conductances(const emi_stimuli *stimuli, double *conductances);

#endif
