#include "linear/cholesky.h"

#include "base/report.h"
#include "linear/blas.h"
#include "linear/dissect.h"

#include <sys/mman.h>
#include <unistd.h>

/* Below this many operations BLAS's threads cost more than they give. */
static const double THREADED_FROM_FLOPS = 2e9;

emi_status emi_fail_indefinite(emi_report *report) {
    return emi_fail_at(report, EMI_INDEFINITE, "/method/penalty",
                       "the matrix is indefinite: the penalty is too small for this mesh and these "
                       "conductivities; raise it, or use \"auto\"");
}

/* CHOLMOD reads our rows as columns, so its upper triangle is our lower one. */
static cholmod_sparse view(const emi_sparse *matrix) {
    return (cholmod_sparse){.nrow = (size_t)matrix->count,
                            .ncol = (size_t)matrix->count,
                            .nzmax = (size_t)matrix->starts[matrix->count],
                            .p = matrix->starts,
                            .i = matrix->columns,
                            .x = matrix->values,
                            .stype = 1,
                            .itype = CHOLMOD_LONG,
                            .xtype = CHOLMOD_REAL,
                            .dtype = CHOLMOD_DOUBLE,
                            .sorted = true,
                            .packed = true};
}

static void start(emi_cholesky *c) {
    cholmod_l_start(&c->common);
    c->started = true;
    c->common.print = 0;
    c->common.supernodal = CHOLMOD_SUPERNODAL; /* always LL', which notices an indefinite matrix */
    c->common.quick_return_if_not_posdef = true;
    c->common.nmethods = 1;
    c->common.method[0].ordering = CHOLMOD_GIVEN;
    /* Merging supernodes adds zeros that every solve must read, so merge less than by default. */
    c->common.nrelax[1] = 8;
    c->common.nrelax[2] = 32;
    c->common.zrelax[0] = 0.3;
    c->common.zrelax[1] = 0.05;
    c->common.zrelax[2] = 0.02;
}

emi_status emi_cholesky_analyse(emi_cholesky *c, const emi_blocks *matrix, const emi_embedding *embedding,
                                emi_report *report) {
    if (!emi_sparse_from_blocks(matrix, embedding, &c->pool, &c->matrix))
        return emi_fail_memory(report, "the sparse matrix");
    long *order = embedding ? emi_dissect_sparse(&c->matrix, &c->pool) : emi_dissect_blocks(matrix, &c->pool);
    if (!order)
        return emi_fail_memory(report, "the ordering of the matrix");
    start(c);
    cholmod_sparse a = view(&c->matrix);
    c->structure = cholmod_l_analyze_p(&a, order, NULL, 0, &c->common);
    if (!c->structure)
        return emi_fail_memory(report, "the analysis of the matrix");
    c->flops = c->common.fl;
    c->entries = 16.0 * (double)emi_repack_tile_count(c->structure);
    c->peak_bytes = 8.0 * (double)(c->structure->xsize + c->structure->ssize + c->structure->maxcsize) +
                    2 * emi_sparse_bytes(&c->matrix);
    return EMI_OK;
}

/* Allocates the factor's values ahead of CHOLMOD, to ask for huge pages before they are touched. */
static bool allocate_values(emi_cholesky *c) {
    if (!cholmod_l_change_factor(CHOLMOD_REAL, true, true, true, true, c->structure, &c->common))
        return false;
    size_t page = (size_t)sysconf(_SC_PAGESIZE), offset = (uintptr_t)c->structure->x % page;
    madvise((char *)c->structure->x - offset, offset + c->structure->xsize * sizeof(double), MADV_HUGEPAGE);
    return true;
}

emi_status emi_cholesky_factorise(emi_cholesky *c, const emi_repack_options *options, emi_pool *pool,
                                  emi_report *report, emi_factor *factor) {
    cholmod_sparse a = view(&c->matrix);
    int levels = emi_blas_begin(c->flops > THREADED_FROM_FLOPS ? options->threads : 1);
    bool done = allocate_values(c) && cholmod_l_factorize(&a, c->structure, &c->common);
    emi_blas_end(levels);
    emi_pool_release(&c->pool);
    emi_status status = EMI_OK;
    if (done && (c->common.status == CHOLMOD_NOT_POSDEF || c->structure->minor < c->structure->n))
        status = emi_fail_indefinite(report);
    else if (!done || !emi_repack(c->structure, options, pool, factor))
        status = emi_fail(report, EMI_MEMORY, "the factor, of %.2f GB, does not fit in memory",
                          c->peak_bytes / 1e9);
    emi_cholesky_release(c);
    return status;
}

void emi_cholesky_release(emi_cholesky *c) {
    if (c->started) {
        cholmod_l_free_factor(&c->structure, &c->common);
        cholmod_l_finish(&c->common);
    }
    c->started = false;
    emi_pool_release(&c->pool);
}
