/* One Cholesky factorisation, then two triangular solves for each right-hand side. */
#include "linear/direct/cholesky.h"
#include "linear/solver.h"
#include "support/report.h"

#include <stdlib.h>

typedef struct {
    emi_solver base;
    emi_pool pool;
    emi_system system;
    emi_cholesky cholesky;
    emi_factor factor;
    int32_t *positions; /* in the factor's work vector, of each unknown of the block matrix */
    emi_ports ports;    /* of the focus */
} direct;

emi_cost emi_direct_cost(double entries, double flops) {
    return (emi_cost){10 * entries, flops / 4e10 + entries / 2e7, 16 * entries / 3e10};
}

static int32_t reduced(const emi_system *system, size_t unknown) {
    return system->subspace ? system->subspace->indices[unknown] : (int32_t)unknown;
}

static emi_status prepare(emi_solver *solver, emi_report *report) {
    direct *d = (direct *)solver;
    const emi_system *system = &d->system;
    size_t count = emi_blocks_unknowns(system->matrix);
    bool *wanted = emi_pool_new(&d->pool, bool, d->cholesky.matrix.count);
    d->positions = emi_pool_new(&d->pool, int32_t, count);
    d->ports.items = emi_pool_new(&d->pool, emi_port, system->focus_count);
    if (d->pool.failed)
        return emi_fail_memory(report, "the direct solver");
    for (size_t i = 0; i < system->focus_count; i++)
        wanted[reduced(system, system->focus[i])] = true;
    emi_repack_options options = {.threads = system->threads, .wanted = system->focus ? wanted : NULL};
    emi_status status = emi_cholesky_factorise(&d->cholesky, &options, &d->pool, report, &d->factor);
    if (status != EMI_OK)
        return status;
    for (size_t i = 0; i < count; i++)
        d->positions[i] = d->factor.positions[reduced(system, i)];
    for (size_t i = 0; i < system->focus_count; i++)
        d->ports.items[i] = (emi_port){system->focus[i], d->positions[system->focus[i]]};
    return emi_ports_sort(&d->ports, system->focus_count, &d->factor, &d->pool)
               ? EMI_OK
               : emi_fail_memory(report, "the direct solver");
}

static void solve_whole(const direct *d, const double *b, double *x) {
    size_t count = emi_blocks_unknowns(d->system.matrix);
    emi_factor_clear(&d->factor);
    for (size_t i = 0; i < count; i++)
        d->factor.work[d->positions[i]] += b[i];
    emi_factor_solve(&d->factor);
    for (size_t i = 0; i < count; i++)
        x[i] = d->factor.work[d->positions[i]];
}

static emi_status solve(emi_solver *solver, emi_solve *request, emi_report *report) {
    (void)report;
    const direct *d = (direct *)solver;
    if (request->partial && d->system.focus)
        emi_factor_solve_at(&d->factor, &d->ports, request->b, request->x);
    else
        solve_whole(d, request->b, request->x);
    request->accuracy = 0;
    request->iterations = 0;
    return EMI_OK;
}

static void destroy(emi_solver *solver) {
    direct *d = (direct *)solver;
    emi_cholesky_release(&d->cholesky);
    emi_pool_release(&d->pool);
    free(d);
}

emi_status emi_direct_create(const emi_system *system, emi_report *report, emi_solver **solver) {
    direct *d = calloc(1, sizeof *d);
    *solver = (emi_solver *)d;
    if (!d)
        return emi_fail_memory(report, "the direct solver");
    d->base = (emi_solver){.name = "direct", .prepare = prepare, .solve = solve, .destroy = destroy};
    d->system = *system;
    emi_status status =
        emi_cholesky_analyse(&d->cholesky, system->matrix, system->subspace, system->threads, report);
    d->base.cost = emi_direct_cost(d->cholesky.entries, d->cholesky.flops);
    d->base.cost.bytes = d->cholesky.peak_bytes + 24.0 * (double)emi_blocks_unknowns(system->matrix);
    return status;
}
