#include "linear/basis.h"

#include "base/simd.h"

#include <string.h>

/* Entries whose sums stay in registers while the directions stream past. */
enum { STRIP = 64 };

EMI_KERNEL static void project(const emi_basis_chunk chunk, int count, const float *weighted,
                               float *products) {
    for (int j = 0; j < count; j += 4) { /* the capacity is a multiple of four */
        float a = 0, b = 0, c = 0, d = 0;
#pragma omp simd reduction(+ : a, b, c, d)
        for (int i = 0; i < EMI_CHUNK; i++) {
            a += chunk[j][i] * weighted[i];
            b += chunk[j + 1][i] * weighted[i];
            c += chunk[j + 2][i] * weighted[i];
            d += chunk[j + 3][i] * weighted[i];
        }
        memcpy(products + j, (float[4]){a, b, c, d}, sizeof(float[4]));
    }
}

EMI_KERNEL static void combine(const emi_basis_chunk chunk, int count, const float *a, const float *b,
                               float *restrict a_out, float *restrict b_out) {
    memset(a_out, 0, sizeof(float[EMI_CHUNK]));
    memset(b_out, 0, sizeof(float[EMI_CHUNK]));
    for (int j = 0; j < count; j += 4) {
#pragma omp simd
        for (int i = 0; i < EMI_CHUNK; i++) {
            float p = chunk[j][i], q = chunk[j + 1][i], r = chunk[j + 2][i], s = chunk[j + 3][i];
            a_out[i] += (a[j] * p + a[j + 1] * q) + (a[j + 2] * r + a[j + 3] * s);
            b_out[i] += (b[j] * p + b[j + 1] * q) + (b[j + 2] * r + b[j + 3] * s);
        }
    }
}

EMI_KERNEL static void rotate(emi_basis_chunk chunk, int count, const double *rotation, int kept) {
    for (int first = 0; first < EMI_CHUNK; first += STRIP) {
        float rotated[EMI_BASIS_CAPACITY][STRIP];
        for (int k = 0; k < kept; k++) {
            double sums[STRIP] = {0};
            for (int j = 0; j < count; j++)
#pragma omp simd
                for (int i = 0; i < STRIP; i++)
                    sums[i] += rotation[k * count + j] * chunk[j][first + i];
            for (int i = 0; i < STRIP; i++)
                rotated[k][i] = (float)sums[i];
        }
        for (int k = 0; k < kept; k++)
            memcpy(&chunk[k][first], rotated[k], sizeof rotated[k]);
    }
}

void emi_basis_project(const emi_basis_chunk chunk, int count, const float *weighted, float *products) {
    project(chunk, count, weighted, products);
}

void emi_basis_combine(const emi_basis_chunk chunk, int count, const float *a, const float *b, float *a_out,
                       float *b_out) {
    combine(chunk, count, a, b, a_out, b_out);
}

void emi_basis_rotate(emi_basis_chunk chunk, int count, const double *rotation, int kept) {
    rotate(chunk, count, rotation, kept);
}
