/* Whether a job's currents have somewhere to go, found before it runs. */
#ifndef EMI_SIM_FORCING_BALANCE_H
#define EMI_SIM_FORCING_BALANCE_H

#include "sim/forcing/loads.h"

/* Refuses loads that drive a net current into a floating part. It makes the run's own test at the steps where
 * pulses start and end and at some between, so it refuses no job that could run to its end. Loads that are
 * integrated anew at every step are left to the run. */
emi_status emi_loads_foresee_balance(emi_loads *loads, emi_report *report);

#endif
