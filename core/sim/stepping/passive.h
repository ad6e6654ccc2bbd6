/* Passive membranes and junctions, whose current (v - E) / R goes into the matrix. */
#ifndef EMI_SIM_STEPPING_PASSIVE_H
#define EMI_SIM_STEPPING_PASSIVE_H

#include "sim/setup/discretisation.h"

/* Both are zero under an active model. */
typedef struct {
    double *conductances; /* 1 / R of each facet, at its centroid */
    double *reversals;    /* E at each node */
} emi_passive;

emi_status emi_passive_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                              emi_passive *passive);
/* Writes the initial v at the nodes of a passive group. */
emi_status emi_passive_start(const emi_passive *passive, const emi_discretisation *d, const emi_group *group,
                             emi_report *report, double *v);

#endif
