/* Threads take the chunks by stripes, and the stripes' sums are added in a fixed order, so that a run repeats
 * bit for bit. */
#include "reduced_basis/passes.h"

#include <math.h>
#include <string.h>

/* A parallel loop over the chunks k, which also declares their `stripe`. */
#define FOR_CHUNKS(b, k)           \
    EMI_FOR_STRIPES ((b)->stripes) \
        for (size_t k = first_chunk(b, stripe), end = first_chunk(b, stripe + 1); (k) < end; (k)++)

static const float ONE = 1;

static size_t first_chunk(const emi_reduced_basis *b, int stripe) {
    return emi_stripe_start(&b->stripes, stripe) / EMI_CHUNK;
}

static void find_coefficients(emi_reduced_basis *b, const double *w, bool active, float *c) {
    int count = active ? b->active.size : b->size;
    FOR_CHUNKS (b, k) {
        const emi_chunk *chunk = &b->chunks[k];
        emi_pieces_products(active ? chunk->active_q : emi_directions_q(&b->directions, k), count,
                            chunk->weights, w + k * EMI_CHUNK, chunk->p, b->sums[stripe].products);
    }
    emi_coordinates totals = {0};
    for (int stripe = 0; stripe < emi_stripe_count(&b->stripes); stripe++) {
        double *products = b->sums[stripe].products;
        for (int j = 0; j < count; j++)
            totals[j] += products[j];
        memset(products, 0, (count + count % 2) * sizeof *products); /* the kernel writes them in pairs */
    }
    emi_comm_sum(b->comm, totals, count);
    for (int j = 0; j < count; j++)
        c[j] = (float)totals[j];
}

void emi_pass_active_coefficients(emi_reduced_basis *b, const double *w, float *c) {
    find_coefficients(b, w, true, c);
}

void emi_pass_coefficients(emi_reduced_basis *b, const double *w, float *c) {
    find_coefficients(b, w, false, c);
}

static emi_chunk_step step_of_chunk(const emi_reduced_basis *b, emi_step_vectors step, size_t k) {
    size_t first = k * EMI_CHUNK;
    const emi_damping *damping = &b->damping;
    return (emi_chunk_step){.w = step.w + first,
                            .offset = step.offset ? step.offset + first : NULL,
                            .v = step.v + first,
                            .rate = damping->enabled ? damping->rates[k] : 0,
                            .damped = damping->enabled ? damping->charge.damped + first : NULL,
                            .counted = b->projected};
}

static void note_residual(emi_stripe_sums *sums, double residual) {
    sums->largest_residual = residual > sums->largest_residual ? residual : sums->largest_residual;
}

static void gather_residual(emi_reduced_basis *b) {
    double largest = 0;
    for (int stripe = 0; stripe < emi_stripe_count(&b->stripes); stripe++) {
        largest = fmax(largest, b->sums[stripe].largest_residual);
        b->sums[stripe].largest_residual = 0;
    }
    b->residual = emi_comm_max(b->comm, largest);
}

/* Damp the residual only after a projection: before it, r still holds slow modes. */
void emi_pass_extrapolate(emi_reduced_basis *b, emi_step_vectors step) {
    FOR_CHUNKS (b, k) {
        emi_chunk *chunk = &b->chunks[k];
        emi_chunk_step part = step_of_chunk(b, step, k);
        part.rate = 0;
        note_residual(&b->sums[stripe],
                      emi_chunk_update(chunk, &chunk->p_velocity, &chunk->s_velocity, &ONE, 1, &part));
    }
    gather_residual(b);
}

/* The velocity's entries are formed anew each time, so that their rounding errors do not accumulate. */
void emi_pass_update_active(emi_reduced_basis *b, emi_step_vectors step, const float *c,
                            const float *velocity) {
    int count = b->active.size;
    FOR_CHUNKS (b, k) {
        emi_chunk *chunk = &b->chunks[k];
        emi_chunk_step part = step_of_chunk(b, step, k);
        note_residual(&b->sums[stripe],
                      emi_chunk_update(chunk, chunk->active_q, chunk->active_z, c, count, &part));
        if (velocity) {
            emi_pieces_combine(chunk->active_q, count, velocity, NULL, chunk->p_velocity, NULL);
            emi_pieces_combine(chunk->active_z, count, velocity, NULL, chunk->s_velocity, NULL);
        }
    }
    gather_residual(b);
    b->projected = true;
}

