/* Which stepper a simulation has. */
#ifndef EMI_SIM_STEPPERS_H
#define EMI_SIM_STEPPERS_H

#include "sim/simulation.h"

/* A stepper at t = 0, which is given to destroy even on failure. Not collective. */
emi_status emi_sim_create_stepper(emi_sim *sim, emi_scheme scheme, emi_report *report, emi_stepper **stepper);
/* The same, planned and prepared, to stand in for the stepper of a prepared simulation. Collective. */
emi_status emi_sim_create_stand_in(emi_sim *sim, emi_scheme scheme, emi_report *report,
                                   emi_stepper **stepper);
/* Replaces a fixed step with the implicit scheme, if it has found the run too stiff. Collective. */
emi_status emi_sim_relieve_stepper(emi_sim *sim, emi_report *report);

#endif
