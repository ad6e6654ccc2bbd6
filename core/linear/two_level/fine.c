#include "linear/two_level/fine.h"

#include "linear/direct/cholesky.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

/* The offset between the arrays x, r, p, q, z and y, in emi_f64x4, so that their streams use different cache
 * sets. */
enum { STAGGER = 278 };
/* With fewer elements, a pass takes less time than starting and joining the threads. */
enum { ELEMENTS_FOR_A_THREAD = 2000 };
enum { MAX_THREADS = 256, MAX_SIZE = 4 * EMI_MAX_ELEMENT_VECTORS }; /* of arrays on the stack */

/* Blocks that fill more than this are read from memory in every pass. Where the passes only find a correction
 * to a residual that EMI_MULTIPLY gave, they then read them in single precision. */
enum { CACHED_BYTES = 1 << 20 };

/* Gauss-Jordan without pivoting. False if the block is not positive definite. */
static bool invert_block(const double *block, int n, double *inverse) {
    memcpy(inverse, block, (size_t)n * n * sizeof *inverse);
    for (int k = 0; k < n; k++) {
        double *pivot_row = inverse + k * n, pivot = pivot_row[k];
        if (!(pivot > 0))
            return false;
        pivot_row[k] = 1;
        for (int j = 0; j < n; j++)
            pivot_row[j] /= pivot;
        for (int i = 0; i < n; i++) {
            if (i == k)
                continue;
            double factor = inverse[i * n + k];
            inverse[i * n + k] = 0;
            for (int j = 0; j < n; j++)
                inverse[i * n + j] -= factor * pivot_row[j];
        }
    }
    return true;
}

static void tile_block(const double *block, int size, emi_f64x4 *tiles) {
    int vectors = emi_f64x4_count(size);
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++)
            tiles[4 * (j / 4 * vectors + i / 4) + j % 4][i % 4] = block[i * size + j];
}

static bool tile_kind(const emi_blocks *matrix, int32_t kind, emi_f64x4 *tiles) {
    size_t block_length = 4 * (size_t)emi_f64x4_count(matrix->size) * emi_f64x4_count(matrix->size);
    for (int side = 0; side < matrix->sides; side++)
        tile_block(emi_blocks_at(matrix, kind, side), matrix->size, tiles + side * block_length);
    double inverse[MAX_SIZE * MAX_SIZE];
    if (!invert_block(emi_blocks_at(matrix, kind, matrix->sides), matrix->size, inverse))
        return false;
    tile_block(inverse, matrix->size, tiles + EMI_INVERSE_BLOCK * block_length);
    return true;
}

/* Copies the matrix in colour order, numbering kinds as they first appear. False if it is indefinite. */
static bool copy_matrix(const emi_fine_level *t, const emi_embedding *coarse, const int32_t *positions,
                        int32_t *new_kinds) {
    const emi_blocks *matrix = t->matrix;
    emi_pass_data *s = t->data;
    int32_t kind_count = 0;
    for (int32_t e = 0; e < s->count; e++) {
        size_t element = t->colouring.elements[e];
        int32_t kind = matrix->kinds[element];
        if (!new_kinds[kind]) {
            emi_f64x4 *tiles = s->blocks + (size_t)kind_count * EMI_KIND_BLOCKS * 4 * s->vectors * s->vectors;
            if (s->diagonals)
                tile_block(emi_blocks_at(matrix, kind, matrix->sides), matrix->size,
                           s->diagonals + (size_t)kind_count * 4 * s->vectors * s->vectors);
            new_kinds[kind] = ++kind_count;
            if (!tile_kind(matrix, kind, tiles))
                return false;
        }
        s->kinds[e] = new_kinds[kind] - 1;
        for (int i = 0; i < 4; i++) {
            int32_t other = i < matrix->sides ? matrix->neighbours[element * matrix->sides + i] : -1;
            s->neighbours[e][i] = other < 0 ? s->count : t->colouring.places[other];
            /* A triangle's fourth corner has no weight, so any unknown will do. */
            int32_t corner = coarse->indices[element * coarse->size + i % coarse->size];
            s->corners[e][i] = positions ? positions[corner] : corner;
        }
    }
    for (int i = 0; coarse->weights && i < matrix->size; i++)
        for (int j = 0; j < coarse->size; j++)
            s->weights[i / 4][j][i % 4] = coarse->weights[i * coarse->size + j];
    return true;
}

int emi_fine_threads(const emi_blocks *matrix, int threads) {
    return (int)fmin(fmin(threads, MAX_THREADS), 1 + (double)matrix->element_count / ELEMENTS_FOR_A_THREAD);
}

emi_f64x4 *emi_fine_vector(emi_fine_level *t, emi_pool *pool) {
    size_t offset = STAGGER * (size_t)t->vector_count++;
    emi_f64x4 *vector = emi_pool_new(pool, emi_f64x4, emi_fine_length(t) + (size_t)t->data->vectors + offset);
    return vector ? vector + offset : NULL;
}

