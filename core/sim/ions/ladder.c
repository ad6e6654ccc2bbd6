#include "sim/ions/ladder.h"

#include "support/machine.h"
#include "support/report.h"

#include <math.h>

/* From one rung to the next. A factor is then off by at most 2, and only in the smoothest modes. */
static const double RUNG_RATIO = 4;
/* The lowest rung, times the square of the domain's diameter. It is far below the slowest mode of diffusion,
 * so a smaller s would matter only to the constants, which the balance of each compartment settles. */
static const double LEAST_RUNG = 0.01;

/* P' M P on an element of unit volume */
static void project_mass(const emi_basis *basis, const emi_embedding *space, double mass[][EMI_MAX_NODES]) {
    for (int a = 0; a < space->size; a++)
        for (int b = 0; b < space->size; b++)
            for (int i = 0; i < basis->count; i++)
                for (int j = 0; j < basis->count; j++)
                    mass[a][b] += emi_embedding_weight(space, i, a) * basis->mass[i][j] *
                                  emi_embedding_weight(space, j, b);
}

emi_status emi_ladder_analyse(emi_ladder *l, const emi_transport *t, const emi_blocks *matrix,
                              double assembled, emi_pool *pool, emi_report *report) {
    l->threads = t->threads;
    l->assembled = assembled;
    l->least = LEAST_RUNG / pow(emi_space_diameter(t->space), 2);
    emi_status status = emi_cholesky_analyse(&l->cholesky, matrix, &l->space, t->threads, report);
    if (status != EMI_OK)
        return status;
    const emi_sparse *pattern = &l->cholesky.matrix;
    if (!(l->masses = emi_pool_new(pool, double, (size_t)pattern->starts[pattern->count])))
        return emi_fail_memory(report, "the ions' matrix");
    double mass[EMI_MAX_NODES][EMI_MAX_NODES] = {0};
    project_mass(&t->space->element.volume, &l->space, mass);
    for (emi_index e = 0; e < matrix->element_count; e++) {
        const int32_t *indices = l->space.indices + (size_t)e * l->space.size;
        for (int a = 0; a < l->space.size; a++)
            for (int b = 0; b < l->space.size; b++)
                l->masses[emi_sparse_find(pattern, indices[a], indices[b])] += t->volumes[e] * mass[a][b];
    }
    return EMI_OK;
}

void emi_ladder_release(emi_ladder *l) {
    for (emi_rung *rung = l->rungs; rung < l->rungs + EMI_KEPT_RUNGS; rung++)
        emi_pool_release(&rung->pool);
    emi_cholesky_release(&l->cholesky);
}

static emi_status factorise(emi_ladder *l, emi_rung *rung, emi_report *report) {
    const emi_sparse *matrix = &l->cholesky.matrix;
    size_t entries = (size_t)matrix->starts[matrix->count];
    double shift = l->least * pow(RUNG_RATIO, rung->number) - l->assembled;
    emi_pool_release(&rung->pool);
    double *values = emi_pool_new(&rung->pool, double, entries);
    if (!values)
        return emi_fail_memory(report, "the ions' matrix");
    for (size_t k = 0; k < entries; k++)
        values[k] = matrix->values[k] + shift * l->masses[k];
    emi_repack_options options = {.approximate = true, .threads = l->threads};
    emi_status status =
        emi_cholesky_factorise_values(&l->cholesky, values, &options, &rung->pool, report, &rung->factor);
    emi_pool_free(&rung->pool, values);
    return status;
}

emi_status emi_ladder_find(emi_ladder *l, double s, emi_stats *stats, emi_report *report,
                           const emi_factor **factor) {
    int number = (int)fmax(0, round(log(s / l->least) / log(RUNG_RATIO)));
    emi_rung *found = NULL, *oldest = l->rungs;
    for (emi_rung *rung = l->rungs; rung < l->rungs + EMI_KEPT_RUNGS; rung++) {
        found = rung->last_use && rung->number == number ? rung : found;
        oldest = rung->last_use < oldest->last_use ? rung : oldest;
    }
    emi_status status = EMI_OK;
    if (!found) {
        double began = emi_machine_clock();
        found = oldest;
        found->number = number;
        status = factorise(l, found, report);
        stats->factorizations++;
        stats->seconds[EMI_PHASE_FACTORISATION] += emi_machine_clock() - began;
    }
    found->last_use = ++l->uses;
    *factor = &found->factor;
    return status;
}
