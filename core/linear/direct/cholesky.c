#include "linear/direct/cholesky.h"

#include "linear/blas.h"
#include "linear/direct/dissect.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

/* Below this many operations BLAS's threads cost more than they give. */
static const double THREADED_FROM_FLOPS = 2e9;
/* e / sqrt(l) in find_drop_tolerances: an error that a preconditioner can afford. */
static const double DROP_TOLERANCE = 2e-3;
/* With short columns, the calls for each supernode cost more than its arithmetic; but a simplicial factor
 * takes three times the memory. */
static const double SUPERNODES_FROM_LENGTH = 100, SUPERNODES_FROM_ENTRIES = 5e6;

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
    c->common.supernodal = CHOLMOD_SUPERNODAL;
    c->common.final_ll = true; /* LL' notices an indefinite matrix */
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

static cholmod_factor *analyse_embedded(emi_cholesky *c, const emi_blocks *matrix,
                                        const emi_embedding *embedding) {
    long *order = emi_sparse_from_blocks(matrix, embedding, &c->pool, &c->matrix)
                      ? emi_dissect_sparse(&c->matrix, &c->pool)
                      : NULL;
    if (!order)
        return NULL;
    cholmod_sparse a = view(&c->matrix);
    cholmod_factor *structure = cholmod_l_analyze_p(&a, order, NULL, 0, &c->common);
    c->order = structure ? structure->Perm : NULL;
    return structure;
}

/* The matrix is written in its final order, which spares CHOLMOD several permuted copies of it. */
static cholmod_factor *analyse_whole(emi_cholesky *c, const emi_blocks *matrix, int threads) {
    const int32_t *elements = emi_dissect_blocks(matrix, threads, &c->pool);
    c->order = emi_pool_new(&c->pool, long, emi_blocks_unknowns(matrix));
    if (!elements || !c->order || !emi_sparse_lower(matrix, elements, &c->pool, &c->matrix))
        return NULL;
    for (long e = 0; e < matrix->element_count; e++)
        for (int i = 0; i < matrix->size; i++)
            c->order[e * matrix->size + i] = (long)elements[e] * matrix->size + i;
    c->common.method[0].ordering = CHOLMOD_NATURAL;
    c->common.postorder = false;
    cholmod_sparse a = view(&c->matrix);
    return cholmod_l_analyze(&a, &c->common);
}

emi_status emi_cholesky_analyse(emi_cholesky *c, const emi_blocks *matrix, const emi_embedding *embedding,
                                int threads, emi_report *report) {
    start(c);
    c->structure = embedding ? analyse_embedded(c, matrix, embedding) : analyse_whole(c, matrix, threads);
    if (!c->structure)
        return emi_fail_memory(report, "the analysis of the matrix");
    c->size.flops = c->common.fl;
    c->size.entries = 16.0 * (double)emi_repack_tile_count(c->structure);
    c->simplicial =
        c->size.flops < SUPERNODES_FROM_LENGTH * c->common.lnz && c->common.lnz < SUPERNODES_FROM_ENTRIES;
    double factor_bytes = c->simplicial ? 16 * c->common.lnz + 8 * c->size.entries
                                        : 8.0 * (double)(c->structure->xsize + c->structure->maxcsize);
    c->size.peak_bytes = factor_bytes + 8.0 * (double)c->structure->ssize + 2 * emi_sparse_bytes(&c->matrix);
    return EMI_OK;
}

/* A simplicial factor in the order of the analysis. */
static cholmod_factor *simplicial_copy(emi_cholesky *c) {
    const cholmod_factor *from = c->structure;
    cholmod_factor *copy = cholmod_l_allocate_factor(from->n, &c->common);
    if (!copy)
        return NULL;
    memcpy(copy->Perm, from->Perm, from->n * sizeof(long));
    memcpy(copy->ColCount, from->ColCount, from->n * sizeof(long));
    copy->ordering = from->ordering;
    return copy;
}

/* Allocates the factor's values ahead of CHOLMOD, to ask for huge pages before they are touched. */
static bool allocate_values(emi_cholesky *c) {
    if (!cholmod_l_change_factor(CHOLMOD_REAL, true, true, true, true, c->structure, &c->common))
        return false;
    emi_ask_for_huge_pages(c->structure->x, c->structure->xsize * sizeof(double));
    return true;
}

