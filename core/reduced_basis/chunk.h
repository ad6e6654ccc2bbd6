/* Updates p, s and v on one chunk of the entries, in the notation of reduced_basis.c. */
#ifndef EMI_REDUCED_BASIS_CHUNK_H
#define EMI_REDUCED_BASIS_CHUNK_H

#include "reduced_basis/kernels.h"

#include <stdbool.h>

/* All that a step reads unless it needs the whole basis, side by side in memory. */
typedef struct {
    double p[EMI_CHUNK], s[EMI_CHUNK];
    emi_piece weights;                                              /* of the inner product; they sum to 1 */
    emi_piece active_q[EMI_MOST_ACTIVE], active_z[EMI_MOST_ACTIVE]; /* active directions, their responses */
    emi_piece p_velocity, s_velocity; /* the change of p and s in a step, if steady */
} emi_chunk;

/* The chunk's part of one step's vectors. */
typedef struct {
    const double *w, *offset; /* the offset may be NULL */
    double *v;
    float rate;    /* gamma, of residual damping */
    float *damped; /* the sum of gamma r over steps; unused if the rate is 0 */
    bool counted;  /* whether that sum already has a term for this step, which must then be kept up to date */
} emi_chunk_step;

/* p += Q c, s += Z c, and v = w + s + offset - gamma r, for `count` directions. Returns the largest |r|. */
double emi_chunk_update(emi_chunk *chunk, const emi_piece *q, const emi_piece *z, const float *c, int count,
                        const emi_chunk_step *step);
/* p = w, s += response, and v = w + s + offset. No residual is left, so the step's term leaves `damped`. */
void emi_chunk_absorb_residual(emi_chunk *chunk, const double *response, const emi_chunk_step *step);

#endif
