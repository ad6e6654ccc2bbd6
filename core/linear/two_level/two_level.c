/* Conjugate gradients, preconditioned by a block Gauss-Seidel sweep on each side of a direct solve in the
 * continuous linear space of each region.
 *
 * With A = L + D + U in colour order and P the coarse embedding, the preconditioner takes r to z by
 *     (D + L) z = r,   y = z - P (P'AP)^-1 P' U z,   (D + U) z = r - L y,
 * and then A z = r + L (z - y) costs half a product. The first colour has no L, so once its residual is zero
 * it stays zero: its unknowns are eliminated at the start and recovered at the end, and the iteration never
 * reads their x, r, p, q or z. On a generated mesh that is half of all elements.
 *
 * The coarse factor is kept in floats and without its negligible entries, which costs a preconditioner
 * nothing. Most entries are such in a wide tissue, where a disturbance fades within a few cells. A last
 * coarse correction makes the residual all but orthogonal to the coarse space, so that even a rough solve
 * conserves each cell's charge: such an error would add up from step to step. */
#include "linear/direct/cholesky.h"
#include "linear/solver.h"
#include "linear/two_level/colour.h"
#include "linear/two_level/passes.h"
#include "linear/two_level/radau.h"
#include "linear/two_level/slivers.h"
#include "support/report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Quads by which the vectors are set off from each other, so that their streams use different cache sets. */
enum { STAGGER = 278 };
enum { MAX_THREADS = 256, ELEMENTS_FOR_A_THREAD = 2000, MAX_SIZE = 4 * EMI_MAX_QUADS };

