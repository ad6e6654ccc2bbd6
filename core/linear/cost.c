/* The formulas of the models. Their numbers are in base/costs.h. */
#include "linear/cost.h"

#include "base/costs.h"
#include "linear/krylov/krylov.h"
#include "linear/two_level/passes.h"

#include <math.h>

static emi_cost factor_cost(double entries, double flops) {
    return (emi_cost){EMI_FACTOR_ENTRY_BYTES * entries,
                      flops / EMI_FLOPS_PER_SECOND + entries / EMI_SETUP_ENTRIES_PER_SECOND,
                      EMI_TRIANGULAR_SOLVES * sizeof(double) * entries / EMI_STREAM_BYTES_PER_SECOND};
}

emi_cost emi_cost_ladder(emi_factor_size factor, int count) {
    emi_cost one = factor_cost(factor.entries, factor.flops);
    return (emi_cost){factor.peak_bytes + count * EMI_COARSE_ENTRY_BYTES * factor.entries,
                      count * one.prepare_seconds, one.solve_seconds * sizeof(float) / sizeof(double)};
}

/* The sparse matrix alone. */
double emi_cost_least_direct_bytes(const emi_blocks *matrix, const emi_embedding *subspace) {
    double unknowns = subspace ? subspace->count : (double)emi_blocks_unknowns(matrix);
    return EMI_SPARSE_ENTRY_BYTES * unknowns * matrix->size * matrix->sides;
}

emi_cost emi_cost_cholesky(const emi_blocks *matrix, emi_factor_size factor) {
    emi_cost cost = factor_cost(factor.entries, factor.flops);
    cost.bytes = factor.peak_bytes + EMI_DIRECT_UNKNOWN_BYTES * (double)emi_blocks_unknowns(matrix);
    return cost;
}

emi_cost emi_cost_lu(emi_factor_size factor, double sparse_bytes) {
    emi_cost cost = factor_cost(EMI_LU_OVER_CHOLESKY * factor.entries, EMI_LU_OVER_CHOLESKY * factor.flops);
    cost.bytes += EMI_LU_FRONTAL_ENTRY_BYTES * factor.entries + EMI_LU_MATRIX_COPIES * sparse_bytes;
    return cost;
}

emi_cost emi_cost_two_level(const emi_blocks *matrix, emi_factor_size coarse, int32_t coarse_unknowns,
                            int threads) {
    double vectors = emi_f64x4_count(matrix->size), elements = matrix->element_count;
    double block_bytes = sizeof(emi_f64x4[4]) * vectors * vectors * EMI_KIND_BLOCKS * matrix->kind_count;
    double fine_bytes =
        block_bytes + elements * (EMI_ELEMENT_INDEX_BYTES + EMI_CG_VECTORS * sizeof(emi_f64x4) * vectors);
    double bytes_read = EMI_READS_PER_ITERATION * (fine_bytes + block_bytes) +
                        EMI_TRIANGULAR_SOLVES * sizeof(float) * coarse.entries;
    double iteration =
        bytes_read / EMI_STREAM_BYTES_PER_SECOND + elements * vectors * vectors * EMI_SECONDS_PER_TILE;
    return (emi_cost){fmax(coarse.peak_bytes, EMI_COARSE_ENTRY_BYTES * coarse.entries + fine_bytes) +
                          EMI_COARSE_UNKNOWN_BYTES * threads * coarse_unknowns,
                      factor_cost(coarse.entries, coarse.flops).prepare_seconds,
                      (EMI_BASE_ITERATIONS + EMI_ITERATIONS_PER_VECTOR * vectors) * iteration};
}

