/* Solves one implicit step with the two-level tracker: it corrects the extrapolated potential in the coarse
 * space, smooths, and corrects again. The continuous space carries the wave. The smoothing adds the jumps
 * between elements, which lower the tissue's conductivity by a percent or two, and need only be right to a
 * share of the step's own correction v - v*. */
#ifndef EMI_SIM_IMPLICIT_CYCLE_H
#define EMI_SIM_IMPLICIT_CYCLE_H

#include "linear/two_level/tracker.h"
#include "sim/implicit/backend.h"

/* Between waves the jumps hardly change. They are then held, and only every `span`-th step smooths; a span of
 * 0 means no calm. `wait` counts the steps until the next smoothing, or else until a calm may be tried. */
typedef struct {
    int32_t span, wait;
} emi_calm;

typedef struct {
    emi_tracker *tracker;
    const emi_coarse_factor *factor;
    double least_eigenvalue;   /* of the two-level method */
    const double *excess;      /* of D over the conductance in the fine matrix, on each facet */
    const double *stiffnesses; /* on each facet, the penalty's conductance */
    const double *loads;       /* or NULL */
    emi_mismatch *mismatch;    /* with its D and D0 set */
    emi_stats *stats;
    int most_iterations;
    emi_calm *calm;
    bool stalled; /* set if the iterations ran out */
} emi_cycle;

/* As a backend's `solve`. */
emi_status emi_cycle_solve(emi_cycle *c, const emi_robin_problem *problem, emi_report *report, double *v,
                           int *solves);

#endif