typedef struct {
    emi_solver base;
    emi_pool pool;
    emi_system system;
    emi_embedding coarse;
    emi_cholesky cholesky;
    emi_factor factor;
    emi_colouring colouring;
    emi_sweeps *sweeps; /* in the pool, which aligns its quads */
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
    int quads = emi_f64x4_count(size);
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++)
            tiles[4 * (j / 4 * quads + i / 4) + j % 4][i % 4] = block[i * size + j];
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
    emi_sweeps *s = t->sweeps;
    int32_t kind_count = 0;
    for (int32_t e = 0; e < s->count; e++) {
        size_t element = t->colouring.elements[e];
        int32_t kind = matrix->kinds[element];
        if (!new_kinds[kind]) {
            emi_f64x4 *tiles = s->blocks + (size_t)kind_count * EMI_KIND_BLOCKS * 4 * s->quads * s->quads;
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
    emi_repack_options options = {.rough = true, .threads = t->system.threads};
    emi_status status = emi_cholesky_factorise(&t->cholesky, &options, pool, report, &t->factor);
    if (status != EMI_OK)
        return status;
    if (!(t->sweeps = emi_pool_new(pool, emi_sweeps, 1)) || !emi_colour(matrix, pool, &t->colouring))
        return emi_fail_memory(report, "the two-level solver");
    const emi_colouring *c = &t->colouring;
    size_t count = matrix->element_count, quads = emi_f64x4_count(matrix->size), block = 4 * quads * quads;
    emi_sweeps *s = t->sweeps;
    *s = (emi_sweeps){.quads = (int)quads,
                      .count = matrix->element_count,
                      .eliminated = c->starts[1],
                      .second_end = c->starts[2],
                      .needs_y = c->starts[c->count - 1],
                      .neighbours = emi_pool_array(pool, count, sizeof *s->neighbours),
                      .kinds = emi_pool_new(pool, int32_t, count),
                      .blocks = emi_pool_new(pool, emi_f64x4, block * EMI_KIND_BLOCKS * matrix->kind_count),
                      .zero_block = emi_pool_new(pool, emi_f64x4, block),
                      .corners = emi_pool_array(pool, count, sizeof *s->corners)};
    emi_f64x4 **vectors[] = {&s->x, &s->r, &s->p, &s->q, &s->z, &s->y};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++) {
        emi_f64x4 *vector = emi_pool_new(pool, emi_f64x4, (count + 1) * quads + i * STAGGER);
        *vectors[i] = vector ? vector + i * STAGGER : NULL;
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
        sums[i] = emi_sweep(t->sweeps, pass, begin + (int32_t)(count * i / t->threads),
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
    run(t, EMI_RESTRICT, 0, t->sweeps->needs_y, 0);
    solve_coarse(t);
    run(t, EMI_PROLONG, 0, t->sweeps->needs_y, 0);
    double rz = 0;
    for (int colour = c->count - 1; colour >= 0; colour--)
        rz += run(t, EMI_BACKWARD, c->starts[colour], c->starts[colour + 1], 0);
    return rz;
}

/* The solution's energy is the sum of what the steps have removed. The last step is taken to have gained as
 * much as the one before it. */
static emi_status iterate(two_level *t, double energy, emi_solve *request, emi_report *report) {
    const emi_sweeps *s = t->sweeps;
    double previous = INFINITY;
    step_and_sweep(t, 0);
    for (request->iterations = 0; request->iterations < t->system.max_iterations;) {
        double rz = precondition(t);
        if (rz == 0 || !isfinite(rz)) /* solved, or left for the caller to find */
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
    return (double *)(vector + (size_t)t->colouring.places[element] * t->sweeps->quads) +
           (unknown - element * size);
}

static emi_status solve(emi_solver *solver, emi_solve *request, emi_report *report) {
    two_level *t = (two_level *)solver;
    const emi_sweeps *s = t->sweeps;
    const int32_t *focus = request->partial ? t->system.focus : NULL;
    size_t count = focus ? t->system.focus_count : emi_blocks_unknowns(t->system.matrix);
    run(t, EMI_CLEAR, 0, s->count, 0);
#pragma omp parallel for schedule(static) if (t->threads > 1)
    for (size_t k = 0; k < count; k++)
        *inner(t, s->r, focus ? (size_t)focus[k] : k) = request->b[focus ? (size_t)focus[k] : k];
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
        request->x[focus ? (size_t)focus[k] : k] = *inner(t, s->x, focus ? (size_t)focus[k] : k);
    return EMI_OK;
}

static void destroy(emi_solver *solver) {
    two_level *t = (two_level *)solver;
    emi_cholesky_release(&t->cholesky);
    emi_pool_release(&t->pool);
    free(t);
}

static emi_cost estimate(const emi_blocks *matrix, const emi_cholesky *coarse) {
    double quads = emi_f64x4_count(matrix->size), elements = matrix->element_count;
    double block_bytes = 128.0 * quads * quads * EMI_KIND_BLOCKS * matrix->kind_count;
    double fine_bytes = block_bytes + elements * (60 + 6 * 32 * quads);
    double iteration =
        (2.5 * (fine_bytes + block_bytes) + 8 * coarse->entries) / 3e10 + elements * quads * quads * 8e-9;
    return (emi_cost){fmax(coarse->peak_bytes, 4.2 * coarse->entries + fine_bytes),
                      emi_direct_cost(coarse->entries, coarse->flops).prepare_seconds,
                      (10 + 5 * quads) * iteration};
}

emi_cost emi_two_level_least_cost(const emi_blocks *matrix) {
    return estimate(matrix, &(emi_cholesky){0});
}

/* A separator of the fine problem crosses the same facets as one of the coarse problem, with an element's
 * unknowns for each; there are about d - 1 facets to a vertex. The factor grows with its square. */
emi_cost emi_two_level_guess_direct(const emi_solver *solver) {
    const two_level *t = (const two_level *)solver;
    const emi_blocks *matrix = t->system.matrix;
    double widening = (double)t->coarse.count / t->system.coarse->count;
    double growth = fmax(1, 0.7 * matrix->size * (matrix->sides - 2) / widening);
    return emi_direct_cost(t->cholesky.entries * growth * growth,
                           t->cholesky.flops * growth * growth * growth);
}

static emi_status analyse(two_level *t, emi_report *report) {
    emi_cholesky_release(&t->cholesky);
    t->cholesky = (emi_cholesky){0};
    emi_status status =
        emi_cholesky_analyse(&t->cholesky, t->system.matrix, &t->coarse, t->system.threads, report);
    t->base.cost = estimate(t->system.matrix, &t->cholesky);
    t->base.cost.bytes += 12.0 * t->threads * t->coarse.count;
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
    emi_free_slivers(system->matrix, &t->pool, &t->coarse);
    emi_status status = analyse(t, report);
    if (status != EMI_OK || t->base.cost.bytes <= system->memory || t->coarse.count == system->coarse->count)
        return status;
    t->coarse = *system->coarse; /* slower, but smaller */
    return analyse(t, report);
}
