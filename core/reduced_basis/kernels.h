/* Products with a set of directions Q = [q_0 q_1 ...], on one chunk of the entries.
 *
 * Directions are stored by chunks, each holding its piece of every direction, so that a pass reads one stream
 * and threads divide it by chunks. They are floats, since they only ever multiply increments. The kernels
 * take up to four directions at a time: arrays over j must reach the next multiple of four, and at least
 * four, with coefficients that are zero from `count` on. */
#ifndef EMI_REDUCED_BASIS_KERNELS_H
#define EMI_REDUCED_BASIS_KERNELS_H

#include "parallel/stripes.h"
#include "reduced_basis/coordinates.h"

enum { EMI_CHUNK = EMI_STRIPE_UNIT, EMI_DIRECTIONS_AT_ONCE = 4 };

typedef float emi_piece[EMI_CHUNK];

/* products[j] += the sum over i of pieces[j][i] weights[i] (w[i] - p[i]) */
void emi_pieces_products(const emi_piece *pieces, int count, const float *weights, const double *w,
                         const double *p, double *products);
/* a_out = the sum over j of a[j] pieces[j], and the same for b unless that is NULL */
void emi_pieces_combine(const emi_piece *pieces, int count, const float *a, const float *b, float *a_out,
                        float *b_out);
/* pieces[k] = the sum over j of modes[k][j] pieces[j], for k < kept, which is a multiple of four */
void emi_pieces_rotate(emi_piece *pieces, int count, emi_coordinates *modes, int kept);

#endif
