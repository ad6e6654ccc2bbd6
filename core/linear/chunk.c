#include "linear/chunk.h"

#include "base/simd.h"

#include <math.h>

enum { STRIP = 32 }; /* entries whose sums stay in registers */

EMI_INLINE double move_with(emi_chunk *restrict chunk, const emi_piece *q, const emi_piece *s, const float *c,
                            int count, const emi_chunk_step *at, bool offset, bool leaks) {
    const double *restrict w = at->w, *restrict offsets = at->offset;
    double *restrict v = at->v, share = at->share, largest[STRIP] = {0};
    float *restrict leaked = at->leaked;
    float of_rest = at->moved ? 0 : at->share, of_move = at->moved ? at->share : 0;
    for (int first = 0; first < EMI_CHUNK; first += STRIP) {
        float dp[STRIP] = {0}, ds[STRIP] = {0};
        for (int j = 0; j < count; j++)
#pragma omp simd
            for (int i = 0; i < STRIP; i++) {
                dp[i] += c[j] * q[j][first + i];
                ds[i] += c[j] * s[j][first + i];
            }
#pragma omp simd
        for (int i = 0; i < STRIP; i++) {
            int n = first + i;
            double rest = w[n] - (chunk->p[n] += dp[i]), sum = w[n] + (chunk->s[n] += ds[i]);
            if (offset)
                sum += offsets[n];
            if (leaks) {
                sum -= share * rest;
                leaked[n] += of_rest * (float)rest - of_move * dp[i];
            }
            v[n] = sum;
            largest[i] = fabs(rest) > largest[i] ? fabs(rest) : largest[i];
        }
    }
    double most = 0;
#pragma omp simd reduction(max : most)
    for (int i = 0; i < STRIP; i++)
        most = largest[i] > most ? largest[i] : most;
    return most;
}

EMI_KERNEL static double move(emi_chunk *chunk, const emi_piece *q, const emi_piece *s, const float *c,
                              int count, const emi_chunk_step *at) {
    if (at->offset)
        return at->share > 0 ? move_with(chunk, q, s, c, count, at, true, true)
                             : move_with(chunk, q, s, c, count, at, true, false);
    return at->share > 0 ? move_with(chunk, q, s, c, count, at, false, true)
                         : move_with(chunk, q, s, c, count, at, false, false);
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
