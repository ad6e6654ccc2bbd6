/* What a step of reuse.c does to one chunk of the entries, in the notation of that file. */
#ifndef EMI_REDUCED_BASIS_CHUNK_H
#define EMI_REDUCED_BASIS_CHUNK_H

#include "reduced_basis/tally.h"

typedef struct {
    double p[EMI_CHUNK], s[EMI_CHUNK];
    emi_piece weights, hot_q[EMI_HOT_CAPACITY], hot_s[EMI_HOT_CAPACITY], p_velocity, s_velocity;
} emi_chunk;

/* The chunk's part of one step's vectors. */
typedef struct {
    const double *w, *offset; /* the offset may be NULL */
    double *v;
    float share;   /* of r, that leaks out of v */
    float *leaked; /* the sum of that over steps; unused if the share is 0 */
    bool moved;    /* already in this step, so that `leaked` holds the step's r */
} emi_chunk_step;

/* p += q'c, s += s'c and v = w + s + offset - share r, for `count` directions. Returns the largest |r|. */
double emi_chunk_move(emi_chunk *chunk, const emi_piece *q, const emi_piece *s, const float *c, int count,
                      const emi_chunk_step *at);
/* Makes p equal to w after a move, and s equal to `response` plus `kept` times what it was. */
void emi_chunk_arrive(emi_chunk *chunk, double kept, const double *response, const emi_chunk_step *at);

#endif
