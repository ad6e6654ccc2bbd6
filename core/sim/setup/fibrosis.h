/* Removing cells and junctions from the mesh. */
#ifndef EMI_SIM_SETUP_FIBROSIS_H
#define EMI_SIM_SETUP_FIBROSIS_H

#include "sim/setup/domain.h"

/* Applies the job's entries of one kind. A cell's elements get the bath's tag, and the caller then numbers
 * the regions anew. At a junction the elements stop being neighbours, so both faces are insulated; the outer
 * boundary must have been found before. */
emi_status emi_fibrosis_remove(const emi_problem *problem, bool junctions, emi_report *report,
                               emi_domain *domain);

#endif
