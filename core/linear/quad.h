/* Four doubles as one vector, and 4 x 4 tiles stored by columns: the unit of the solvers' kernels. */
#ifndef EMI_LINEAR_QUAD_H
#define EMI_LINEAR_QUAD_H

#include "base/simd.h"

typedef double emi_quad __attribute__((vector_size(32), aligned(32), may_alias));

/* The quads that hold `count` values. */
static inline int emi_quads(int count) {
    return (count + 3) / 4;
}

EMI_INLINE double emi_quad_sum(emi_quad a) {
    return (a[0] + a[1]) + (a[2] + a[3]);
}

/* tile x */
EMI_INLINE emi_quad emi_tile_apply(const emi_quad tile[4], const double x[4]) {
    return (tile[0] * x[0] + tile[1] * x[1]) + (tile[2] * x[2] + tile[3] * x[3]);
}

/* The sum of each of four quads. */
EMI_INLINE emi_quad emi_quad_sums(emi_quad a, emi_quad b, emi_quad c, emi_quad d) {
    emi_quad ab = __builtin_shufflevector(a, b, 0, 4, 2, 6) + __builtin_shufflevector(a, b, 1, 5, 3, 7);
    emi_quad cd = __builtin_shufflevector(c, d, 0, 4, 2, 6) + __builtin_shufflevector(c, d, 1, 5, 3, 7);
    return __builtin_shufflevector(ab, cd, 0, 1, 4, 5) + __builtin_shufflevector(ab, cd, 2, 3, 6, 7);
}

#endif
