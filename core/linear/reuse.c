/* We keep a vector p near w whose response s = Tp - p is known, and answer Tw = w + s. That treats the rest
 * r = w - p as if T left it alone, which errs by at most r, and lets a weak current build up in r until it
 * forces a solve. Where T damps r fast, the caller lets r leak instead. A step goes only as far down this
 * list as it must to bring r under the tolerance:
 *
 *   1. Coast: move p and s on at their last velocity. This is tried only while the velocity is steady.
 *   2. Project r on the few hot directions, which span the recent velocities.
 *   3. Project r on the whole basis of past solves.
 *   4. Project again, solve for what is left, and add it to the basis.
 *
 * An iterative solver needs few digits for a new direction, which starts with a coefficient near the
 * tolerance. Should that coefficient grow, the error it brings grows too. So each direction's error and
 * travel are tallied, and when their product could reach the tolerance, the worst direction is solved for
 * again; or p itself, if the error is one that no direction holds any more. */
#include "linear/reuse.h"

#include "linear/chunk.h"

#include <math.h>
#include <string.h>

enum { CAPACITY = EMI_BASIS_CAPACITY, HOT = EMI_HOT_CAPACITY };

/* Shares of the tolerance. A rest that stayed just under it would read the whole basis at every step. What
 * the basis could remove from r is smooth, and so weighs most with the membranes' own dynamics: little is let
 * in. */
static const double SOLVING_SHARE = 0.85, DRIFT_SHARE = 0.15, STEADY_SHARE = 0.02;
static const double EXPECTED_GROWTH = 1e3; /* of a new direction's coefficient, until proved too low */
static const double GROWTH_LESSON = 1.25;  /* by which that is raised each time */
/* Busy is a wave that forces a solve in this share of the steps. The hot directions then never suffice, and
 * where solves are cheap, a long basis costs more to read than it saves. */
static const double BUSY_SHARE = 0.25, BUSY_MEMORY = 0.98;
static const double DIRECTION_SECONDS = 7e-9; /* for each entry: what a direction kept adds to a solve */
static const float ONE = 1;
static const double FINEST = 1e-11; /* accuracy to ask of a solve */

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
    const emi_ranks *ranks;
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

static size_t first_chunk(const emi_reuse *r, int stripe) {
    return emi_stripe_start(&r->stripes, stripe) / EMI_CHUNK;
}

size_t emi_reuse_length(size_t count) {
    return (count / EMI_CHUNK + 1) * EMI_CHUNK;
}

double emi_reuse_bytes(size_t count) {
    return (double)emi_reuse_length(count) / EMI_CHUNK *
           (double)(sizeof(emi_chunk) + 2 * sizeof(emi_piece[EMI_BASIS_NARROW]) +
                    2 * sizeof(double[EMI_CHUNK]));
}

/* One allocation holds all chunks' pieces; the first chunk points at it. */
static emi_piece **allocate_basis(emi_pool *pool, size_t chunks, int room) {
    emi_piece **basis = emi_pool_new(pool, emi_piece *, chunks);
    emi_piece *pieces = emi_pool_new(pool, emi_piece, chunks * (size_t)room);
    for (size_t k = 0; basis && pieces && k < chunks; k++)
        basis[k] = pieces + k * (size_t)room;
    return pieces ? basis : NULL;
}

static void move_basis(const emi_reuse *r, emi_pool *pool, emi_piece **from, emi_piece **to) {
    for (size_t k = 0; k < r->chunk_count; k++)
        memcpy(to[k], from[k], (size_t)r->room * sizeof(emi_piece));
    emi_pool_free(pool, from[0]);
    emi_pool_free(pool, from);
}

void emi_reuse_widen(emi_reuse *r, emi_pool *pool, double spare_bytes) {
    if (r->room == CAPACITY)
        return;
    bool fits = 2.0 * (double)r->chunk_count * sizeof(emi_piece[CAPACITY]) <= spare_bytes;
    emi_piece **q = fits ? allocate_basis(pool, r->chunk_count, CAPACITY) : NULL;
    emi_piece **s = q ? allocate_basis(pool, r->chunk_count, CAPACITY) : NULL;
    pool->failed = false; /* the narrow basis still serves */
    if (emi_ranks_max(r->ranks, !s) != 0 || !s)
        return;
    move_basis(r, pool, r->q, q);
    move_basis(r, pool, r->s, s);
    r->q = q;
    r->s = s;
    r->room = CAPACITY;
}