emi_status emi_fine_create(const emi_fine_spec *spec, emi_pool *pool, emi_report *report, emi_fine_level *t) {
    const emi_blocks *matrix = spec->matrix;
    *t = (emi_fine_level){.matrix = matrix,
                          .threads = emi_fine_threads(matrix, spec->threads),
                          .coarse_length = spec->coarse_length};
    if (!(t->data = emi_pool_new(pool, emi_pass_data, 1)) || !emi_colour(matrix, pool, &t->colouring))
        return emi_fail_memory(report, "the two-level solver");
    const emi_colouring *c = &t->colouring;
    size_t count = matrix->element_count, vectors = emi_f64x4_count(matrix->size),
           block = 4 * vectors * vectors, columns = block * EMI_KIND_BLOCKS * matrix->kind_count;
    emi_pass_data *s = t->data;
    *s = (emi_pass_data){.vectors = (int)vectors,
                         .count = matrix->element_count,
                         .eliminated = c->starts[1],
                         .second_end = c->starts[2],
                         .needs_y = c->starts[c->count - 1],
                         .neighbours = emi_pool_array(pool, count, sizeof *s->neighbours),
                         .kinds = emi_pool_new(pool, int32_t, count),
                         .blocks = emi_pool_new(pool, emi_f64x4, columns + block),
                         .zero_block = columns,
                         .corners = emi_pool_array(pool, count, sizeof *s->corners)};
    emi_f64x4 **arrays[] = {&s->x, &s->r, &s->p, &s->q, &s->z, &s->y};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        *arrays[i] = emi_fine_vector(t, pool);
    s->diagonals = spec->multiplies ? emi_pool_new(pool, emi_f64x4, block * matrix->kind_count) : NULL;
    t->restricted = emi_pool_new(pool, double, t->threads * t->coarse_length);
    if (spec->multiplies && vectors == 1 && columns * sizeof(emi_f64x4) > CACHED_BYTES)
        s->single_blocks = emi_pool_new(pool, float, 4 * (columns + block));
    int32_t *new_kinds = emi_pool_new(pool, int32_t, matrix->kind_count);
    if (pool->failed)
        return emi_fail_memory(report, "the two-level solver");
    if (!copy_matrix(t, spec->coarse, spec->positions, new_kinds))
        return emi_fail_indefinite(report);
    for (size_t i = 0; s->single_blocks && i < 4 * columns; i++)
        s->single_blocks[i] = (float)((const double *)s->blocks)[i];
    return EMI_OK;
}

void emi_fine_import(const emi_fine_level *t, const double *from, bool adds, emi_f64x4 *to) {
    size_t size = (size_t)t->matrix->size, vectors = (size_t)t->data->vectors;
#pragma omp parallel for schedule(static) if (t->threads > 1)
    for (size_t e = 0; e < (size_t)t->data->count; e++) {
        double *own = (double *)(to + t->colouring.places[e] * vectors);
        for (size_t i = 0; i < size; i++)
            own[i] = from[e * size + i] + (adds ? own[i] : 0);
    }
}

void emi_fine_export(const emi_fine_level *t, const emi_f64x4 *from, double *to) {
    size_t size = (size_t)t->matrix->size, vectors = (size_t)t->data->vectors;
#pragma omp parallel for schedule(static) if (t->threads > 1)
    for (size_t e = 0; e < (size_t)t->data->count; e++)
        for (size_t i = 0; i < size; i++)
            to[e * size + i] = ((const double *)(from + t->colouring.places[e] * vectors))[i];
}

double emi_fine_run(const emi_fine_level *t, emi_pass pass, int32_t begin, int32_t end, double a,
                    double *coarse) {
    double sums[MAX_THREADS], sum = 0;
#pragma omp parallel for schedule(static) if (t->threads > 1)
    for (int i = 0; i < t->threads; i++) {
        int64_t count = end - begin;
        sums[i] = emi_pass_run(t->data, pass, begin + (int32_t)(count * i / t->threads),
                               begin + (int32_t)(count * (i + 1) / t->threads), a,
                               coarse ? coarse : t->restricted + i * t->coarse_length);
    }
    for (int i = 0; i < t->threads; i++)
        sum += sums[i];
    return sum;
}

void emi_fine_take_restricted(const emi_fine_level *t, double *coarse) {
    size_t length = t->coarse_length;
#pragma omp parallel for schedule(static) if (t->threads > 1)
    for (size_t i = 0; i < length; i++) {
        double sum = 0;
        for (int thread = 0; thread < t->threads; thread++) {
            sum += t->restricted[thread * length + i];
            t->restricted[thread * length + i] = 0;
        }
        coarse[i] = sum;
    }
}

void emi_fine_relax_forward(const emi_fine_level *t, double a) {
    const emi_colouring *c = &t->colouring;
    for (int colour = 1; colour < c->count; colour++)
        emi_fine_run(t, EMI_FORWARD, c->starts[colour], c->starts[colour + 1], a, NULL);
}

double emi_fine_relax_backward(const emi_fine_level *t) {
    const emi_colouring *c = &t->colouring;
    double rz = 0;
    for (int colour = c->count - 1; colour >= 0; colour--)
        rz += emi_fine_run(t, EMI_BACKWARD, c->starts[colour], c->starts[colour + 1], 0, NULL);
    return rz;
}
