#include "reduced_basis/chunk.h"

#include "base/vectors.h"

#include <math.h>
#include <stdint.h>

enum { STRIP = 32 }; /* entries whose sums stay in registers */

typedef union {
    float value;
    int32_t bits;
} float_bits;

/* dp = Q c and ds = Z c */
EMI_INLINE void combine(const emi_piece *q, const emi_piece *z, const float *c, int count, float *dp,
                        float *ds) {
    for (int first = 0; first < EMI_CHUNK; first += STRIP) {
        emi_f32x8 a[STRIP / 8] = {0}, b[STRIP / 8] = {0};
        for (int j = 0; j < count; j++) {
#pragma GCC unroll 4
            for (int k = 0; k < STRIP / 8; k++) {
                a[k] += c[j] * emi_f32x8_view(q[j] + first)[k];
                b[k] += c[j] * emi_f32x8_view(z[j] + first)[k];
            }
        }
#pragma GCC unroll 4
        for (int k = 0; k < STRIP / 8; k++) {
            ((emi_f32x8 *)(dp + first))[k] = a[k];
            ((emi_f32x8 *)(ds + first))[k] = b[k];
        }
    }
}

/* p += dp, s += ds, r = w - p, and v = w + s + offset - gamma r. The step's first update adds gamma r to
 * `damped`. A later one changes r by -dp, and so adds -gamma dp. The flags are constants at each call, which
 * leaves the loop without branches. */
EMI_INLINE double add_increments(emi_chunk *restrict chunk, const float *dp, const float *ds,
                                 const emi_chunk_step *step, bool has_offset, bool damps) {
    const double *restrict w = step->w, *restrict offset = step->offset;
    double *restrict v = step->v, rate = step->rate;
    float *restrict damped = step->damped;
    float of_residual = step->counted ? 0 : step->rate, of_increment = step->counted ? step->rate : 0;
    int32_t largest = 0; /* the bits of a float that is not negative order as its value does */
#pragma omp simd reduction(max : largest)
    for (int i = 0; i < EMI_CHUNK; i++) {
        double residual = w[i] - (chunk->p[i] += dp[i]), sum = w[i] + (chunk->s[i] += ds[i]);
        if (has_offset)
            sum += offset[i];
        if (damps) {
            sum -= rate * residual;
            damped[i] += of_residual * (float)residual - of_increment * dp[i];
        }
        v[i] = sum;
        int32_t size = ((float_bits){fabsf((float)residual)}).bits;
        largest = size > largest ? size : largest;
    }
    return ((float_bits){.bits = largest}).value;
}

EMI_KERNEL static double update(emi_chunk *chunk, const emi_piece *q, const emi_piece *z, const float *c,
                                int count, const emi_chunk_step *step) {
    _Alignas(64) emi_piece dp, ds;
    combine(q, z, c, count, dp, ds);
    if (step->offset)
        return step->rate > 0 ? add_increments(chunk, dp, ds, step, true, true)
                              : add_increments(chunk, dp, ds, step, true, false);
    return step->rate > 0 ? add_increments(chunk, dp, ds, step, false, true)
                          : add_increments(chunk, dp, ds, step, false, false);
}

double emi_chunk_update(emi_chunk *chunk, const emi_piece *q, const emi_piece *z, const float *c, int count,
                        const emi_chunk_step *step) {
    return update(chunk, q, z, c, count, step);
}

void emi_chunk_absorb_residual(emi_chunk *chunk, const double *response, const emi_chunk_step *step) {
    for (int i = 0; step->counted && step->rate > 0 && i < EMI_CHUNK; i++)
        step->damped[i] -= step->rate * (float)(step->w[i] - chunk->p[i]);
#pragma omp simd
    for (int i = 0; i < EMI_CHUNK; i++) {
        chunk->p[i] = step->w[i];
        chunk->s[i] += response[i];
        step->v[i] = step->w[i] + chunk->s[i];
    }
    for (int i = 0; step->offset && i < EMI_CHUNK; i++)
        step->v[i] += step->offset[i];
}
