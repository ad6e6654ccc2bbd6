/* The paper's solvers, `minres` and `amg`, for a simulation's circuit. */
#ifndef EMI_SIM_RIESZ_H
#define EMI_SIM_RIESZ_H

#include "sim/circuit.h"

/* Assembles the job's norm into the circuit's pool, and gives the circuit its solver. */
emi_status emi_riesz_create(const emi_sim *sim, emi_report *report, emi_circuit *circuit);
/* Gives each cell in `x` the mean v of its membranes, as the solution before the first step. `x` must be
 * zero. False without memory. */
bool emi_riesz_guess(const emi_sim *sim, double *x);

#endif