emi_reuse *emi_reuse_create(emi_pool *pool, size_t count, const double *weights, double tolerance,
                            double solve_seconds, const emi_stripes *stripes, const emi_ranks *ranks) {
    size_t length = emi_reuse_length(count), chunks = length / EMI_CHUNK;
    emi_reuse *r = emi_pool_new(pool, emi_reuse, 1);
    if (!r)
        return NULL;
    r->chunk_count = chunks;
    r->stripes = *stripes;
    r->ranks = ranks;
    r->tolerance = tolerance;
    r->growth = EXPECTED_GROWTH;
    double worth = solve_seconds / (DIRECTION_SECONDS * (double)length);
    r->busy_room = ranks ? CAPACITY : (int)fmin(CAPACITY, fmax(2 * HOT, worth));
    r->states = emi_pool_new(pool, emi_chunk, chunks);
    r->sums = emi_pool_new(pool, stripe_sums, emi_stripe_count(stripes));
    r->room = EMI_BASIS_NARROW;
    r->q = allocate_basis(pool, chunks, r->room);
    r->s = allocate_basis(pool, chunks, r->room);
    r->question = emi_pool_new(pool, double, length);
    r->answer = emi_pool_new(pool, double, length);
    if (pool->failed)
        return NULL;
    double total = 0;
    for (size_t i = 0; i < count; i++)
        total += weights[i];
    emi_ranks_sum(ranks, &total, 1);
    for (size_t i = 0; i < count && total > 0; i++)
        r->states[i / EMI_CHUNK].weights[i % EMI_CHUNK] = (float)(weights[i] / total);
    return r;
}

void emi_reuse_set_leak(emi_reuse *reuse, emi_leak *leak) {
    reuse->leak = leak->active ? leak : NULL;
}

double emi_reuse_dropped(const emi_reuse *r, const double *w, size_t entry) {
    size_t k = entry / EMI_CHUNK;
    return r->leak && r->moved ? r->leak->shares[k] * (w[entry] - r->states[k].p[entry % EMI_CHUNK]) : 0;
}

int64_t emi_reuse_projections(const emi_reuse *reuse) {
    return reuse->projections;
}

int emi_reuse_room(const emi_reuse *reuse) {
    return reuse->room;
}

int emi_reuse_directions(const emi_reuse *reuse) {
    return reuse->tally.count;
}

void emi_reuse_visit_pace(emi_reuse *r, emi_visitor *visit, void *context) {
    visit(context, &r->solving, sizeof r->solving);
}

void emi_reuse_visit(emi_reuse *r, int directions, emi_visitor *visit, void *context) {
    visit(context, &r->rest,
          offsetof(emi_reuse, tally.use) - offsetof(emi_reuse, rest) + directions * sizeof *r->tally.use);
    visit(context, r->states, r->chunk_count * sizeof *r->states);
    for (size_t k = 0; k < r->chunk_count; k++) {
        visit(context, r->q[k], directions * sizeof(emi_piece));
        visit(context, r->s[k], directions * sizeof(emi_piece));
    }
}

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
    r->rest = emi_ranks_max(r->ranks, largest);
    r->moved = true;
}

/* Makes p equal to w, and s equal to the answer plus `kept` times what it was. */
static void arrive(emi_reuse *r, step at, size_t k, double kept) {
    at.keeps = !r->moved;
    emi_chunk_step part = step_of_chunk(r, at, k);
    emi_chunk_arrive(&r->states[k], kept, r->answer + k * EMI_CHUNK, &part);
}

/* The rest has not been projected, so it is no less smooth than w itself, and none of it may leak. */
static void coast(emi_reuse *r, step at) {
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
    emi_ranks_sum(r->ranks, totals, count);
    for (int j = 0; j < count; j++)
        coordinates[j] = (float)totals[j];
}

/* Makes the velocity the mean one since the last projection. The chunks' copy of it is formed anew each time,
 * so that its rounding errors do not persist. */
