#include "linear/basis.h"

#include "base/simd.h"

#include <stdbool.h>

enum { LANES = 16, STRIP = 64 }; /* entries whose sums stay in registers while the directions stream past */

typedef float lanes __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

EMI_INLINE float sum_lanes(const lanes *values) {
    typedef float quarter __attribute__((vector_size(16), aligned(4), may_alias));
    const quarter *q = (const quarter *)values;
    quarter sum = (q[0] + q[1]) + (q[2] + q[3]);
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

EMI_KERNEL static void project(const emi_piece *pieces, int count, const float *weights, const double *w,
                               const double *p, float *products) {
    float weighted[EMI_CHUNK];
#pragma omp simd
    for (int i = 0; i < EMI_CHUNK; i++)
        weighted[i] = (float)(w[i] - p[i]) * weights[i];
    for (int j = 0; j < count; j += 4) {
        float sums[4][LANES] = {0};
        for (int first = 0; first < EMI_CHUNK; first += LANES)
#pragma GCC unroll 4
            for (int k = 0; k < 4; k++)
#pragma omp simd
                for (int i = 0; i < LANES; i++)
                    sums[k][i] += pieces[j + k][first + i] * weighted[first + i];
        for (int k = 0; k < 4; k++)
            products[j + k] = sum_lanes((const lanes *)sums[k]);
    }
}

/* out (+)= the sum over four directions */
EMI_INLINE void add_four(const emi_piece *pieces, const float *c, bool first, float *restrict out) {
    float c0 = c[0], c1 = c[1], c2 = c[2], c3 = c[3];
#pragma omp simd
    for (int i = 0; i < EMI_CHUNK; i++) {
        float sum = (c0 * pieces[0][i] + c1 * pieces[1][i]) + (c2 * pieces[2][i] + c3 * pieces[3][i]);
        out[i] = first ? sum : out[i] + sum;
    }
}

EMI_KERNEL static void combine(const emi_piece *pieces, int count, const float *a, const float *b,
                               float *a_out, float *b_out) {
    add_four(pieces, a, true, a_out);
    if (b)
        add_four(pieces, b, true, b_out);
    for (int j = 4; j < count; j += 4) {
        add_four(pieces + j, a + j, false, a_out);
        if (b)
            add_four(pieces + j, b + j, false, b_out);
    }
}

EMI_KERNEL static void rotate(emi_piece *pieces, int count, const double *rotation, int kept) {
    for (int first = 0; first < EMI_CHUNK; first += STRIP) {
        double wide[EMI_BASIS_CAPACITY][STRIP];
        for (int j = 0; j < count; j++)
#pragma omp simd
            for (int i = 0; i < STRIP; i++)
                wide[j][i] = pieces[j][first + i];
        for (int k = 0; k < kept; k++) {
            double sums[STRIP] = {0};
            for (int j = 0; j < count; j++) {
#pragma GCC unroll 64
                for (int i = 0; i < STRIP; i++)
                    sums[i] += rotation[k * EMI_BASIS_CAPACITY + j] * wide[j][i];
            }
#pragma omp simd
            for (int i = 0; i < STRIP; i++)
                pieces[k][first + i] = (float)sums[i];
        }
    }
}

void emi_basis_project(const emi_piece *pieces, int count, const float *weights, const double *w,
                       const double *p, float *products) {
    project(pieces, count, weights, w, p, products);
}

void emi_basis_combine(const emi_piece *pieces, int count, const float *a, const float *b, float *a_out,
                       float *b_out) {
    combine(pieces, count, a, b, a_out, b_out);
}

void emi_basis_rotate(emi_piece *pieces, int count, const double *rotation, int kept) {
    rotate(pieces, count, rotation, kept);
}
