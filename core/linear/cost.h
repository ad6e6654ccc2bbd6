/* Models of the time and the memory that each solver needs. They choose between solvers and give a job's
 * expected cost before it runs, so they need only be right to a small factor. */
#ifndef EMI_LINEAR_COST_H
#define EMI_LINEAR_COST_H

#include "linear/blocks.h"

#include <stdbool.h>

typedef struct {
    double bytes;                          /* at the peak, without the block matrix */
    double prepare_seconds, solve_seconds; /* on one core of a recent machine */
} emi_cost;

/* What the symbolic analysis tells about a Cholesky factor. */
typedef struct {
    double entries;    /* once repacked, with the zeros that fill its tiles */
    double flops;      /* of the factorisation */
    double peak_bytes; /* while factorising */
} emi_factor_size;

static inline double emi_cost_seconds(emi_cost cost, double solves) {
    return cost.prepare_seconds + solves * cost.solve_seconds;
}

/* `subspace` is that in which the system is solved, or NULL. */
double emi_cost_least_direct_bytes(const emi_blocks *matrix, const emi_embedding *subspace);
emi_cost emi_cost_cholesky(const emi_blocks *matrix, emi_factor_size factor);
/* `factor` is the Cholesky factor of a matrix with the same pattern, which takes `sparse_bytes`. */
emi_cost emi_cost_lu(emi_factor_size factor, double sparse_bytes);

/* With a coarse factor of size zero and no coarse unknowns, this is a lower bound. */
emi_cost emi_cost_two_level(const emi_blocks *matrix, emi_factor_size coarse, int32_t coarse_unknowns,
                            int threads);
/* The tracker of two_level/tracker.h. */
typedef struct {
    double bytes, factor_bytes; /* without any factor, at the peak of making one; and of each that is kept */
    double factor_seconds, solve_seconds; /* of the coarse matrix */
    double step_seconds;                  /* a step's work on the fine level */
} emi_tracking_cost;
emi_tracking_cost emi_cost_tracking(const emi_blocks *matrix, emi_factor_size coarse, int32_t coarse_unknowns,
                                    size_t interface_count);
/* The same, for each solve that a direct solver would need in its place. */
emi_cost emi_cost_tracking_as_solver(emi_tracking_cost cost);
/* The cost of factorising the whole matrix, extrapolated from the coarse factor. `enrichment` is the ratio of
 * the coarse space's dimension to that of the continuous linear space. */
emi_cost emi_cost_direct_from_coarse(const emi_blocks *matrix, emi_factor_size coarse, double enrichment);

/* So many factors in single precision on one analysis, and a solve with one of them. */
emi_cost emi_cost_ladder(emi_factor_size factor, int count);

/* A Krylov method preconditioned by the inverse of `norm`: by its `factor`, or by multigrid if that is NULL.
 */
emi_cost emi_cost_krylov(const emi_blocks *matrix, const emi_embedding *subspace, const emi_blocks *norm,
                         const emi_factor_size *factor);

/* Whether to take the direct solver for so many solves in `memory` bytes. If its cost is `extrapolated`,
 * whether it could win, and so is worth a symbolic analysis. */
bool emi_cost_prefers_direct(emi_cost direct, emi_cost two_level, double solves, double memory,
                             bool extrapolated);

#endif
