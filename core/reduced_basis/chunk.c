#include "reduced_basis/chunk.h"

#include "base/vectors.h"

#include <math.h>
#include <stdint.h>

enum { STRIP = 32 }; /* entries whose sums stay in registers */

typedef union {
    float value;
    int32_t bits;
} float_bits;

/* dp = q'c and ds = s'c */
EMI_INLINE void combine(const emi_piece *q, const emi_piece *s, const float *c, int count, float *dp,
                        float *ds) {
    for (int first = 0; first < EMI_CHUNK; first += STRIP) {
        emi_f32x8 a[STRIP / 8] = {0}, b[STRIP / 8] = {0};
        for (int j = 0; j < count; j++) {
#pragma GCC unroll 4
            for (int k = 0; k < STRIP / 8; k++) {
                a[k] += c[j] * emi_f32x8_view(q[j] + first)[k];
                b[k] += c[j] * emi_f32x8_view(s[j] + first)[k];
            }
        }
#pragma GCC unroll 4
        for (int k = 0; k < STRIP / 8; k++) {
            ((emi_f32x8 *)(dp + first))[k] = a[k];
            ((emi_f32x8 *)(ds + first))[k] = b[k];
        }
    }
}

EMI_INLINE double shift(emi_chunk *restrict chunk, const float *dp, const float *ds, const emi_chunk_step *at,
                        bool offset, bool leaks) {
    const double *restrict w = at->w, *restrict offsets = at->offset;
    double *restrict v = at->v, share = at->share;
    float *restrict leaked = at->leaked;
    float of_rest = at->moved ? 0 : at->share, of_move = at->moved ? at->share : 0;
    int32_t largest = 0; /* the bits of a float, which order as its size does */
#pragma omp simd reduction(max : largest)
    for (int i = 0; i < EMI_CHUNK; i++) {
        double rest = w[i] - (chunk->p[i] += dp[i]), sum = w[i] + (chunk->s[i] += ds[i]);
        if (offset)
            sum += offsets[i];
        if (leaks) {
            sum -= share * rest;
            leaked[i] += of_rest * (float)rest - of_move * dp[i];
        }
        v[i] = sum;
        int32_t size = ((float_bits){fabsf((float)rest)}).bits;
        largest = size > largest ? size : largest;
    }
    return ((float_bits){.bits = largest}).value;
}

EMI_KERNEL static double move(emi_chunk *chunk, const emi_piece *q, const emi_piece *s, const float *c,
                              int count, const emi_chunk_step *at) {
    _Alignas(64) emi_piece dp, ds;
    combine(q, s, c, count, dp, ds);
    if (at->offset)
        return at->share > 0 ? shift(chunk, dp, ds, at, true, true) : shift(chunk, dp, ds, at, true, false);
    return at->share > 0 ? shift(chunk, dp, ds, at, false, true) : shift(chunk, dp, ds, at, false, false);
}

double emi_chunk_move(emi_chunk *chunk, const emi_piece *q, const emi_piece *s, const float *c, int count,
                      const emi_chunk_step *at) {
    return move(chunk, q, s, c, count, at);
}

void emi_chunk_arrive(emi_chunk *chunk, double kept, const double *response, const emi_chunk_step *at) {
    for (int i = 0; at->share > 0 && i < EMI_CHUNK; i++)
        at->leaked[i] -= at->share * (float)(at->w[i] - chunk->p[i]);
#pragma omp simd
    for (int i = 0; i < EMI_CHUNK; i++) {
        chunk->p[i] = at->w[i];
        chunk->s[i] = kept * chunk->s[i] + response[i];
        at->v[i] = at->w[i] + chunk->s[i];
    }
    for (int i = 0; at->offset && i < EMI_CHUNK; i++)
        at->v[i] += at->offset[i];
}
