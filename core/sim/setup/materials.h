/* Which entry of `cells` holds for each cell, and the conductivity that it gives there. */
#ifndef EMI_SIM_SETUP_MATERIALS_H
#define EMI_SIM_SETUP_MATERIALS_H

#include "sim/setup/domain.h"

/* Fills in the domain's materials, tensors and conductivities. It fails only without memory; other faults
 * just go into the report. */
emi_status emi_materials_assign(const emi_problem *problem, emi_pool *pool, emi_pool *scratch,
                                emi_report *report, emi_domain *domain);

#endif
