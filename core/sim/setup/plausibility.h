/* Warnings of geometry that is solved rightly, but is not the tissue that its author had in mind. */
#ifndef EMI_SIM_SETUP_PLAUSIBILITY_H
#define EMI_SIM_SETUP_PLAUSIBILITY_H

#include "sim/setup/discretisation.h"

emi_status emi_check_geometry(const emi_discretisation *d, emi_report *report);

#endif
