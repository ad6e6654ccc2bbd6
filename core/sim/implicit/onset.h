/* Long implicit steps damp an oscillation that should grow from below the tolerance, as when a slow ramp
 * takes a cell through a Hopf bifurcation. No estimate of the error sees that, so the most depolarised site
 * is watched for it. */
#ifndef EMI_SIM_IMPLICIT_ONSET_H
#define EMI_SIM_IMPLICIT_ONSET_H

#include "sim/implicit/state.h"

/* After an accepted step of this order. Warns once a run. Collective. */
void emi_onset_watch(emi_implicit *s, int order, emi_report *report);

#endif
