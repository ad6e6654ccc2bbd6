/* Sizes follow from the data structures. Rates and iteration counts are empirical; `make bench-auto` sets
 * the resulting times against measured ones. */
#include "linear/cost.h"

#include "linear/krylov/krylov.h"
#include "linear/two_level/passes.h"

#include <math.h>

/* One core. */
static const double FLOPS_PER_SECOND = 4e10;        /* in the dense kernels of a supernodal factorisation */
static const double SETUP_ENTRIES_PER_SECOND = 2e7; /* of a factor: ordering, analysis and repacking */
static const double STREAM_BYTES_PER_SECOND = 3e10; /* read in order, with prefetching */
static const double SPARSE_BYTES_PER_SECOND = 1e10; /* in a sparse product, which gathers its vector */

/* Direct solvers. */
static const double SPARSE_ENTRY_BYTES = 16;    /* a double and a 64-bit column */
static const double FACTOR_ENTRY_BYTES = 10;    /* a double, and its share of the row indices */
static const double DIRECT_UNKNOWN_BYTES = 24;  /* the work vector, the order and two maps of positions */
static const double TRIANGULAR_SOLVES = 2;      /* forward and backward: each reads the whole factor */
static const double LU_OVER_CHOLESKY = 3;       /* two triangles, neither of them repacked */
static const double LU_FRONTAL_ENTRY_BYTES = 6; /* frontal matrices, for each entry of one triangle */
static const double LU_MATRIX_COPIES = 3;       /* the whole matrix, and UMFPACK's working copies */

/* The two-level solver. */
static const double ELEMENT_INDEX_BYTES = 60;  /* neighbours, kind, colour order and coarse unknowns */
static const double CG_VECTORS = 6;            /* x, r, p, q, z and y */
static const double COARSE_ENTRY_BYTES = 4.2;  /* a float, and its share of the row indices */
static const double COARSE_UNKNOWN_BYTES = 12; /* each thread's restricted residual, padded to tiles */
static const double READS_PER_ITERATION = 2.5; /* of the fine level, by two sweeps and half a product */
static const double SECONDS_PER_TILE = 8e-9;   /* an element's arithmetic, for each tile of one block */
/* Iterations do not grow with the mesh, but do with the degree: 15 for linear elements, and 35 for cubic
 * tetrahedra, whose unknowns fill five vectors. */
static const double BASE_ITERATIONS = 10, ITERATIONS_PER_VECTOR = 5;

/* The tracker. A step takes some coarse solves, and work on the fine level that is worth some iterations,
 * where a direct solver takes some solves. */
static const double TRACKED_COARSE_SOLVES = 3.5, TRACKED_ITERATIONS = 4, DIRECT_SOLVES_IN_A_STEP = 2.5;
static const double TRACKED_VECTORS = 3; /* the solution, and the last two */
static const double TRACKED_COARSE_VECTORS = 8, TRACKED_BLOCK_COPIES = 0.7; /* in floats, and the diagonal */
static const double TRANSFER_UNKNOWN_BYTES = 64; /* an interface unknown's places, and its vectors */

/* The Krylov solvers with a Riesz map, whose iterations do not depend on the mesh. */
static const double RIESZ_ITERATIONS = 40;
static const double RIESZ_EXTRA_VECTORS = 5; /* b, x, the constraints and their integrals */
/* Multigrid: loading PETSc and MPI, and then in proportion to the bytes of the matrix. */
static const double PETSC_BYTES = 1e8, PETSC_SECONDS = 0.5;
static const double HIERARCHY_OVER_MATRIX = 4; /* PETSc's copy, the coarser levels and their transfers */
static const double HIERARCHY_BYTES_PER_SECOND = 1e8, V_CYCLE_BYTES_PER_SECOND = 1e9;

/* The choice. */
static const double SEPARATOR_FIT = 0.7; /* scales the count of emi_cost_direct_from_coarse to real factors */
static const double EXTRAPOLATION_MARGIN = 2; /* the factor by which that estimate can be off */
static const double NEGLIGIBLE_SECONDS = 0.1; /* below this in all, the direct solver wins for being exact */

static emi_cost factor_cost(double entries, double flops) {
    return (emi_cost){FACTOR_ENTRY_BYTES * entries,
                      flops / FLOPS_PER_SECOND + entries / SETUP_ENTRIES_PER_SECOND,
                      TRIANGULAR_SOLVES * sizeof(double) * entries / STREAM_BYTES_PER_SECOND};
}

/* The sparse matrix alone. */
double emi_cost_least_direct_bytes(const emi_blocks *matrix, const emi_embedding *subspace) {
    double unknowns = subspace ? subspace->count : (double)emi_blocks_unknowns(matrix);
    return SPARSE_ENTRY_BYTES * unknowns * matrix->size * matrix->sides;
}

emi_cost emi_cost_cholesky(const emi_blocks *matrix, emi_factor_size factor) {
    emi_cost cost = factor_cost(factor.entries, factor.flops);
    cost.bytes = factor.peak_bytes + DIRECT_UNKNOWN_BYTES * (double)emi_blocks_unknowns(matrix);
    return cost;
}

emi_cost emi_cost_lu(emi_factor_size factor, double sparse_bytes) {
    emi_cost cost = factor_cost(LU_OVER_CHOLESKY * factor.entries, LU_OVER_CHOLESKY * factor.flops);
    cost.bytes += LU_FRONTAL_ENTRY_BYTES * factor.entries + LU_MATRIX_COPIES * sparse_bytes;
    return cost;
}

