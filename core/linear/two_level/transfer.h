/* The jump operator of jumps.h on the two levels: B on the fine level's vectors, and B P on the coarse space.
 */
#ifndef EMI_LINEAR_TWO_LEVEL_TRANSFER_H
#define EMI_LINEAR_TWO_LEVEL_TRANSFER_H

#include "linear/jumps.h"
#include "linear/sparse.h"
#include "linear/two_level/fine.h"

typedef struct {
    emi_jumps jumps;
    int32_t (*fine)[2];   /* each node's two places in a vector of the fine level */
    bool *contested;      /* for each facet: an element at it also lies at a facet of an earlier thread */
    int corners;          /* of a facet, which are its coarse nodes */
    int32_t (*coarse)[2]; /* the two coarse unknowns at each corner of each facet */
    double interpolation[EMI_MOST_JUMP_NODES][3]; /* from a facet's corners to its nodes */
    double coarse_mass[3][EMI_MOST_JUMP_NODES];   /* the transpose of that, times the mass matrix */
} emi_transfer;

/* False without memory. */
bool emi_transfer_create(const emi_jumps *jumps, const emi_fine_level *fine, const emi_embedding *coarse,
                         emi_pool *pool, emi_transfer *t);

/* v = B u */
void emi_transfer_fine_jumps(const emi_transfer *t, const double *u, double *v);
/* v = B u, and r += B' M (q - excess v) */
void emi_transfer_fine_load(const emi_transfer *t, const double *u, const double *q, const double *excess,
                            double *v, double *r);
/* v = B P c */
void emi_transfer_coarse_jumps(const emi_transfer *t, const double *c, double *v);
/* Adds (B P)' M q to the fine level's restricted vectors. */
void emi_transfer_coarse_load(const emi_transfer *t, const double *q, const emi_fine_level *fine);
/* Adds (B P)' M shift (B P) to `values`, which have the pattern of the coarse matrix. */
void emi_transfer_shift_matrix(const emi_transfer *t, const double *shift, const emi_sparse *pattern,
                               double *values);

#endif
