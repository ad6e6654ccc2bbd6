/* Conjugate gradients for the SIPG matrix, preconditioned by symmetric two-level multiplicative Schwarz: a
 * forward block Gauss-Seidel sweep, a direct solve in the coarse space of continuous linear functions on each
 * region, and a backward sweep.
 *
 * With A = L + D + U in colour order and P the coarse embedding, the preconditioner takes r to z by
 *     (D + L) z = r,   y = z - P (P'AP)^-1 P' U z,   (D + U) z = r - L y,
 * and then A z = r + L (z - y) costs half a product. The first colour has no L, so once its residual is zero
 * it stays zero. Its unknowns are therefore eliminated at the start and recovered at the end, and the
 * iteration runs on the Schur complement of the other colours. On a generated mesh the first colour is half
 * of all elements.
 *
 * The coarse factor is kept in floats and without its negligible entries, which costs a preconditioner
 * nothing. In a wide tissue most entries are negligible, because the Green's function decays within a few
 * cells. A last coarse correction makes the residual almost orthogonal to the coarse space, which holds each
 * cell's constant function. So even an inexact solve conserves each cell's charge, whose error would
 * accumulate from step to step. */
#include "linear/direct/cholesky.h"
#include "linear/solver.h"
#include "linear/two_level/colour.h"
#include "linear/two_level/enrich.h"
#include "linear/two_level/passes.h"
#include "linear/two_level/radau.h"
#include "support/report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The offset between the arrays x, r, p, q, z and y, in emi_f64x4, so that their streams use different cache
 * sets. */
enum { STAGGER = 278 };
/* With fewer elements, a pass takes less time than starting and joining the threads. */
enum { ELEMENTS_FOR_A_THREAD = 2000 };
enum { MAX_THREADS = 256, MAX_SIZE = 4 * EMI_MAX_ELEMENT_VECTORS }; /* of arrays on the stack */

typedef struct {
    emi_solver base;
    emi_pool pool;
    emi_system system;
    emi_embedding coarse;
    emi_cholesky cholesky;
    emi_factor factor;
    emi_colouring colouring;
    emi_pass_data *data; /* in the pool, which aligns its SIMD vectors */
    int threads;
    emi_radau radau;
    double *restricted; /* a coarse vector for each thread; zero between uses */
} two_level;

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
static bool copy_matrix(two_level *t, int32_t *new_kinds) {
    const emi_blocks *matrix = t->system.matrix;
    const emi_embedding *coarse = &t->coarse;
    emi_pass_data *s = t->data;
    int32_t kind_count = 0;
    for (int32_t e = 0; e < s->count; e++) {
        size_t element = t->colouring.elements[e];
        int32_t kind = matrix->kinds[element];
        if (!new_kinds[kind]) {
            emi_f64x4 *tiles = s->blocks + (size_t)kind_count * EMI_KIND_BLOCKS * 4 * s->vectors * s->vectors;
            new_kinds[kind] = ++kind_count;
            if (!tile_kind(matrix, kind, tiles))
                return false;
        }
        s->kinds[e] = new_kinds[kind] - 1;
        for (int i = 0; i < 4; i++) {
            int32_t other = i < matrix->sides ? matrix->neighbours[element * matrix->sides + i] : -1;
            s->neighbours[e][i] = other < 0 ? s->count : t->colouring.places[other];
            /* A triangle's fourth corner has no weight, so any unknown will do. */
            s->corners[e][i] =
                t->factor.positions[coarse->indices[element * coarse->size + i % coarse->size]];
        }
    }
    for (int i = 0; coarse->weights && i < matrix->size; i++)
        for (int j = 0; j < coarse->size; j++)
            s->weights[i / 4][j][i % 4] = coarse->weights[i * coarse->size + j];
    return true;
}

