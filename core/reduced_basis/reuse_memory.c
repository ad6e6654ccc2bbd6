/* The making, widening and saving of what reuse.c keeps. */
#include "reduced_basis/reuse_parts.h"

#include <math.h>
#include <string.h>

static const double EXPECTED_GROWTH = 1e3;    /* of a new direction's coefficient, until proved too low */
static const double DIRECTION_SECONDS = 7e-9; /* for each entry: what a direction kept adds to a solve */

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
    if (emi_comm_max(r->ranks, !s) != 0 || !s)
        return;
    move_basis(r, pool, r->q, q);
    move_basis(r, pool, r->s, s);
    r->q = q;
    r->s = s;
    r->room = CAPACITY;
}

emi_reuse *emi_reuse_create(emi_pool *pool, size_t count, const double *weights, double tolerance,
                            double solve_seconds, const emi_stripes *stripes, const emi_communicator *ranks) {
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
    emi_comm_sum(ranks, &total, 1);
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

int emi_reduced_basis_size(const emi_reuse *reuse) {
    return reuse->tally.count;
}

void emi_reuse_archive_pace(emi_reuse *r, emi_archive *archive) {
    emi_archive_record(archive, &r->solving, 1);
}

static void archive_tally(emi_tally *t, int directions, emi_archive *archive) {
    emi_archive_i32(archive, &t->count, 1);
    emi_archive_i32(archive, &t->hot_count, 1);
    for (int h = 0; h < HOT; h++)
        emi_archive_f64(archive, t->hot[h], CAPACITY);
    emi_archive_f64(archive, t->velocity, CAPACITY);
    emi_archive_f64(archive, t->travel, CAPACITY);
    emi_archive_f64(archive, t->error, CAPACITY);
    emi_archive_f64(archive, &t->settled_error, 1);
    for (int j = 0; j < directions; j++)
        emi_archive_f64(archive, t->use[j], CAPACITY);
}

static void archive_pieces(emi_piece *pieces, int count, emi_archive *archive) {
    for (int j = 0; j < count; j++)
        emi_archive_f32(archive, pieces[j], EMI_CHUNK);
}

static void archive_chunk(emi_chunk *chunk, emi_archive *archive) {
    emi_archive_f64(archive, chunk->p, EMI_CHUNK);
    emi_archive_f64(archive, chunk->s, EMI_CHUNK);
    emi_archive_f32(archive, chunk->weights, EMI_CHUNK);
    archive_pieces(chunk->hot_q, HOT, archive);
    archive_pieces(chunk->hot_s, HOT, archive);
    emi_archive_f32(archive, chunk->p_velocity, EMI_CHUNK);
    emi_archive_f32(archive, chunk->s_velocity, EMI_CHUNK);
}

void emi_reuse_archive(emi_reuse *r, int directions, emi_archive *archive) {
    emi_archive_f64(archive, &r->rest, 1);
    emi_archive_f64(archive, &r->new_rest, 1);
    emi_archive_f64(archive, &r->growth, 1);
    emi_archive_i64(archive, &r->steady, 1);
    emi_archive_i64(archive, &r->coasted, 1);
    archive_tally(&r->tally, directions, archive);
    emi_archive_end_record(archive);
    for (size_t k = 0; k < r->chunk_count; k++)
        archive_chunk(&r->states[k], archive);
    emi_archive_end_record(archive);
    for (size_t k = 0; k < r->chunk_count; k++) {
        archive_pieces(r->q[k], directions, archive);
        emi_archive_end_record(archive);
        archive_pieces(r->s[k], directions, archive);
        emi_archive_end_record(archive);
    }
}
