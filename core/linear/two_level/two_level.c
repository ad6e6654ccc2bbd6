/* Conjugate gradients for the SIPG matrix, preconditioned by symmetric two-level multiplicative Schwarz: a
 * forward block Gauss-Seidel pass, a direct solve in the coarse space of continuous linear functions on each
 * region, and a backward pass.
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
#include "linear/two_level/two_level.h"

#include "linear/two_level/enrich.h"
#include "linear/two_level/fine.h"
#include "linear/two_level/radau.h"
#include "support/report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    emi_solver base;
    emi_pool pool;
    emi_system system;
    emi_coarse_level coarse;
    emi_factor factor;
    emi_fine_level fine;
    emi_radau radau;
} two_level;

static emi_status prepare(emi_solver *solver, emi_report *report) {
    two_level *t = (two_level *)solver;
    const emi_blocks *matrix = t->system.matrix;
    emi_pool *pool = &t->pool;
    emi_repack_options options = {.approximate = true, .threads = t->system.threads};
    emi_status status = emi_cholesky_factorise(&t->coarse.cholesky, &options, pool, report, &t->factor);
    if (status != EMI_OK)
        return status;
    t->radau = emi_radau_start(pool, t->system.max_iterations, &solver->least_eigenvalue);
    emi_fine_spec spec = {matrix,           &t->coarse.space,  t->factor.positions,
                          t->factor.length, t->system.threads, false};
    return emi_fine_create(&spec, pool, report, &t->fine);
}

static double run(const two_level *t, emi_pass pass, int32_t begin, int32_t end, double a) {
    return emi_fine_run(&t->fine, pass, begin, end, a,
                        pass == EMI_PROLONG || pass == EMI_CORRECT ? t->factor.work : NULL);
}

static void solve_coarse(const two_level *t) {
    emi_fine_take_restricted(&t->fine, t->factor.work);
    emi_factor_solve(&t->factor);
}

/* Completes the preconditioner, and returns r'z. */
static double precondition(const two_level *t) {
    run(t, EMI_RESTRICT, 0, t->fine.data->needs_y, 0);
    solve_coarse(t);
    run(t, EMI_PROLONG, 0, t->fine.data->needs_y, 0);
    return emi_fine_relax_backward(&t->fine);
}

/* Stops when sqrt(e'Ae / x'Ax) is within the accuracy. x'Ax is `energy`, that of the eliminated unknowns,
 * plus alpha r'z of every step. The Gauss-Radau bound on e'Ae is for the iterate before the last step, so it
 * is scaled by the reduction of r'z in the step before. */
static emi_status iterate(two_level *t, double energy, emi_solve *request, emi_report *report) {
    const emi_pass_data *s = t->fine.data;
    double previous = INFINITY;
    emi_fine_relax_forward(&t->fine, 0);
    for (request->iterations = 0; request->iterations < t->system.max_iterations;) {
        double rz = precondition(t);
        if (rz == 0 || !isfinite(rz)) /* exact; or not finite, which the caller sees in x */
            return EMI_OK;
        double pq = run(t, EMI_DIRECTION, s->eliminated, s->count, rz / previous);
        if (rz < 0 || pq <= 0)
            return emi_fail_indefinite(report);
        emi_fine_relax_forward(&t->fine, rz / pq);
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
    return (double *)vector + emi_fine_position(&t->fine, unknown);
}

static emi_status solve(emi_solver *solver, emi_solve *request, emi_report *report) {
    two_level *t = (two_level *)solver;
    const emi_pass_data *s = t->fine.data;
    const int32_t *interface = request->partial ? t->system.interface : NULL;
    size_t count = interface ? t->system.interface_count : emi_blocks_unknowns(t->system.matrix);
    run(t, EMI_CLEAR, 0, s->count, 0);
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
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
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
    for (size_t k = 0; k < count; k++)
        request->x[interface ? (size_t)interface[k] : k] =
            *inner(t, s->x, interface ? (size_t)interface[k] : k);
    return EMI_OK;
}

static void destroy(emi_solver *solver) {
    two_level *t = (two_level *)solver;
    emi_cholesky_release(&t->coarse.cholesky);
    emi_pool_release(&t->pool);
    free(t);
}

emi_cost emi_two_level_guess_direct(const emi_solver *solver) {
    const two_level *t = (const two_level *)solver;
    double enrichment = (double)t->coarse.space.count / t->system.coarse->count;
    return emi_cost_direct_from_coarse(t->system.matrix, t->coarse.cholesky.size, enrichment);
}

emi_coarse_level *emi_two_level_coarse(emi_solver *solver) {
    return solver->solve == solve ? &((two_level *)solver)->coarse : NULL;
}

emi_cost emi_two_level_cost(const emi_system *system, emi_factor_size coarse, int32_t coarse_unknowns) {
    if (system->tracking)
        return emi_cost_tracking_as_solver(
            emi_cost_tracking(system->matrix, coarse, coarse_unknowns, system->interface_count));
    return emi_cost_two_level(system->matrix, coarse, coarse_unknowns,
                              emi_fine_threads(system->matrix, system->threads));
}

static emi_status analyse(two_level *t, emi_report *report) {
    emi_cholesky_release(&t->coarse.cholesky);
    t->coarse.cholesky = (emi_cholesky){0};
    emi_status status = emi_cholesky_analyse(&t->coarse.cholesky, t->system.matrix, &t->coarse.space,
                                             t->system.threads, report);
    t->base.cost = emi_two_level_cost(&t->system, t->coarse.cholesky.size, t->coarse.space.count);
    return status;
}

emi_status emi_two_level_create(const emi_system *system, emi_report *report, emi_solver **solver) {
    two_level *t = calloc(1, sizeof *t);
    *solver = (emi_solver *)t;
    if (!t)
        return emi_fail_memory(report, "the two-level solver");
    t->base = (emi_solver){.name = "two-level", .prepare = prepare, .solve = solve, .destroy = destroy};
    t->system = *system;
    t->coarse.space = *system->coarse;
    emi_enrich_coarse_space(system->matrix, &t->pool, &t->coarse.space);
    emi_status status = analyse(t, report);
    if (status != EMI_OK || t->base.cost.bytes <= system->memory ||
        t->coarse.space.count == system->coarse->count)
        return status;
    t->coarse.space = *system->coarse; /* without the enrichment: more iterations, but less memory */
    return analyse(t, report);
}
