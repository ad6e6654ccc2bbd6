/* What a stepper must know of a model's equations beforehand: when they jump in time, and at which v they are
 * infinite. */
#ifndef EMI_MEMBRANE_HAZARDS_H
#define EMI_MEMBRANE_HAZARDS_H

#include "expr/events.h"
#include "membrane/patch.h"

/* The poles of the rates and the current that are nearest to the initial v, in mV; infinite where there is
 * none. */
typedef struct {
    double below, above;
} emi_poles;

/* Adds the model's events, and finds its poles around `v`. */
emi_status emi_hazards_find(const emi_patch_spec *spec, double v, emi_report *report, emi_events *events,
                            emi_poles *poles);

#endif
