/* With the means of the ungrounded baths as the rows of C, MinRes solves
 *
 *     [A  C'] [u]   [b]                           [N  0]^-1
 *     [C  0 ] [p] = [0],   preconditioned by      [0  W]
 *
 * where A has no pins, N is the matrix of the norm and W holds the multipliers' weights. Conjugate gradients
 * solve the pinned system instead, from the last solution. Vectors here are in the numbering of the subspace,
 * if there is one, with the multipliers last. */
#include "linear/krylov/riesz_solver.h"

#include "base/sets.h"
#include "linear/blas.h"
#include "linear/direct/cholesky.h"
#include "linear/krylov/krylov.h"
#include "linear/krylov/multigrid.h"
#include "support/intern.h"
#include "support/report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* With fewer rows, a product takes too little time to share between threads. */
enum { PARALLEL_FROM_ROWS = 100000 };

/* Small enough that CG cannot converge without resolving every mode of a random right-hand side. */
static const double DEFINITENESS_TOLERANCE = 1e-6;

/* Unknowns a and b are strongly coupled if -N_ab > STRONG_COUPLING sqrt(N_aa N_bb), as in smoothed
 * aggregation. */
static const double STRONG_COUPLING = 0.3;

typedef struct {
    emi_solver base;
    emi_pool pool;
    emi_system system;
    emi_riesz_map map;
    emi_riesz_settings settings;
    emi_sparse matrix;
    emi_krylov krylov;
    double *b, *x;
    double *integrals;    /* emi_riesz_map.integrals, in the numbering of the subspace */
    int32_t *constraints; /* the multiplier of each of those unknowns, or -1 */
    emi_cholesky cholesky;
    emi_factor factor;
    const emi_multigrid *multigrid;
    emi_hierarchy *hierarchy;
} riesz_solver;

static int32_t reduced(const riesz_solver *s, size_t unknown) {
    return s->system.subspace ? s->system.subspace->indices[unknown] : (int32_t)unknown;
}

static void multiply(void *context, const double *in, double *out) {
    const riesz_solver *s = context;
    const emi_sparse *a = &s->matrix;
#pragma omp parallel for schedule(static) num_threads(s->system.threads) if (a->count > PARALLEL_FROM_ROWS)
    for (int32_t row = 0; row < a->count; row++) {
        double sum = 0;
        for (long k = a->starts[row]; k < a->starts[row + 1]; k++)
            sum += a->values[k] * in[a->columns[k]];
        out[row] = sum;
    }
    memset(out + a->count, 0, s->map.multiplier_count * sizeof *out);
    for (int32_t i = 0; s->map.multiplier_count && i < a->count; i++)
        if (s->constraints[i] >= 0) {
            out[i] += s->integrals[i] * in[a->count + s->constraints[i]];
            out[a->count + s->constraints[i]] += s->integrals[i] * in[i];
        }
}

static bool precondition(void *context, const double *in, double *out) {
    const riesz_solver *s = context;
    int32_t count = s->matrix.count;
    for (int32_t m = 0; m < s->map.multiplier_count; m++)
        out[count + m] = in[count + m] / s->map.multipliers[m].weight;
    if (s->multigrid) {
        int blas = emi_blas_begin(1);
        bool done = s->multigrid->cycle(s->hierarchy, in, out);
        emi_blas_end(blas);
        return done;
    }
    emi_factor_clear(&s->factor);
    for (int32_t i = 0; i < count; i++)
        s->factor.work[s->factor.positions[i]] = in[i];
    emi_factor_solve(&s->factor);
    for (int32_t i = 0; i < count; i++)
        out[i] = s->factor.work[s->factor.positions[i]];
    return true;
}

/* NULL for an entry that is zero. */
static double *entry(const emi_sparse *matrix, int32_t row, int32_t column) {
    for (long k = matrix->starts[row]; k < matrix->starts[row + 1]; k++)
        if (matrix->columns[k] == column)
            return &matrix->values[k];
    return NULL;
}