static emi_status prepare(emi_solver *solver, emi_report *report) {
    two_level *t = (two_level *)solver;
    const emi_blocks *matrix = t->system.matrix;
    emi_pool *pool = &t->pool;
    emi_repack_options options = {.approximate = true, .threads = t->system.threads};
    emi_status status = emi_cholesky_factorise(&t->cholesky, &options, pool, report, &t->factor);
    if (status != EMI_OK)
        return status;
    if (!(t->data = emi_pool_new(pool, emi_pass_data, 1)) || !emi_colour(matrix, pool, &t->colouring))
        return emi_fail_memory(report, "the two-level solver");
    const emi_colouring *c = &t->colouring;
    size_t count = matrix->element_count, vectors = emi_f64x4_count(matrix->size),
           block = 4 * vectors * vectors;
    emi_pass_data *s = t->data;
    *s =
        (emi_pass_data){.vectors = (int)vectors,
                        .count = matrix->element_count,
                        .eliminated = c->starts[1],
                        .second_end = c->starts[2],
                        .needs_y = c->starts[c->count - 1],
                        .neighbours = emi_pool_array(pool, count, sizeof *s->neighbours),
                        .kinds = emi_pool_new(pool, int32_t, count),
                        .blocks = emi_pool_new(pool, emi_f64x4, block * EMI_KIND_BLOCKS * matrix->kind_count),
                        .zero_block = emi_pool_new(pool, emi_f64x4, block),
                        .corners = emi_pool_array(pool, count, sizeof *s->corners)};
    emi_f64x4 **arrays[] = {&s->x, &s->r, &s->p, &s->q, &s->z, &s->y};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) {
        emi_f64x4 *vector = emi_pool_new(pool, emi_f64x4, (count + 1) * vectors + i * STAGGER);
        *arrays[i] = vector ? vector + i * STAGGER : NULL;
    }
    t->restricted = emi_pool_new(pool, double, t->threads * t->factor.length);
    t->radau = emi_radau_start(pool, t->system.max_iterations, &solver->least_eigenvalue);
    int32_t *new_kinds = emi_pool_new(pool, int32_t, matrix->kind_count);
    if (pool->failed)
        return emi_fail_memory(report, "the two-level solver");
    return copy_matrix(t, new_kinds) ? EMI_OK : emi_fail_indefinite(report);
}

/* Shares a pass over [begin, end) between the threads, and adds their sums in a fixed order. */
static double run(const two_level *t, emi_pass pass, int32_t begin, int32_t end, double a) {
    double sums[MAX_THREADS], sum = 0;
    bool restricts = pass == EMI_RESTRICT || pass == EMI_RESIDUAL;
#pragma omp parallel for schedule(static) if (t->threads > 1)
    for (int i = 0; i < t->threads; i++) {
        int64_t count = end - begin;
        sums[i] = emi_pass_run(t->data, pass, begin + (int32_t)(count * i / t->threads),
                               begin + (int32_t)(count * (i + 1) / t->threads), a,
                               restricts ? t->restricted + i * t->factor.length : t->factor.work);
    }
    for (int i = 0; i < t->threads; i++)
        sum += sums[i];
    return sum;
}

static void solve_coarse(const two_level *t) {
    size_t length = t->factor.length;
#pragma omp parallel for schedule(static) if (t->threads > 1)
    for (size_t i = 0; i < length; i++) {
        double sum = 0;
        for (int thread = 0; thread < t->threads; thread++) {
            sum += t->restricted[thread * length + i];
            t->restricted[thread * length + i] = 0;
        }
        t->factor.work[i] = sum;
    }
    emi_factor_solve(&t->factor);
}

/* Takes the step x += a p, r -= a q, and starts the preconditioner on the new residual. */
static void step_and_sweep(const two_level *t, double a) {
    const emi_colouring *c = &t->colouring;
    for (int colour = 1; colour < c->count; colour++)
        run(t, EMI_FORWARD, c->starts[colour], c->starts[colour + 1], a);
}

/* Completes the preconditioner, and returns r'z. */
static double precondition(const two_level *t) {
    const emi_colouring *c = &t->colouring;
    run(t, EMI_RESTRICT, 0, t->data->needs_y, 0);
    solve_coarse(t);
    run(t, EMI_PROLONG, 0, t->data->needs_y, 0);
    double rz = 0;
    for (int colour = c->count - 1; colour >= 0; colour--)
        rz += run(t, EMI_BACKWARD, c->starts[colour], c->starts[colour + 1], 0);
    return rz;
}

/* Stops when sqrt(e'Ae / x'Ax) is within the accuracy. x'Ax is `energy`, that of the eliminated unknowns,
 * plus alpha r'z of every step. The Gauss-Radau bound on e'Ae is for the iterate before the last step, so it
 * is scaled by the reduction of r'z in the step before. */
