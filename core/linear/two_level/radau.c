#include "linear/two_level/radau.h"

static const double LOWERING = 0.8, LEAST_FLOOR = 1e-14;

emi_radau emi_radau_start(emi_pool *pool, int max_iterations, double *floor) {
    *floor = LOWERING;
    return (emi_radau){.floor = floor,
                       .history = emi_pool_array(pool, (size_t)max_iterations, sizeof(double[2]))};
}

/* g(0) = 1 / floor, and g(k) = d / (floor d + beta(k)) with d = g(k - 1) - alpha(k - 1). Every d is positive
 * if and only if the floor is below the eigenvalues met so far. */
static double advance(emi_radau *r, int k) {
    double bound = k ? r->spare / (*r->floor * r->spare + r->history[k][1]) : 1 / *r->floor;
    r->spare = bound - r->history[k][0];
    return bound;
}

double emi_radau_step(emi_radau *r, int k, double alpha, double beta) {
    r->history[k][0] = alpha;
    r->history[k][1] = beta;
    double bound = advance(r, k);
    while (!(r->spare > 0) && *r->floor > LEAST_FLOOR) {
        *r->floor *= LOWERING;
        for (int i = 0; i == 0 || (i <= k && r->spare > 0); i++)
            bound = advance(r, i);
    }
    return bound > alpha ? bound : alpha;
}
