/* The passes of reuse.c over all entries. */
#include "reduced_basis/reuse_parts.h"

#include <math.h>
#include <string.h>

static const double STEADY_SHARE = 0.02; /* of the tolerance, by which a steady velocity may change */
static const float ONE = 1;

static emi_chunk_step step_of_chunk(const emi_reuse *r, step at, size_t k) {
    size_t first = k * EMI_CHUNK;
    return (emi_chunk_step){.w = at.w + first,
                            .offset = at.offset ? at.offset + first : NULL,
                            .v = at.v + first,
                            .share = r->leak && !at.keeps ? r->leak->shares[k] : 0,
                            .leaked = r->leak ? r->leak->leaked + first : NULL,
                            .moved = r->moved};
}

static void move_chunk(emi_reuse *r, step at, int stripe, size_t k, const emi_piece *q, const emi_piece *s,
                       const float *c, int count) {
    emi_chunk_step part = step_of_chunk(r, at, k);
    double rest = emi_chunk_move(&r->states[k], q, s, c, count, &part);
    stripe_sums *sums = &r->sums[stripe];
    sums->largest_rest = rest > sums->largest_rest ? rest : sums->largest_rest;
}

static void end_move(emi_reuse *r) {
    double largest = 0;
    for (stripe_sums *sums = r->sums; sums < r->sums + emi_stripe_count(&r->stripes); sums++) {
        largest = fmax(largest, sums->largest_rest);
        sums->largest_rest = 0;
    }
    r->rest = emi_comm_max(r->ranks, largest);
    r->moved = true;
}

void emi_reuse_arrive(emi_reuse *r, step at, size_t k, double kept) {
    at.keeps = !r->moved;
    emi_chunk_step part = step_of_chunk(r, at, k);
    emi_chunk_arrive(&r->states[k], kept, r->answer + k * EMI_CHUNK, &part);
}

void emi_reuse_coast(emi_reuse *r, step at) {
    at.keeps = true;
    FOR_CHUNKS (r, k)
        move_chunk(r, at, stripe, k, &r->states[k].p_velocity, &r->states[k].s_velocity, &ONE, 1);
    end_move(r);
    r->moved = false;
    emi_tally_move(&r->tally, r->tally.velocity);
}

/* The coordinates of r along the hot directions, or along the whole basis. */
static void measure(emi_reuse *r, const double *w, bool hot, float *coordinates) {
    int count = hot ? r->tally.hot_count : r->tally.count;
    FOR_CHUNKS (r, k) {
        const emi_chunk *state = &r->states[k];
        emi_basis_project(hot ? state->hot_q : r->q[k], count, state->weights, w + k * EMI_CHUNK, state->p,
                          r->sums[stripe].products);
    }
    emi_coordinates totals = {0};
    for (stripe_sums *sums = r->sums; sums < r->sums + emi_stripe_count(&r->stripes); sums++) {
        for (int j = 0; j < count; j++)
            totals[j] += sums->products[j];
        memset(sums->products, 0, (count + count % 2) * sizeof *totals);
    }
    emi_comm_sum(r->ranks, totals, count);
    for (int j = 0; j < count; j++)
        coordinates[j] = (float)totals[j];
}

void emi_reuse_project_on_hot(emi_reuse *r, step at) {
    emi_tally *t = &r->tally;
    float shift[HOT] = {0}, velocity[HOT] = {0};
    measure(r, at.w, true, shift);
    emi_coordinates move = {0}, change = {0};
    for (int h = 0; h < t->hot_count; h++)
#pragma omp simd
        for (int j = 0; j < t->count; j++)
            move[j] += shift[h] * t->hot[h][j];
    emi_tally_move(t, move);
    for (int j = 0; j < t->count; j++)
        t->velocity[j] += change[j] = r->steady ? move[j] / (double)r->coasted : move[j] - t->velocity[j];
    r->steady = sqrt(emi_coordinates_dot(change, change)) < STEADY_SHARE * r->tolerance;
    for (int h = 0; r->steady && h < t->hot_count; h++)
        velocity[h] = (float)emi_coordinates_dot(t->hot[h], t->velocity);
    FOR_CHUNKS (r, k) {
        emi_chunk *state = &r->states[k];
        move_chunk(r, at, stripe, k, state->hot_q, state->hot_s, shift, t->hot_count);
        if (r->steady) {
            emi_basis_combine(state->hot_q, t->hot_count, velocity, NULL, state->p_velocity, NULL);
            emi_basis_combine(state->hot_s, t->hot_count, velocity, NULL, state->s_velocity, NULL);
        }
    }
    end_move(r);
}

void emi_reuse_project_on_all(emi_reuse *r, step at, purpose aim) {
    emi_tally *t = &r->tally;
    float shift[CAPACITY] = {0}, added[CAPACITY] = {0};
    measure(r, at.w, false, shift);
    emi_coordinates move;
    for (int j = 0; j < CAPACITY; j++) {
        move[j] = shift[j];
        t->velocity[j] += aim != CORRECT ? move[j] / (double)r->coasted : 0;
    }
    emi_tally_move(t, move);
    int slot = aim == HEAT && emi_tally_heat(t) ? t->hot_count - 1 : -1;
    for (int j = 0; slot >= 0 && j < CAPACITY; j++)
        added[j] = (float)t->hot[slot][j];
    FOR_CHUNKS (r, k) {
        emi_chunk *state = &r->states[k];
        emi_piece dp, ds;
        emi_basis_combine(r->q[k], t->count, shift, slot < 0 ? NULL : added, dp,
                          state->hot_q[slot < 0 ? 0 : slot]);
        emi_basis_combine(r->s[k], t->count, shift, slot < 0 ? NULL : added, ds,
                          state->hot_s[slot < 0 ? 0 : slot]);
        move_chunk(r, at, stripe, k, &dp, &ds, &ONE, 1);
    }
    end_move(r);
}

void emi_reuse_compress(emi_reuse *r) {
    emi_coordinates rotation[CAPACITY / 2];
    int count = r->tally.count;
    emi_tally_compress(&r->tally, rotation);
    FOR_CHUNKS (r, k) {
        emi_basis_rotate(r->q[k], count, rotation[0], count / 2);
        emi_basis_rotate(r->s[k], count, rotation[0], count / 2);
    }
}
