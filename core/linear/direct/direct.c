/* A = L L' once, and then x = L'^-1 L^-1 b for each right-hand side. A partial solve visits only the
 * supernodes on the paths from the interface unknowns to the root of the elimination tree. */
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
    int32_t *positions;    /* in the factor's work vector, of each unknown of the block matrix */
    emi_interface_map map; /* of the interface unknowns */
} direct;

static int32_t reduced(const emi_system *system, size_t unknown) {
    return system->subspace ? system->subspace->indices[unknown] : (int32_t)unknown;
}

static emi_status prepare(emi_solver *solver, emi_report *report) {
    direct *d = (direct *)solver;
    const emi_system *system = &d->system;
    size_t count = emi_blocks_unknowns(system->matrix);
    bool *wanted = emi_pool_new(&d->pool, bool, d->cholesky.matrix.count);
    d->positions = emi_pool_new(&d->pool, int32_t, count);
    d->map.items = emi_pool_new(&d->pool, emi_interface_entry, system->interface_count);
    if (d->pool.failed)
        return emi_fail_memory(report, "the direct solver");
    for (size_t i = 0; i < system->interface_count; i++)
        wanted[reduced(system, system->interface[i])] = true;
    emi_repack_options options = {.threads = system->threads, .wanted = system->interface ? wanted : NULL};
    emi_status status = emi_cholesky_factorise(&d->cholesky, &options, &d->pool, report, &d->factor);
    if (status != EMI_OK)
        return status;
    for (size_t i = 0; i < count; i++)
        d->positions[i] = d->factor.positions[reduced(system, i)];
    for (size_t i = 0; i < system->interface_count; i++)
        d->map.items[i] = (emi_interface_entry){system->interface[i], d->positions[system->interface[i]]};
    return emi_interface_map_sort(&d->map, system->interface_count, &d->factor, &d->pool)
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
    if (request->partial && d->system.interface)
        emi_factor_solve_at(&d->factor, &d->map, request->b, request->x);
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
    d->base.cost = emi_cost_cholesky(system->matrix, d->cholesky.size);
    return status;
}
