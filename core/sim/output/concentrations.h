/* What the result shows of the ions: probes of their concentrations, and their balance. */
#ifndef EMI_SIM_OUTPUT_CONCENTRATIONS_H
#define EMI_SIM_OUTPUT_CONCENTRATIONS_H

#include "sim/ions/ions.h"

/* The mean by volume over some elements, or else the value at a point. */
typedef struct {
    size_t ion;
    emi_places elements;
    emi_volume_point point;
} emi_concentration_probe;

double emi_concentration_read(const emi_concentration_probe *probe, const emi_ions *ions);
/* Writes each ion's present concentration at all unknowns, one ion after the other. */
void emi_concentrations_export(const emi_ions *ions, double *values);
/* The member "ions" of the result; NULL without memory. */
struct json_t *emi_balance_json(const emi_ions *ions);

#endif