emi_cost emi_cost_two_level(const emi_blocks *matrix, emi_factor_size coarse, int32_t coarse_unknowns,
                            int threads) {
    double vectors = emi_f64x4_count(matrix->size), elements = matrix->element_count;
    double block_bytes = sizeof(emi_f64x4[4]) * vectors * vectors * EMI_KIND_BLOCKS * matrix->kind_count;
    double fine_bytes =
        block_bytes + elements * (ELEMENT_INDEX_BYTES + CG_VECTORS * sizeof(emi_f64x4) * vectors);
    double bytes_read =
        READS_PER_ITERATION * (fine_bytes + block_bytes) + TRIANGULAR_SOLVES * sizeof(float) * coarse.entries;
    double iteration = bytes_read / STREAM_BYTES_PER_SECOND + elements * vectors * vectors * SECONDS_PER_TILE;
    return (emi_cost){fmax(coarse.peak_bytes, COARSE_ENTRY_BYTES * coarse.entries + fine_bytes) +
                          COARSE_UNKNOWN_BYTES * threads * coarse_unknowns,
                      factor_cost(coarse.entries, coarse.flops).prepare_seconds,
                      (BASE_ITERATIONS + ITERATIONS_PER_VECTOR * vectors) * iteration};
}

emi_tracking_cost emi_cost_tracking(const emi_blocks *matrix, emi_factor_size coarse, int32_t coarse_unknowns,
                                    size_t interface_count) {
    emi_cost fine = emi_cost_two_level(matrix, (emi_factor_size){0}, coarse_unknowns, 1);
    double vectors = emi_f64x4_count(matrix->size);
    return (emi_tracking_cost){
        .bytes = fine.bytes + coarse.peak_bytes + TRACKED_BLOCK_COPIES * emi_blocks_bytes(matrix) +
                 TRACKED_COARSE_VECTORS * sizeof(double) * coarse_unknowns +
                 TRACKED_VECTORS * sizeof(emi_f64x4) * vectors * matrix->element_count +
                 TRANSFER_UNKNOWN_BYTES * (double)interface_count,
        .factor_bytes = COARSE_ENTRY_BYTES * coarse.entries,
        .factor_seconds = factor_cost(coarse.entries, coarse.flops).prepare_seconds,
        .solve_seconds = TRIANGULAR_SOLVES * sizeof(float) * coarse.entries / STREAM_BYTES_PER_SECOND +
                         TRANSFER_UNKNOWN_BYTES * (double)interface_count / SPARSE_BYTES_PER_SECOND,
        .step_seconds =
            TRACKED_ITERATIONS * fine.solve_seconds / (BASE_ITERATIONS + ITERATIONS_PER_VECTOR * vectors)};
}

emi_cost emi_cost_tracking_as_solver(emi_tracking_cost cost) {
    return (emi_cost){cost.bytes + cost.factor_bytes, cost.factor_seconds,
                      (TRACKED_COARSE_SOLVES * cost.solve_seconds + cost.step_seconds) /
                          DIRECT_SOLVES_IN_A_STEP};
}

/* A separator of the fine problem crosses the same facets as one of the coarse problem, with an element's
 * unknowns for each, and there are about d - 1 facets to a vertex. A factor's entries grow with the square of
 * its separators' size, and the operations with the cube. */
emi_cost emi_cost_direct_from_coarse(const emi_blocks *matrix, emi_factor_size coarse, double enrichment) {
    double growth = fmax(1, SEPARATOR_FIT * matrix->size * (matrix->sides - 2) / enrichment);
    return factor_cost(coarse.entries * growth * growth, coarse.flops * growth * growth * growth);
}

static emi_cost preconditioner_cost(const emi_factor_size *factor, double matrix_bytes) {
    if (!factor)
        return (emi_cost){PETSC_BYTES + HIERARCHY_OVER_MATRIX * matrix_bytes,
                          PETSC_SECONDS + matrix_bytes / HIERARCHY_BYTES_PER_SECOND,
                          matrix_bytes / V_CYCLE_BYTES_PER_SECOND};
    emi_cost cost = factor_cost(factor->entries, factor->flops);
    cost.bytes = factor->peak_bytes;
    return cost;
}

emi_cost emi_cost_krylov(const emi_blocks *matrix, const emi_embedding *subspace, const emi_blocks *norm,
                         const emi_factor_size *factor) {
    double unknowns = (double)emi_blocks_unknowns(matrix);
    double matrix_bytes = SPARSE_ENTRY_BYTES * unknowns * matrix->size * (subspace ? 1 : matrix->sides + 1);
    emi_cost inverse = preconditioner_cost(factor, matrix_bytes);
    return (emi_cost){inverse.bytes + matrix_bytes + emi_blocks_bytes(norm) +
                          sizeof(double) * (EMI_KRYLOV_VECTORS + RIESZ_EXTRA_VECTORS) * unknowns,
                      inverse.prepare_seconds,
                      RIESZ_ITERATIONS * (inverse.solve_seconds + matrix_bytes / SPARSE_BYTES_PER_SECOND)};
}

bool emi_cost_prefers_direct(emi_cost direct, emi_cost two_level, double solves, double memory,
                             bool extrapolated) {
    if (two_level.bytes > memory)
        return direct.bytes < two_level.bytes;
    double seconds = emi_cost_seconds(direct, solves), margin = extrapolated ? EXTRAPOLATION_MARGIN : 1;
    return direct.bytes <= memory &&
           (seconds < NEGLIGIBLE_SECONDS || seconds < margin * emi_cost_seconds(two_level, solves));
}
