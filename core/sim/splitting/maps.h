/* The Robin-to-Dirichlet maps of a split run: what they will cost, and which one serves the clamps that are
 * now on. */
#ifndef EMI_SIM_SPLITTING_MAPS_H
#define EMI_SIM_SPLITTING_MAPS_H

#include "sim/splitting/state.h"

/* Refuses a job that would not fit in memory even before any matrix. */
emi_status emi_splitting_check_memory(const emi_stepper_inputs *in, emi_report *report);

/* The stepper's operations of these names. */
emi_status emi_splitting_plan(emi_stepper *stepper, emi_report *report, emi_stepper_plan *plan);
bool emi_splitting_adopt(emi_stepper *stepper, emi_stepper *donor);

/* Makes `map` the prepared one for the clamps that are now on, with the loads' present levels. */
emi_status emi_splitting_choose_map(emi_splitting *s, emi_report *report);

#endif
