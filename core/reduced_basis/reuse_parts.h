/* What reuse.c, which explains the method, shares with reuse_memory.c and reuse_passes.c. */
#ifndef EMI_REDUCED_BASIS_REUSE_PARTS_H
#define EMI_REDUCED_BASIS_REUSE_PARTS_H

#include "reduced_basis/chunk.h"
#include "reduced_basis/reuse.h"

enum { CAPACITY = EMI_BASIS_CAPACITY, HOT = EMI_HOT_CAPACITY };

/* What a pass found in a stripe. */
typedef struct {
    double largest_rest;
    emi_coordinates products;
} __attribute__((aligned(64))) stripe_sums;

/* A parallel loop over the chunks k, in `stripe`. */
#define FOR_CHUNKS(r, k)           \
    EMI_FOR_STRIPES ((r)->stripes) \
        for (size_t k = first_chunk(r, stripe), end = first_chunk(r, stripe + 1); (k) < end; (k)++)

struct emi_reuse {
    size_t chunk_count;
    emi_stripes stripes;
    const emi_communicator *ranks;
    double tolerance;
    emi_chunk *states;
    stripe_sums *sums;
    int room;                  /* for directions */
    emi_piece **q, **s;        /* by chunk, then by direction */
    double *question, *answer; /* of a solve */
    int64_t projections;
    int busy_room;  /* for directions, while solves are frequent */
    double solving; /* the share of recent steps that solved */
    emi_leak *leak; /* NULL if the rest is kept whole */
    bool moved;     /* by a projection, in this step */
    /* From here on, what a step changes. */
    double rest;     /* the largest |r| after the last move */
    double new_rest; /* the same when the whole basis was last read */
    double growth;
    int64_t steady;  /* whether the chunks hold the velocity, and it is worth trying */
    int64_t coasted; /* steps since the last projection */
    emi_tally tally;
};

/* One step's vectors. */
typedef struct {
    const double *w, *offset;
    double *v;
    bool keeps; /* the rest whole, leak or not */
} step;

static inline size_t first_chunk(const emi_reuse *r, int stripe) {
    return emi_stripe_start(&r->stripes, stripe) / EMI_CHUNK;
}

typedef enum {
    CORRECT, /* the move is a correction of the one before */
    HASTEN,  /* it joins the velocity */
    HEAT,    /* and what is new in that becomes a hot direction */
} purpose;

/* The rest has not been projected, so it is no less smooth than w itself, and none of it may leak. */
void emi_reuse_coast(emi_reuse *r, step at);
/* Makes the velocity the mean one since the last projection. The chunks' copy of it is formed anew each time,
 * so that its rounding errors do not persist. */
void emi_reuse_project_on_hot(emi_reuse *r, step at);
void emi_reuse_project_on_all(emi_reuse *r, step at, purpose aim);
void emi_reuse_compress(emi_reuse *r);
/* Makes p equal to w, and s equal to the answer plus `kept` times what it was. */
void emi_reuse_arrive(emi_reuse *r, step at, size_t k, double kept);

#endif
