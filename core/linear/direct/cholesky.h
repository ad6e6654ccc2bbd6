/* Sparse Cholesky factorisation by CHOLMOD, in two stages so that the symbolic analysis gives the cost before
 * the numerical factorisation starts. */
#ifndef EMI_LINEAR_DIRECT_CHOLESKY_H
#define EMI_LINEAR_DIRECT_CHOLESKY_H

#include "emi.h"
#include "linear/cost.h"
#include "linear/direct/repack.h"
#include "linear/sparse.h"

typedef struct {
    emi_pool pool;     /* of the matrix and the order, which the factorisation releases */
    emi_sparse matrix; /* without an embedding, only its lower triangle, already in order */
    cholmod_common common;
    cholmod_factor *structure;
    long *order; /* the unknown of each column of the factor */
    bool started;
    bool simplicial; /* factorise column by column: the supernodes are too small to pay */
    emi_factor_size size;
} emi_cholesky;

/* Orders and analyses P'AP (A itself without an embedding). `cholesky` must start zeroed. */
emi_status emi_cholesky_analyse(emi_cholesky *cholesky, const emi_blocks *matrix,
                                const emi_embedding *embedding, int threads, emi_report *report);
/* Factorises into `pool`, and releases the analysis. */
emi_status emi_cholesky_factorise(emi_cholesky *cholesky, const emi_repack_options *options, emi_pool *pool,
                                  emi_report *report, emi_factor *factor);
/* Factorises a matrix with the analysed pattern and these values into `pool`, and keeps the analysis. */
emi_status emi_cholesky_factorise_values(emi_cholesky *cholesky, double *values,
                                         const emi_repack_options *options, emi_pool *pool,
                                         emi_report *report, emi_factor *factor);
void emi_cholesky_release(emi_cholesky *cholesky);

/* The fault of every solver that finds its matrix not positive definite. */
emi_status emi_fail_indefinite(emi_report *report);

#endif