static void replace_pins_with_multipliers(riesz_solver *s) {
    const emi_blocks *blocks = s->system.matrix;
    for (int32_t m = 0; m < s->map.multiplier_count; m++) {
        int32_t element = s->map.multipliers[m].pin, row = reduced(s, (size_t)element * blocks->size);
        double *diagonal = entry(&s->matrix, row, row);
        if (diagonal)
            *diagonal -= *emi_blocks_at(blocks, blocks->kinds[element], blocks->sides) / 2;
    }
    for (size_t i = 0; s->map.multiplier_count && i < emi_blocks_unknowns(blocks); i++) {
        s->constraints[reduced(s, i)] = s->map.constraints[i / blocks->size];
        s->integrals[reduced(s, i)] += s->map.integrals[i];
    }
}

/* At a short time step a membrane couples its two sides strongly. A pointwise smoother then cannot correct
 * their mean, and multigrid's own coarsening does not keep them equal: the count of iterations grows without
 * bound. So the two sides of each such node are one unknown on the second level. Gives the number of groups.
 */
static int32_t aggregate_membrane_pairs(const riesz_solver *s, const emi_sparse *norm, int32_t *groups) {
    for (size_t i = 0; i < s->map.pair_count; i++) {
        int32_t a = reduced(s, s->map.pairs[i][0]), b = reduced(s, s->map.pairs[i][1]);
        const double *ab = entry(norm, a, b), *aa = entry(norm, a, a), *bb = entry(norm, b, b);
        if (ab && aa && bb && -*ab > STRONG_COUPLING * sqrt(*aa * *bb))
            emi_sets_join(groups, a, b);
    }
    return emi_sets_number(groups, norm->count);
}

static emi_status build_hierarchy(riesz_solver *s, emi_report *report) {
    emi_pool scratch = {0};
    emi_sparse norm;
    const char *cause = "out of memory";
    int32_t *groups = emi_sets_create(&scratch, s->matrix.count);
    int blas = emi_blas_begin(1);
    if (groups && emi_sparse_from_blocks(&s->map.norm, s->system.subspace, &scratch, &norm))
        s->hierarchy =
            s->multigrid->create(&(emi_hierarchy_spec){&norm, s->settings.aggregation, s->map.norm.sides - 1,
                                                       groups, aggregate_membrane_pairs(s, &norm, groups)},
                                 &cause);
    emi_blas_end(blas);
    emi_status status = scratch.failed ? EMI_MEMORY : EMI_DIVERGED;
    emi_pool_release(&scratch);
    return s->hierarchy ? EMI_OK
                        : emi_fail_at(report, status, "/solver", "multigrid could not be set up: %s", cause);
}

/* MinRes also converges on an indefinite matrix, so it would hide a penalty that is too small. Conjugate
 * gradients on the pinned matrix, for a random right-hand side, cannot converge without meeting a direction
 * of negative energy, if there is one. */
static bool is_indefinite(riesz_solver *s) {
    riesz_solver pinned = *s;
    pinned.map.multiplier_count = 0;
    emi_krylov trial = s->krylov;
    trial.context = &pinned;
    trial.count = (size_t)s->matrix.count;
    trial.tolerance = DEFINITENESS_TOLERANCE;
    trial.absolute_tolerance = 0;
    for (size_t i = 0; i < trial.count; i++)
        s->b[i] = (double)(emi_hash(0, &i, sizeof i) >> 44) - 0x1p19;
    emi_krylov_end end = emi_conjugate_gradients(&trial, s->b, s->x).end;
    return end == EMI_KRYLOV_INDEFINITE || end == EMI_KRYLOV_BROKEN;
}

