/* With ions, the job's `concentrations` are exact too. These are the loads that make them the solution, and
 * their errors. */
#ifndef EMI_SIM_MANUFACTURED_EXACT_IONS_H
#define EMI_SIM_MANUFACTURED_EXACT_IONS_H

#include "sim/implicit/models.h"
#include "sim/ions/ions.h"
#include "sim/manufactured/exact.h"

typedef struct {
    const emi_exact *exact;
    const emi_electrolyte *electrolyte;
    emi_load *parts;               /* for each material and each ion: its source, and its flux */
    emi_f64x4 *loads;              /* a field */
    double *own;                   /* one ion's load or concentration, over the unknowns */
    emi_f64x4 *at_nodes, *carried; /* exact, as in ions/exchange.h */
} emi_exact_ions;

/* Fails unless the exact concentrations keep their charge. */
emi_status emi_exact_ions_create(const emi_exact *exact, const emi_electrolyte *e, emi_pool *pool,
                                 emi_report *report, emi_exact_ions *x);
/* Shows the models the exact concentrations at time t. */
void emi_exact_ions_show(const emi_exact_ions *x, double t, const emi_models *models);
/* Writes `loads`, given those models' currents. */
emi_status emi_exact_ions_find_loads(const emi_exact_ions *x, double t, const emi_models *models,
                                     emi_report *report);
/* The L2 norm of one ion's error. */
double emi_exact_ions_error(const emi_exact_ions *x, const emi_norms *norms, const emi_ions *ions, size_t ion,
                            double t);

#endif
