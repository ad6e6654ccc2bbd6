#include "linear/two_level/radau.h"

/* The bound falls in small steps, because one far below the spectrum overestimates the error, and stops at
 * the level of rounding. */
static const double LOWERING = 0.8, LEAST_BOUND = 1e-14;

emi_radau emi_radau_start(emi_pool *pool, int max_iterations, double *lower_bound) {
    *lower_bound = LOWERING;
    return (emi_radau){.lower_bound = lower_bound,
                       .history = emi_pool_array(pool, (size_t)max_iterations, sizeof(double[2]))};
}

/* g(0) = 1 / lower_bound, and g(k) = d / (lower_bound d + beta(k)) with d = g(k - 1) - alpha(k - 1). Every d
 * is positive if and only if `lower_bound` is below the eigenvalues met so far. */
static double advance(emi_radau *r, int k) {
    double bound = k ? r->gap / (*r->lower_bound * r->gap + r->history[k][1]) : 1 / *r->lower_bound;
    r->gap = bound - r->history[k][0];
    return bound;
}

double emi_radau_step(emi_radau *r, int k, double alpha, double beta) {
    r->history[k][0] = alpha;
    r->history[k][1] = beta;
    double bound = advance(r, k);
    while (!(r->gap > 0) && *r->lower_bound > LEAST_BOUND) {
        *r->lower_bound *= LOWERING;
        for (int i = 0; i == 0 || (i <= k && r->gap > 0); i++)
            bound = advance(r, i);
    }
    return bound > alpha ? bound : alpha;
}
