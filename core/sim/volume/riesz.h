/* The paper's solvers, `minres` and `amg`, for the volume operator. */
#ifndef EMI_SIM_VOLUME_RIESZ_H
#define EMI_SIM_VOLUME_RIESZ_H

#include "linear/solver.h"
#include "sim/setup/discretisation.h"

/* Assembles the job's norm into the pool, given D on each facet, and makes the solver for the system. */
emi_status emi_riesz_create(const emi_discretisation *d, const double *conductances, const emi_system *system,
                            emi_pool *pool, emi_report *report, emi_solver **solver);
/* Gives each cell in `x` the mean v of its membranes, as the solution before the first step. `x` must be
 * zero. False without memory. */
bool emi_riesz_guess(const emi_discretisation *d, const double *v, double *x);

#endif