/* Dropping entries up to e sqrt(a_ii) from row i of the factor perturbs the solution by about e / sqrt(l)
 * times their number in a column, where l is the least eigenvalue of the matrix scaled to a unit diagonal.
 * For an M-matrix, 1 / l is at most the largest entry of the vector A^-1 diag(A). Gives the tolerance of each
 * row, or NULL without memory. */
static const double *find_drop_tolerances(emi_cholesky *c, const emi_sparse *a, cholmod_factor *numeric,
                                          emi_pool *scratch) {
    size_t n = (size_t)a->count;
    double *diagonal = emi_pool_new(scratch, double, n), *negligible = emi_pool_new(scratch, double, n);
    if (scratch->failed)
        return NULL;
    for (long row = 0; row < a->count; row++)
        for (long k = a->starts[row]; k < a->starts[row + 1]; k++)
            diagonal[row] = a->columns[k] == row ? a->values[k] : diagonal[row];
    cholmod_dense b = {.nrow = n, .ncol = 1, .nzmax = n, .d = n, .x = diagonal, .xtype = CHOLMOD_REAL};
    int blas = emi_blas_begin(1);
    cholmod_dense *x = cholmod_l_solve(CHOLMOD_A, numeric, &b, &c->common);
    emi_blas_end(blas);
    if (!x)
        return NULL;
    double largest = 1;
    for (size_t i = 0; i < n; i++)
        largest = fmax(largest, fabs(((const double *)x->x)[i]));
    cholmod_l_free_dense(&x, &c->common);
    for (size_t column = 0; column < n; column++)
        negligible[column] = DROP_TOLERANCE * sqrt(diagonal[((const long *)numeric->Perm)[column]] / largest);
    return negligible;
}

/* If the matrix is the analysis's own, it is freed before the repacking, which is the peak of memory. */
static emi_status factorise(emi_cholesky *c, const emi_sparse *matrix, const emi_repack_options *options,
                            emi_pool *pool, emi_report *report, emi_factor *factor) {
    emi_pool scratch = {0};
    cholmod_sparse a = view(matrix);
    cholmod_factor *numeric = c->simplicial ? simplicial_copy(c) : c->structure;
    int blas = emi_blas_begin(c->size.flops > THREADED_FROM_FLOPS ? options->threads : 1);
    bool done =
        numeric && (c->simplicial || allocate_values(c)) && cholmod_l_factorize(&a, numeric, &c->common);
    emi_blas_end(blas);
    bool definite = done && c->common.status != CHOLMOD_NOT_POSDEF && numeric->minor == numeric->n;
    const double *negligible =
        definite && options->approximate ? find_drop_tolerances(c, matrix, numeric, &scratch) : NULL;
    if (matrix == &c->matrix) {
        emi_pool_free(&c->pool, c->matrix.columns);
        emi_pool_free(&c->pool, c->matrix.values);
    }
    emi_status status = EMI_OK;
    if (done && !definite)
        status = emi_fail_indefinite(report);
    else if (!done || !emi_repack((emi_repack_source){c->structure, numeric, c->order, negligible}, options,
                                  pool, factor))
        status = emi_fail(report, EMI_MEMORY, "the factor, of %.2f GB, does not fit in memory",
                          c->size.peak_bytes / 1e9);
    if (c->simplicial)
        cholmod_l_free_factor(&numeric, &c->common);
    emi_pool_release(&scratch);
    return status;
}

emi_status emi_cholesky_factorise(emi_cholesky *c, const emi_repack_options *options, emi_pool *pool,
                                  emi_report *report, emi_factor *factor) {
    emi_status status = factorise(c, &c->matrix, options, pool, report, factor);
    emi_cholesky_release(c);
    return status;
}

emi_status emi_cholesky_factorise_values(emi_cholesky *c, double *values, const emi_repack_options *options,
                                         emi_pool *pool, emi_report *report, emi_factor *factor) {
    emi_sparse matrix = c->matrix;
    matrix.values = values;
    return factorise(c, &matrix, options, pool, report, factor);
}

void emi_cholesky_release(emi_cholesky *c) {
    if (c->started) {
        cholmod_l_free_factor(&c->structure, &c->common);
        cholmod_l_finish(&c->common);
    }
    c->started = false;
    emi_pool_release(&c->pool);
}