emi_tracking_cost emi_cost_tracking(const emi_blocks *matrix, emi_factor_size coarse, int32_t coarse_unknowns,
                                    size_t interface_count) {
    emi_cost fine = emi_cost_two_level(matrix, (emi_factor_size){0}, coarse_unknowns, 1);
    double vectors = emi_f64x4_count(matrix->size);
    return (emi_tracking_cost){
        .bytes = fine.bytes + coarse.peak_bytes + EMI_TRACKED_BLOCK_COPIES * emi_blocks_bytes(matrix) +
                 EMI_TRACKED_COARSE_VECTORS * sizeof(double) * coarse_unknowns +
                 EMI_TRACKED_VECTORS * sizeof(emi_f64x4) * vectors * matrix->element_count +
                 EMI_TRANSFER_UNKNOWN_BYTES * (double)interface_count,
        .factor_bytes = EMI_COARSE_ENTRY_BYTES * coarse.entries,
        .factor_seconds = factor_cost(coarse.entries, coarse.flops).prepare_seconds,
        .solve_seconds =
            EMI_TRIANGULAR_SOLVES * sizeof(float) * coarse.entries / EMI_STREAM_BYTES_PER_SECOND +
            EMI_TRANSFER_UNKNOWN_BYTES * (double)interface_count / EMI_SPARSE_BYTES_PER_SECOND,
        .step_seconds = EMI_TRACKED_ITERATIONS * fine.solve_seconds /
                        (EMI_BASE_ITERATIONS + EMI_ITERATIONS_PER_VECTOR * vectors)};
}

emi_cost emi_cost_tracking_as_solver(emi_tracking_cost cost) {
    return (emi_cost){cost.bytes + cost.factor_bytes, cost.factor_seconds,
                      (EMI_TRACKED_COARSE_SOLVES * cost.solve_seconds + cost.step_seconds) /
                          EMI_DIRECT_SOLVES_IN_A_STEP};
}

/* A separator of the fine problem crosses the same facets as one of the coarse problem, with an element's
 * unknowns for each, and there are about d - 1 facets to a vertex. A factor's entries grow with the square of
 * its separators' size, and the operations with the cube. */
emi_cost emi_cost_direct_from_coarse(const emi_blocks *matrix, emi_factor_size coarse, double enrichment) {
    double growth = fmax(1, EMI_SEPARATOR_FIT * matrix->size * (matrix->sides - 2) / enrichment);
    return factor_cost(coarse.entries * growth * growth, coarse.flops * growth * growth * growth);
}

static emi_cost preconditioner_cost(const emi_factor_size *factor, double matrix_bytes) {
    if (!factor)
        return (emi_cost){EMI_PETSC_BYTES + EMI_HIERARCHY_OVER_MATRIX * matrix_bytes,
                          EMI_PETSC_SECONDS + matrix_bytes / EMI_HIERARCHY_BYTES_PER_SECOND,
                          matrix_bytes / EMI_V_CYCLE_BYTES_PER_SECOND};
    emi_cost cost = factor_cost(factor->entries, factor->flops);
    cost.bytes = factor->peak_bytes;
    return cost;
}

emi_cost emi_cost_krylov(const emi_blocks *matrix, const emi_embedding *subspace, const emi_blocks *norm,
                         const emi_factor_size *factor) {
    double unknowns = (double)emi_blocks_unknowns(matrix);
    double matrix_bytes =
        EMI_SPARSE_ENTRY_BYTES * unknowns * matrix->size * (subspace ? 1 : matrix->sides + 1);
    emi_cost inverse = preconditioner_cost(factor, matrix_bytes);
    return (emi_cost){inverse.bytes + matrix_bytes + emi_blocks_bytes(norm) +
                          sizeof(double) * (EMI_KRYLOV_VECTORS + EMI_RIESZ_EXTRA_VECTORS) * unknowns,
                      inverse.prepare_seconds,
                      EMI_RIESZ_ITERATIONS *
                          (inverse.solve_seconds + matrix_bytes / EMI_SPARSE_BYTES_PER_SECOND)};
}

bool emi_cost_prefers_direct(emi_cost direct, emi_cost two_level, double solves, double memory,
                             bool extrapolated) {
    if (two_level.bytes > memory)
        return direct.bytes < two_level.bytes;
    double seconds = emi_cost_seconds(direct, solves), margin = extrapolated ? EMI_EXTRAPOLATION_MARGIN : 1;
    return direct.bytes <= memory &&
           (seconds < EMI_NEGLIGIBLE_SECONDS || seconds < margin * emi_cost_seconds(two_level, solves));
}
