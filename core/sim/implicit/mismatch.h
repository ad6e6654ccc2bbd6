/* Solving for the conductance D of a step with a factor that was made for another, D0.
 *
 * Let S be the volume's Dirichlet-to-Neumann map, so that the step is (S + D) v = q + loads. With the
 * mismatch D - D0 applied to a guess, the factor gives
 *
 *     y = (S + D0)^-1 (q + loads - (D - D0) guess),     whose residual is     -(D - D0) (y - guess).
 *
 * That residual is on the membranes alone, and since S is positive, the residual over D bounds y's error. The
 * guess is improved by conjugate gradients, with the factor as the preconditioner, until the bound is met. */
#ifndef EMI_SIM_IMPLICIT_MISMATCH_H
#define EMI_SIM_IMPLICIT_MISMATCH_H

#include "linear/jumps.h"
#include "support/communicator.h"
#include "support/pool.h"

/* Adds (S + D0)^-1 `density` to the solution in the volume, and writes that change at the nodes. */
typedef struct {
    emi_status (*apply)(void *context, const double *density, emi_report *report, double *change);
    void *context;
} emi_factor_response;

typedef struct {
    const emi_jumps *jumps;
    const emi_communicator *comm;
    const double *conductances, *factorised; /* D and D0 on each facet; the caller sets them */
    double *guess, *y;                       /* the caller sets these too, for each solve */
    double *residual, *direction, *product;  /* of conjugate gradients */
    double *density, *change;                /* of the last response, which may be the caller's own */
} emi_mismatch;

/* False without memory. */
bool emi_mismatch_create(const emi_jumps *jumps, const emi_communicator *comm, emi_pool *pool,
                         emi_mismatch *m);
/* Improves `guess` and `y` until y's error is within the tolerance, in mV. Counts the responses in `*solves`.
 * `predicted` says that the guess is the step's prediction, not an earlier solution.
 * It gives up with EMI_DIVERGED, and no fault in the report, if D0 is too far from D. */
emi_status emi_mismatch_solve(const emi_mismatch *m, emi_factor_response response, double tolerance,
                              bool predicted, emi_report *report, int *solves);
/* v = y + its residual over D. That puts the residual's charge on the membrane where it belongs, so that none
 * is lost from step to step. */
void emi_mismatch_finish(const emi_mismatch *m, double *v);

#endif
