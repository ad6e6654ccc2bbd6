/* From the job's sources, boundary data, electrodes and fields to loads. */
#ifndef EMI_SIM_FORCING_JOB_LOADS_H
#define EMI_SIM_FORCING_JOB_LOADS_H

#include "sim/forcing/loads.h"

/* The loads refer to the stimuli for their levels. Cells that get an injection are marked as stimulated. */
emi_status emi_loads_create(const emi_discretisation *d, emi_stimuli *stimuli, emi_pool *pool,
                            emi_report *report, emi_loads *loads);

#endif
