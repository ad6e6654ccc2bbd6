/* One LU factorisation by UMFPACK, for the incomplete (IIPG) and non-symmetric (NIPG) variants. Their pattern
 * is that of SIPG, so CHOLMOD's analysis gives the order and the cost. */
#include "linear/blas.h"
#include "linear/direct/cholesky.h"
#include "linear/solver.h"
#include "support/report.h"

#include <stdlib.h>
#include <string.h>
#include <umfpack.h>

typedef struct {
    emi_solver base;
    emi_pool pool;
    emi_system system;
    emi_cholesky analysis;
    double control[UMFPACK_CONTROL];
    void *numeric;
    size_t count;
    double *b, *x, *work;
    long *index_work;
} lu;

static emi_status prepare(emi_solver *solver, emi_report *report) {
    lu *l = (lu *)solver;
    emi_sparse *a = &l->analysis.matrix;
    emi_pool_free(&l->analysis.pool, a->columns); /* the analysis may have only a triangle */
    emi_pool_free(&l->analysis.pool, a->values);
    if (!emi_sparse_from_blocks(l->system.matrix, l->system.subspace, &l->analysis.pool, a))
        return emi_fail_memory(report, "the sparse matrix");
    l->count = (size_t)a->count;
    l->b = emi_pool_new(&l->pool, double, l->count);
    l->x = emi_pool_new(&l->pool, double, l->count);
    l->work = emi_pool_new(&l->pool, double, l->count);
    l->index_work = emi_pool_new(&l->pool, long, l->count);
    umfpack_dl_defaults(l->control);
    l->control[UMFPACK_STRATEGY] = UMFPACK_STRATEGY_SYMMETRIC;
    l->control[UMFPACK_IRSTEP] = 0;
    void *symbolic = NULL;
    int blas = emi_blas_begin(l->system.threads);
    long result = umfpack_dl_qsymbolic(a->count, a->count, a->starts, a->columns, a->values,
                                       l->analysis.order, &symbolic, l->control, NULL);
    if (result == UMFPACK_OK)
        result =
            umfpack_dl_numeric(a->starts, a->columns, a->values, symbolic, &l->numeric, l->control, NULL);
    emi_blas_end(blas);
    umfpack_dl_free_symbolic(&symbolic);
    emi_cholesky_release(&l->analysis);
    if (result == UMFPACK_WARNING_singular_matrix)
        return emi_fail_indefinite(report);
    if (result != UMFPACK_OK || l->pool.failed)
        return emi_fail(report, EMI_MEMORY, "the LU factors, of about %.2f GB, do not fit in memory",
                        solver->cost.bytes / 1e9);
    return EMI_OK;
}

static emi_status solve(emi_solver *solver, emi_solve *request, emi_report *report) {
    const lu *l = (lu *)solver;
    const int32_t *indices = l->system.subspace ? l->system.subspace->indices : NULL;
    size_t count = emi_blocks_unknowns(l->system.matrix);
    memset(l->b, 0, l->count * sizeof *l->b);
    for (size_t i = 0; i < count; i++)
        l->b[indices ? (size_t)indices[i] : i] += request->b[i];
    /* UMFPACK read our rows as columns, so it holds the transpose. */
    if (umfpack_dl_wsolve(UMFPACK_At, NULL, NULL, NULL, l->x, l->b, l->numeric, l->control, NULL,
                          l->index_work, l->work) != UMFPACK_OK)
        return emi_fail_indefinite(report);
    for (size_t i = 0; i < count; i++)
        request->x[i] = l->x[indices ? (size_t)indices[i] : i];
    request->accuracy = 0;
    request->iterations = 0;
    return EMI_OK;
}

static void destroy(emi_solver *solver) {
    lu *l = (lu *)solver;
    umfpack_dl_free_numeric(&l->numeric);
    emi_cholesky_release(&l->analysis);
    emi_pool_release(&l->pool);
    free(l);
}

emi_status emi_lu_create(const emi_system *system, emi_report *report, emi_solver **solver) {
    lu *l = calloc(1, sizeof *l);
    *solver = (emi_solver *)l;
    if (!l)
        return emi_fail_memory(report, "the direct solver");
    l->base = (emi_solver){.name = "direct", .prepare = prepare, .solve = solve, .destroy = destroy};
    l->system = *system;
    emi_status status = emi_cholesky_analyse(&l->analysis, system->matrix, system->subspace, 1, report);
    l->base.cost = emi_cost_lu(l->analysis.size, emi_sparse_bytes(&l->analysis.matrix));
    return status;
}