static void project_on_hot(emi_reuse *r, step at) {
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

typedef enum {
    CORRECT, /* the move is a correction of the one before */
    HASTEN,  /* it joins the velocity */
    HEAT,    /* and what is new in that becomes a hot direction */
} purpose;

static void project_on_all(emi_reuse *r, step at, purpose aim) {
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

static void compress(emi_reuse *r) {
    emi_coordinates rotation[CAPACITY / 2];
    int count = r->tally.count;
    emi_tally_compress(&r->tally, rotation);
    FOR_CHUNKS (r, k) {
        emi_basis_rotate(r->q[k], count, rotation[0], count / 2);
        emi_basis_rotate(r->s[k], count, rotation[0], count / 2);
    }
}

static double accuracy_for(const emi_reuse *r, double size) {
    return fmax(FINEST, r->tolerance / (r->growth * size));
}

/* question = r; returns its norm. */
static double ask_rest(emi_reuse *r, const double *w) {
    double squared = 0;
    for (size_t k = 0; k < r->chunk_count; k++) {
        const emi_chunk *state = &r->states[k];
        double *question = r->question + k * EMI_CHUNK;
#pragma omp simd reduction(+ : squared)
        for (int i = 0; i < EMI_CHUNK; i++) {
            question[i] = w[k * EMI_CHUNK + i] - state->p[i];
            squared += state->weights[i] * question[i] * question[i];
        }
    }
    emi_ranks_sum(r->ranks, &squared, 1);
    return sqrt(squared);
}

/* Solves for r, makes p equal to w, and adds r to the basis. `move` gains its length. */
static emi_status learn(emi_reuse *r, emi_response response, step at, emi_report *report, double *move) {
    emi_tally *t = &r->tally;
    double size = r->rest, norm = ask_rest(r, at.w), scale = 1 / norm;
    double accuracy = accuracy_for(r, size);
    emi_status status = response.apply(response.context, r->question, &accuracy, report, r->answer);
    if (status != EMI_OK)
        return status;
    r->rest = 0;
    int j = t->count++;
    memset(t->use[j], 0, sizeof t->use[j]);
    move[j] = norm / (double)r->coasted;
    t->travel[j] = norm;
    t->error[j] = accuracy * size / norm;
    FOR_CHUNKS (r, k) {
        arrive(r, at, k, 1);
#pragma omp simd
        for (int i = 0; i < EMI_CHUNK; i++) {
            size_t n = k * EMI_CHUNK + i;
            r->q[k][j][i] = (float)(scale * r->question[n]);
            r->s[k][j][i] = (float)(scale * r->answer[n]);
        }
    }
    return EMI_OK;
}

static bool is_busy(const emi_reuse *r) {
    return r->solving > BUSY_SHARE && r->busy_room < EMI_BASIS_NARROW;
}

/* Steps 3 and 4 of the list above. */
static emi_status consult_basis(emi_reuse *r, emi_response response, step at, emi_report *report) {
    r->projections++;
    r->steady = false;
    bool busy = is_busy(r);
    if (busy) {
        memset(r->tally.velocity, 0, sizeof r->tally.velocity);
        r->tally.hot_count = 0;
    }
    project_on_all(r, at, busy ? HASTEN : HEAT);
    if (r->rest > SOLVING_SHARE * r->tolerance) {
        int count = r->tally.count;
        if (count == r->room || (busy && count >= r->busy_room && count % 8 == 0))
            compress(r);
        project_on_all(r, at, CORRECT);
    }
    emi_coordinates move;
    memcpy(move, r->tally.velocity, sizeof move);
    emi_status status = EMI_OK;
    bool novel = r->rest > SOLVING_SHARE * r->tolerance;
    r->new_rest = novel ? 0 : r->rest;
    r->solving += novel * (1 - BUSY_MEMORY);
    if (novel)
        status = learn(r, response, at, report, move);
    emi_tally_use(&r->tally, move);
    return status;
}

/* Solves for a direction again, as if its travel so far were new, and corrects s along that travel. */
static emi_status refine(emi_reuse *r, emi_response response, int j, step at, emi_report *report) {
    emi_tally *t = &r->tally;
    size_t length = r->chunk_count * EMI_CHUNK;
    double size = 0;
    for (size_t n = 0; n < length; n++)
        size = fmax(size, fabs(r->question[n] = r->q[n / EMI_CHUNK][j][n % EMI_CHUNK]));
    size = emi_ranks_max(r->ranks, size);
    double accuracy = accuracy_for(r, fabs(t->travel[j]) * size);
    emi_status status = response.apply(response.context, r->question, &accuracy, report, r->answer);
    for (size_t n = 0; n < length; n++) {
        float *old = &r->s[n / EMI_CHUNK][j][n % EMI_CHUNK];
        double correction = t->travel[j] * (r->answer[n] - *old);
        r->states[n / EMI_CHUNK].s[n % EMI_CHUNK] += correction;
        at.v[n] += correction;
        *old = (float)r->answer[n];
    }
    t->error[j] = accuracy * size;
    t->hot_count = 0; /* they hold the old response */
    r->steady = false;
    r->coasted = 0;
    r->growth *= GROWTH_LESSON;
    return status;
}

/* Starts the tally of errors again from an accurate response to w. */
static emi_status refresh(emi_reuse *r, emi_response response, step at, emi_report *report) {
    double accuracy = FINEST;
    emi_status status = response.apply(response.context, at.w, &accuracy, report, r->answer);
    for (size_t k = 0; k < r->chunk_count; k++)
        arrive(r, at, k, 0);
    memset(r->tally.travel, 0, sizeof r->tally.travel);
    r->tally.settled_error = 0;
    return status;
}

emi_status emi_reuse_apply(emi_reuse *r, emi_response response, const double *w, const double *offset,
                           emi_report *report, double *v) {
    step at = {w, offset, v, false};
    emi_status status = EMI_OK;
    r->coasted++;
    r->moved = false;
    r->solving *= BUSY_MEMORY;
    if (r->steady)
        coast(r, at);
    double allowed = r->new_rest + DRIFT_SHARE * r->tolerance;
    if (!r->steady || r->rest > allowed) {
        if (!is_busy(r))
            project_on_hot(r, at);
        if (is_busy(r) || r->rest > allowed)
            status = consult_basis(r, response, at, report);
        r->coasted = 0;
    }
    if (status != EMI_OK)
        return status;
    if (r->leak && r->moved)
        r->leak->bound += r->rest;
    if (emi_tally_is_worn(&r->tally, r->tolerance))
        return refresh(r, response, at, report);
    int worst = emi_tally_suspect(&r->tally, r->tolerance);
    return worst < 0 ? EMI_OK : refine(r, response, worst, at, report);
}
