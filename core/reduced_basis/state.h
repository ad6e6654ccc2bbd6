/* What a reduced basis holds, in the notation of reduced_basis.c. Private to this folder and its tests. */
#ifndef EMI_REDUCED_BASIS_STATE_H
#define EMI_REDUCED_BASIS_STATE_H

#include "reduced_basis/active_subspace.h"
#include "reduced_basis/chunk.h"
#include "reduced_basis/damping.h"
#include "reduced_basis/error_estimate.h"
#include "reduced_basis/pod.h"

/* Q and Z. They have a pool of their own, so that widening can replace them or fail without harm. */
typedef struct {
    emi_pool pool;
    int room;         /* for directions */
    emi_piece *q, *z; /* by chunk, then by direction */
} emi_directions;

/* What a pass found in one stripe. Each is on its own cache lines. */
typedef struct {
    double largest_residual;
    emi_coordinates products;
} __attribute__((aligned(64))) emi_stripe_sums;

struct emi_reduced_basis {
    emi_pool pool;
    emi_full_model model;
    double tolerance;
    emi_stripes stripes;
    const emi_communicator *comm;
    size_t chunk_count;
    int economic_size; /* beyond which a direction costs a travelling wave more to read than it saves */

    int size; /* how many directions there are */
    emi_directions directions;
    emi_chunk *chunks;
    emi_active_subspace active;
    emi_pod pod;
    emi_error_estimate estimate;
    emi_damping damping;

    emi_coordinates velocity; /* the change of p in a step */
    bool steady;              /* the velocity barely changes, and the chunks hold its entries */
    int64_t unprojected;      /* steps since the last one that projected, counting the present one */
    bool projected;           /* in the present step, so that its residual is damped */
    double residual;          /* the largest |r| after the last update */
    double residual_floor;    /* the same after the last step that used the whole basis */
    double solve_rate;        /* the fraction of recent steps that added a direction */
    double expected_growth;   /* of a new direction's accumulated coefficient */
    int64_t projections;      /* steps that used the whole basis */

    emi_stripe_sums *sums;  /* scratch, zero between passes */
    double *rhs, *response; /* scratch for a solve */
};

/* Chunk k's pieces of all directions, and of their responses. */
static inline emi_piece *emi_directions_q(const emi_directions *directions, size_t k) {
    return directions->q + k * (size_t)directions->room;
}

static inline emi_piece *emi_directions_z(const emi_directions *directions, size_t k) {
    return directions->z + k * (size_t)directions->room;
}

#endif
