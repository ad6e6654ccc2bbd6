/* The concentrations at t = 0: the L2 projection of the job's expressions, so that each element holds the
 * right amount. */
#ifndef EMI_SIM_IONS_INITIAL_H
#define EMI_SIM_IONS_INITIAL_H

#include "sim/ions/lanes.h"
#include "sim/setup/discretisation.h"

/* Writes a field (lanes.h). Fails where a concentration is not positive. */
emi_status emi_project_concentrations(const emi_discretisation *d, emi_report *report, emi_f64x4 *field);

/* Reports that the concentration that `pointer` has for an ion is `value` at x, which is not positive. */
emi_status emi_fail_concentration(const emi_discretisation *d, const char *pointer, size_t ion, double value,
                                  const double x[3], emi_report *report);

#endif
