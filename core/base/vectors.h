/* SIMD vectors, named by type and width. Sums held in these stay in registers, which those in arrays do not.
 * A tile is a 4 x 4 matrix stored as four columns: the unit of the solvers' kernels. */
#ifndef EMI_BASE_VECTORS_H
#define EMI_BASE_VECTORS_H

#include "base/simd.h"

typedef double emi_f64x4 __attribute__((vector_size(32), aligned(32), may_alias));
typedef float emi_f32x8 __attribute__((vector_size(32), aligned(4), may_alias));

/* Four of the eight entries of a and b. Clang has only the first form, and GCC before 12 only the second. */
#ifdef __clang__
#define EMI_F64X4_PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
typedef long long emi_i64x4 __attribute__((vector_size(32)));
#define EMI_F64X4_PICK(a, b, ...) __builtin_shuffle(a, b, (emi_i64x4){__VA_ARGS__})
#endif

/* The number of vectors that hold `count` doubles. */
static inline int emi_f64x4_count(int count) {
    return (count + 3) / 4;
}

EMI_INLINE double emi_f64x4_sum(emi_f64x4 a) {
    return (a[0] + a[1]) + (a[2] + a[3]);
}

EMI_INLINE emi_f64x4 emi_f64x4_widen(const float values[4]) {
    return (emi_f64x4){values[0], values[1], values[2], values[3]};
}

/* The sum of each of four vectors. */
EMI_INLINE emi_f64x4 emi_f64x4_sums(emi_f64x4 a, emi_f64x4 b, emi_f64x4 c, emi_f64x4 d) {
    emi_f64x4 ab = EMI_F64X4_PICK(a, b, 0, 4, 2, 6) + EMI_F64X4_PICK(a, b, 1, 5, 3, 7);
    emi_f64x4 cd = EMI_F64X4_PICK(c, d, 0, 4, 2, 6) + EMI_F64X4_PICK(c, d, 1, 5, 3, 7);
    return EMI_F64X4_PICK(ab, cd, 0, 1, 4, 5) + EMI_F64X4_PICK(ab, cd, 2, 3, 6, 7);
}

/* The product of a tile and x. */
EMI_INLINE emi_f64x4 emi_tile_apply(const emi_f64x4 tile[4], const double x[4]) {
    return (tile[0] * x[0] + tile[1] * x[1]) + (tile[2] * x[2] + tile[3] * x[3]);
}

/* An array of floats, read eight at a time. */
EMI_INLINE const emi_f32x8 *emi_f32x8_view(const float *values) {
    return (const emi_f32x8 *)values;
}

EMI_INLINE float emi_f32x8_sum(emi_f32x8 a) {
    return ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]));
}

#endif