void emi_pass_update(emi_reduced_basis *b, emi_step_vectors step, const float *c, const float *added) {
    int last = added ? b->active.size - 1 : 0;
    FOR_CHUNKS (b, k) {
        emi_chunk *chunk = &b->chunks[k];
        emi_chunk_step part = step_of_chunk(b, step, k);
        emi_piece dp, ds;
        emi_pieces_combine(emi_directions_q(&b->directions, k), b->size, c, added, dp, chunk->active_q[last]);
        emi_pieces_combine(emi_directions_z(&b->directions, k), b->size, c, added, ds, chunk->active_z[last]);
        note_residual(&b->sums[stripe], emi_chunk_update(chunk, &dp, &ds, &ONE, 1, &part));
    }
    gather_residual(b);
    b->projected = true;
}

void emi_pass_rotate(emi_reduced_basis *b, emi_coordinates *modes, int kept) {
    FOR_CHUNKS (b, k) {
        emi_pieces_rotate(emi_directions_q(&b->directions, k), b->size, modes, kept);
        emi_pieces_rotate(emi_directions_z(&b->directions, k), b->size, modes, kept);
    }
}

double emi_pass_load_residual(emi_reduced_basis *b, const double *w) {
    double squared = 0;
    for (size_t k = 0; k < b->chunk_count; k++) {
        const emi_chunk *chunk = &b->chunks[k];
        double *rhs = b->rhs + k * EMI_CHUNK;
#pragma omp simd reduction(+ : squared)
        for (int i = 0; i < EMI_CHUNK; i++) {
            rhs[i] = w[k * EMI_CHUNK + i] - chunk->p[i];
            squared += chunk->weights[i] * rhs[i] * rhs[i];
        }
    }
    emi_comm_sum(b->comm, &squared, 1);
    return sqrt(squared);
}

void emi_pass_store_direction(emi_reduced_basis *b, emi_step_vectors step, int j, double norm) {
    double scale = 1 / norm;
    FOR_CHUNKS (b, k) {
        const double *rhs = b->rhs + k * EMI_CHUNK, *response = b->response + k * EMI_CHUNK;
        float *q = emi_directions_q(&b->directions, k)[j], *z = emi_directions_z(&b->directions, k)[j];
        emi_chunk_step part = step_of_chunk(b, step, k);
        emi_chunk_absorb_residual(&b->chunks[k], response, &part);
#pragma omp simd
        for (int i = 0; i < EMI_CHUNK; i++) {
            q[i] = (float)(scale * rhs[i]);
            z[i] = (float)(scale * response[i]);
        }
    }
    b->residual = 0;
}

double emi_pass_load_direction(emi_reduced_basis *b, int j) {
    double largest = 0;
    for (size_t k = 0; k < b->chunk_count; k++) {
        const float *q = emi_directions_q(&b->directions, k)[j];
        for (int i = 0; i < EMI_CHUNK; i++) {
            b->rhs[k * EMI_CHUNK + i] = q[i];
            largest = fmax(largest, fabsf(q[i]));
        }
    }
    return emi_comm_max(b->comm, largest);
}

void emi_pass_replace_response(emi_reduced_basis *b, emi_step_vectors step, int j, double coefficient) {
    for (size_t k = 0; k < b->chunk_count; k++) {
        const double *response = b->response + k * EMI_CHUNK;
        float *z = emi_directions_z(&b->directions, k)[j];
        for (int i = 0; i < EMI_CHUNK; i++) {
            double correction = coefficient * (response[i] - z[i]);
            b->chunks[k].s[i] += correction;
            step.v[k * EMI_CHUNK + i] += correction;
            z[i] = (float)response[i];
        }
    }
}

void emi_pass_restart(emi_reduced_basis *b, emi_step_vectors step) {
    for (size_t k = 0; k < b->chunk_count; k++) {
        emi_chunk_step part = step_of_chunk(b, step, k);
        memset(b->chunks[k].s, 0, sizeof b->chunks[k].s);
        emi_chunk_absorb_residual(&b->chunks[k], b->response + k * EMI_CHUNK, &part);
    }
}
