/* Electrodes that are points in the bath. Their loads are those of fem/point_source.h. */
#ifndef EMI_SIM_FORCING_POINT_ELECTRODES_H
#define EMI_SIM_FORCING_POINT_ELECTRODES_H

#include "sim/forcing/loads.h"

/* Adds the stimulus's term, or else a fault. */
void emi_point_electrode_add(emi_loads *loads, const emi_stimulus *stimulus, emi_report *report);
/* This rank's part of what the elements lack of the potential at a point, at the present levels. */
double emi_point_electrodes_remainder(const emi_loads *loads, const emi_volume_point *point);

#endif
