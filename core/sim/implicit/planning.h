/* Choosing the implicit stepper's backend, and what the run will cost. */
#ifndef EMI_SIM_IMPLICIT_PLANNING_H
#define EMI_SIM_IMPLICIT_PLANNING_H

#include "sim/implicit/state.h"

/* Refuses a job that would not fit in memory even before any matrix. */
emi_status emi_implicit_check_memory(const emi_stepper_inputs *in, emi_report *report);

/* The stepper's operations of these names. */
emi_status emi_implicit_plan(emi_stepper *stepper, emi_report *report, emi_stepper_plan *plan);
bool emi_implicit_adopt(emi_stepper *stepper, emi_stepper *donor);
/* Goes over to the exact backend for the rest of the run. */
emi_status emi_implicit_replace_backend(emi_implicit *s, emi_report *report);

#endif
