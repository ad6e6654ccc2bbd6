/* The paper's time scheme: Godunov splitting at a fixed step tau. One step takes v from time n to n + 1:
 *
 *     membranes.h:      the models advance their states, and give the Robin data w
 *     robin_map.h:      backward Euler in the volume gives v = T w + the response to the loads */
#ifndef EMI_SIM_SPLITTING_SPLITTING_H
#define EMI_SIM_SPLITTING_SPLITTING_H

#include "sim/stepping/stepper.h"

/* Sets the initial values. A stepper is given to destroy even on failure. Not collective. */
emi_status emi_splitting_create(const emi_stepper_inputs *in, emi_report *report, emi_stepper **stepper);
/* Frees the factors of a stepper that will take no more steps, and gives each group's patch, or NULL. */
emi_patch *const *emi_splitting_retire(emi_stepper *stepper);

#endif
