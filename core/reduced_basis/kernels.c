#include "reduced_basis/kernels.h"

#include "base/vectors.h"

#include <stdbool.h>

enum { VECTORS = EMI_CHUNK / 8 }; /* of eight floats, in a piece */

/* products_j += (q_j, w - p). Two directions and four partial sums at a time hide the additions' latency. */
EMI_KERNEL static void inner_products(const emi_piece *pieces, int count, const float *weights,
                                      const double *w, const double *p, double *products) {
    float weighted[EMI_CHUNK];
#pragma omp simd
    for (int i = 0; i < EMI_CHUNK; i++)
        weighted[i] = (float)(w[i] - p[i]) * weights[i];
    const emi_f32x8 *x = emi_f32x8_view(weighted);
    for (int j = 0; j < count; j += 2) {
        const emi_f32x8 *first = emi_f32x8_view(pieces[j]), *second = emi_f32x8_view(pieces[j + 1]);
        emi_f32x8 a[4] = {0}, b[4] = {0};
        for (int i = 0; i < VECTORS; i += 4)
#pragma GCC unroll 4
            for (int k = 0; k < 4; k++) {
                a[k] += first[i + k] * x[i + k];
                b[k] += second[i + k] * x[i + k];
            }
        products[j] += emi_f32x8_sum((a[0] + a[1]) + (a[2] + a[3]));
        products[j + 1] += emi_f32x8_sum((b[0] + b[1]) + (b[2] + b[3]));
    }
}

/* a_out += the sum over j < 4 of a_j q_j, and the same for b if `both`. The `first` four assign instead. */
EMI_INLINE void add_four(const emi_piece *pieces, const float *a, const float *b, bool first, bool both,
                         float *restrict a_out, float *restrict b_out) {
    float a0 = a[0], a1 = a[1], a2 = a[2], a3 = a[3];
    float b0 = b[0], b1 = b[1], b2 = b[2], b3 = b[3];
#pragma omp simd
    for (int i = 0; i < EMI_CHUNK; i++) {
        float x0 = pieces[0][i], x1 = pieces[1][i], x2 = pieces[2][i], x3 = pieces[3][i];
        a_out[i] = (first ? 0 : a_out[i]) + ((a0 * x0 + a1 * x1) + (a2 * x2 + a3 * x3));
        if (both)
            b_out[i] = (first ? 0 : b_out[i]) + ((b0 * x0 + b1 * x1) + (b2 * x2 + b3 * x3));
    }
}

EMI_INLINE void add_all(const emi_piece *pieces, int count, const float *a, const float *b, bool both,
                        float *a_out, float *b_out) {
    add_four(pieces, a, b, true, both, a_out, b_out);
    for (int j = 4; j < count; j += 4)
        add_four(pieces + j, a + j, b + j, false, both, a_out, b_out);
}

/* a_out = Q a and b_out = Q b, in one reading of Q. */
EMI_KERNEL static void combine(const emi_piece *pieces, int count, const float *a, const float *b,
                               float *a_out, float *b_out) {
    if (b)
        add_all(pieces, count, a, b, true, a_out, b_out);
    else
        add_all(pieces, count, a, a, false, a_out, NULL);
}

/* Q = Q M', in place. It copies eight entries of every direction to doubles, which stay in the nearest cache,
 * and forms four modes at a time from them. */
EMI_KERNEL static void rotate(emi_piece *pieces, int count, emi_coordinates *modes, int kept) {
    for (int first = 0; first < EMI_CHUNK; first += 8) {
        emi_f64x4 wide[EMI_MOST_DIRECTIONS][2];
        for (int j = 0; j < count; j++)
#pragma omp simd
            for (int i = 0; i < 8; i++)
                ((double *)wide[j])[i] = pieces[j][first + i];
        for (int k = 0; k < kept; k += 4) {
            emi_f64x4 sums[4][2] = {0};
            for (int j = 0; j < count; j++) {
#pragma GCC unroll 4
                for (int m = 0; m < 4; m++) {
                    sums[m][0] += modes[k + m][j] * wide[j][0];
                    sums[m][1] += modes[k + m][j] * wide[j][1];
                }
            }
#pragma GCC unroll 4
            for (int m = 0; m < 4; m++) {
                emi_f64x4 low = sums[m][0], high = sums[m][1];
                *(emi_f32x8 *)(pieces[k + m] + first) =
                    (emi_f32x8){(float)low[0],  (float)low[1],  (float)low[2],  (float)low[3],
                                (float)high[0], (float)high[1], (float)high[2], (float)high[3]};
            }
        }
    }
}

void emi_pieces_products(const emi_piece *pieces, int count, const float *weights, const double *w,
                         const double *p, double *products) {
    inner_products(pieces, count, weights, w, p, products);
}

void emi_pieces_combine(const emi_piece *pieces, int count, const float *a, const float *b, float *a_out,
                        float *b_out) {
    combine(pieces, count, a, b, a_out, b_out);
}

void emi_pieces_rotate(emi_piece *pieces, int count, emi_coordinates *modes, int kept) {
    rotate(pieces, count, modes, kept);
}