static emi_status iterate(two_level *t, double energy, emi_solve *request, emi_report *report) {
    const emi_pass_data *s = t->data;
    double previous = INFINITY;
    step_and_sweep(t, 0);
    for (request->iterations = 0; request->iterations < t->system.max_iterations;) {
        double rz = precondition(t);
        if (rz == 0 || !isfinite(rz)) /* exact; or not finite, which the caller sees in x */
            return EMI_OK;
        double pq = run(t, EMI_DIRECTION, s->eliminated, s->count, rz / previous);
        if (rz < 0 || pq <= 0)
            return emi_fail_indefinite(report);
        step_and_sweep(t, rz / pq);
        request->iterations++;
        energy += rz * rz / pq;
        double error = rz * emi_radau_step(&t->radau, request->iterations - 1, rz / pq, rz / previous);
        double reached = sqrt(error * (request->iterations > 1 ? fmin(1, rz / previous) : 1) / energy);
        previous = rz;
        if (reached <= request->accuracy) {
            request->accuracy = reached;
            return EMI_OK;
        }
    }
    return emi_fail_at(report, EMI_DIVERGED, "/solver",
                       "the two-level solver reached %.1e, not %.1e, in %d iterations; raise max_iterations, "
                       "mend the mesh's flattest elements, or use the direct solver",
                       sqrt(previous / energy), request->accuracy, request->iterations);
}

/* The solver's own copy of an unknown. */
static double *inner(const two_level *t, emi_f64x4 *vector, size_t unknown) {
    uint32_t size = t->system.matrix->size, element = (uint32_t)unknown / size;
    return (double *)(vector + (size_t)t->colouring.places[element] * t->data->vectors) +
           (unknown - element * size);
}

static emi_status solve(emi_solver *solver, emi_solve *request, emi_report *report) {
    two_level *t = (two_level *)solver;
    const emi_pass_data *s = t->data;
    const int32_t *interface = request->partial ? t->system.interface : NULL;
    size_t count = interface ? t->system.interface_count : emi_blocks_unknowns(t->system.matrix);
    run(t, EMI_CLEAR, 0, s->count, 0);
#pragma omp parallel for schedule(static) if (t->threads > 1)
    for (size_t k = 0; k < count; k++)
        *inner(t, s->r, interface ? (size_t)interface[k] : k) =
            request->b[interface ? (size_t)interface[k] : k];
    double energy = run(t, EMI_ELIMINATE, 0, s->eliminated, 0);
    run(t, EMI_CONDENSE, s->eliminated, s->count, 0);
    emi_status status = iterate(t, energy, request, report);
    if (status != EMI_OK)
        return status;
    run(t, EMI_RECOVER, 0, s->eliminated, 0);
    run(t, EMI_RESIDUAL, s->eliminated, s->count, 0);
    solve_coarse(t);
    run(t, EMI_CORRECT, 0, s->count, 0);
#pragma omp parallel for schedule(static) if (t->threads > 1)
    for (size_t k = 0; k < count; k++)
        request->x[interface ? (size_t)interface[k] : k] =
            *inner(t, s->x, interface ? (size_t)interface[k] : k);
    return EMI_OK;
}

static void destroy(emi_solver *solver) {
    two_level *t = (two_level *)solver;
    emi_cholesky_release(&t->cholesky);
    emi_pool_release(&t->pool);
    free(t);
}

emi_cost emi_two_level_guess_direct(const emi_solver *solver) {
    const two_level *t = (const two_level *)solver;
    double enrichment = (double)t->coarse.count / t->system.coarse->count;
    return emi_cost_direct_from_coarse(t->system.matrix, t->cholesky.size, enrichment);
}

static emi_status analyse(two_level *t, emi_report *report) {
    emi_cholesky_release(&t->cholesky);
    t->cholesky = (emi_cholesky){0};
    emi_status status =
        emi_cholesky_analyse(&t->cholesky, t->system.matrix, &t->coarse, t->system.threads, report);
    t->base.cost = emi_cost_two_level(t->system.matrix, t->cholesky.size, t->coarse.count, t->threads);
    return status;
}

emi_status emi_two_level_create(const emi_system *system, emi_report *report, emi_solver **solver) {
    two_level *t = calloc(1, sizeof *t);
    *solver = (emi_solver *)t;
    if (!t)
        return emi_fail_memory(report, "the two-level solver");
    t->base = (emi_solver){.name = "two-level", .prepare = prepare, .solve = solve, .destroy = destroy};
    t->system = *system;
    t->threads = (int)fmin(fmin(system->threads, MAX_THREADS),
                           1 + (double)system->matrix->element_count / ELEMENTS_FOR_A_THREAD);
    t->coarse = *system->coarse;
    emi_enrich_coarse_space(system->matrix, &t->pool, &t->coarse);
    emi_status status = analyse(t, report);
    if (status != EMI_OK || t->base.cost.bytes <= system->memory || t->coarse.count == system->coarse->count)
        return status;
    t->coarse = *system->coarse; /* without the enrichment: more iterations, but less memory */
    return analyse(t, report);
}
