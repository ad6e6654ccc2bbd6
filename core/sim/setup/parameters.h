/* The parameters and initial values of a group that differ between its cells or pairs. */
#ifndef EMI_SIM_SETUP_PARAMETERS_H
#define EMI_SIM_SETUP_PARAMETERS_H

#include "sim/setup/surface.h"

/* Gives the group's overrides their values, from tables and distributions. Faults go into the report. */
void emi_vary_parameters(emi_draws *draws, emi_group *group, emi_report *report);

#endif
