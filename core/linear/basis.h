/* The storage and kernels of reuse.c: directions q, orthonormal under a weight, each with its response s.
 *
 * Both are floats, since they only ever carry increments. They are stored by chunks of entries, each chunk
 * holding its piece of every direction, so that a pass reads one stream and threads share it by chunks. */
#ifndef EMI_LINEAR_BASIS_H
#define EMI_LINEAR_BASIS_H

#include <stddef.h>

enum { EMI_BASIS_CAPACITY = 80, EMI_CHUNK = 256 };

typedef float emi_basis_chunk[EMI_BASIS_CAPACITY][EMI_CHUNK];

/* These two work on four directions at a time: arrays over j reach the next multiple of four, and
 * coefficients are zero from `count` on. */

/* products[j] = sum over i of chunk[j][i] * weighted[i] */
void emi_basis_project(const emi_basis_chunk chunk, int count, const float *weighted, float *products);
/* a_out = sum over j of a[j] * chunk[j], and the same for b */
void emi_basis_combine(const emi_basis_chunk chunk, int count, const float *a, const float *b, float *a_out,
                       float *b_out);
/* Replaces direction k < kept with the sum over j of rotation[k * count + j] * chunk[j]. */
void emi_basis_rotate(emi_basis_chunk chunk, int count, const double *rotation, int kept);

#endif