static emi_status prepare(emi_solver *solver, emi_report *report) {
    riesz_solver *s = (riesz_solver *)solver;
    if (!emi_sparse_from_blocks(s->system.matrix, s->system.subspace, &s->pool, &s->matrix))
        return emi_fail_memory(report, "the sparse matrix");
    size_t count = (size_t)s->matrix.count + s->map.multiplier_count;
    s->krylov = (emi_krylov){.count = count,
                             .multiply = multiply,
                             .precondition = precondition,
                             .context = s,
                             .tolerance = s->settings.tolerance,
                             .absolute_tolerance = s->settings.absolute_tolerance,
                             .max_iterations = s->system.max_iterations,
                             .work = emi_pool_new(&s->pool, double, (EMI_KRYLOV_VECTORS * count))};
    s->b = emi_pool_new(&s->pool, double, count);
    s->x = emi_pool_new(&s->pool, double, count);
    s->integrals = emi_pool_new(&s->pool, double, count);
    s->constraints = emi_pool_new(&s->pool, int32_t, count);
    if (s->pool.failed)
        return emi_fail_memory(report, "the iterative solver");
    emi_repack_options options = {.threads = s->system.threads};
    emi_status status = s->multigrid
                            ? build_hierarchy(s, report)
                            : emi_cholesky_factorise(&s->cholesky, &options, &s->pool, report, &s->factor);
    if (status == EMI_OK && s->settings.may_be_indefinite && is_indefinite(s))
        return emi_fail_indefinite(report);
    replace_pins_with_multipliers(s);
    return status;
}

static emi_status report_outcome(const riesz_solver *s, emi_krylov_outcome outcome, emi_report *report) {
    switch (outcome.end) {
    case EMI_KRYLOV_CONVERGED:
        return EMI_OK;
    case EMI_KRYLOV_INDEFINITE:
        return emi_fail_indefinite(report);
    case EMI_KRYLOV_EXHAUSTED:
        return emi_fail_at(report, EMI_DIVERGED, "/solver/max_iterations",
                           "%s did not converge in %d iterations: the relative residual is still %.3g",
                           s->base.name, outcome.iterations, outcome.residual);
    default:
        return emi_fail_at(
            report, EMI_DIVERGED, "/solver",
            "%s broke down after %d iterations: its preconditioner is not positive definite, as "
            "happens when the penalty is too small, or a value is not finite",
            s->base.name, outcome.iterations);
    }
}

static emi_status solve(emi_solver *solver, emi_solve *request, emi_report *report) {
    riesz_solver *s = (riesz_solver *)solver;
    size_t unknowns = emi_blocks_unknowns(s->system.matrix);
    memset(s->b, 0, s->krylov.count * sizeof *s->b);
    for (size_t i = 0; i < unknowns; i++) {
        s->b[reduced(s, i)] += request->b[i];
        s->x[reduced(s, i)] = request->x[i];
    }
    emi_krylov_outcome outcome =
        (s->settings.minres ? emi_minres : emi_conjugate_gradients)(&s->krylov, s->b, s->x);
    for (size_t i = 0; i < unknowns; i++)
        request->x[i] = s->x[reduced(s, i)];
    request->iterations = outcome.iterations;
    request->accuracy = outcome.residual;
    return report_outcome(s, outcome, report);
}

static void destroy(emi_solver *solver) {
    riesz_solver *s = (riesz_solver *)solver;
    if (s->hierarchy)
        s->multigrid->destroy(s->hierarchy);
    emi_cholesky_release(&s->cholesky);
    emi_pool_release(&s->pool);
    free(s);
}

emi_status emi_riesz_solver_create(const emi_system *system, const emi_riesz_map *map,
                                   emi_riesz_settings settings, emi_report *report, emi_solver **solver) {
    riesz_solver *s = calloc(1, sizeof *s);
    *solver = (emi_solver *)s;
    if (!s)
        return emi_fail_memory(report, "the iterative solver");
    s->base = (emi_solver){
        .name = settings.minres ? "minres" : "amg", .prepare = prepare, .solve = solve, .destroy = destroy};
    s->system = *system;
    s->map = *map;
    s->settings = settings;
    emi_status status = settings.multigrid ? emi_multigrid_load(report, &s->multigrid)
                                           : emi_cholesky_analyse(&s->cholesky, &map->norm, system->subspace,
                                                                  system->threads, report);
    s->base.cost = emi_cost_krylov(system->matrix, system->subspace, &map->norm,
                                   s->multigrid ? NULL : &s->cholesky.size);
    return status;
}
