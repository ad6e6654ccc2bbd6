/* The kernels of reuse.c, on one chunk of the entries of a basis.
 *
 * A basis is stored by chunks, each holding its piece of every direction, so that a pass reads one stream and
 * threads share it by chunks. It is in floats, since it only ever carries increments. Directions are taken
 * four at a time: arrays over j reach the next multiple of four, and coefficients are zero from `count` on.
 */
#ifndef EMI_REDUCED_BASIS_BASIS_H
#define EMI_REDUCED_BASIS_BASIS_H

#include "parallel/stripes.h"

/* A basis starts with room for EMI_BASIS_NARROW directions, and can be widened to the capacity. */
enum { EMI_BASIS_NARROW = 80, EMI_BASIS_CAPACITY = 240, EMI_CHUNK = EMI_STRIPE_UNIT };

typedef float emi_piece[EMI_CHUNK];

/* products[j] += the sum over i of pieces[j][i] weights[i] (w[i] - p[i]) */
void emi_basis_project(const emi_piece *pieces, int count, const float *weights, const double *w,
                       const double *p, double *products);
/* a_out = the sum over j of a[j] pieces[j], and the same for b unless that is NULL */
void emi_basis_combine(const emi_piece *pieces, int count, const float *a, const float *b, float *a_out,
                       float *b_out);
/* Replaces direction k < kept with the sum over j of rotation[k * EMI_BASIS_CAPACITY + j] pieces[j].
 * `kept` is a multiple of four. */
void emi_basis_rotate(emi_piece *pieces, int count, const double *rotation, int kept);

#endif
