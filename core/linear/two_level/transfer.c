#include "linear/two_level/transfer.h"

/* The corner of its element that an unknown lies at, or -1. */
static int corner_of(const emi_embedding *coarse, int i) {
    for (int corner = 0; corner < coarse->size; corner++)
        if (emi_embedding_weight(coarse, i, corner) == 1)
            return corner;
    return -1;
}

/* All facets number their nodes alike, so the first tells which nodes are corners. */
static void find_interpolation(emi_transfer *t, const emi_embedding *coarse, int size, int corner_nodes[3]) {
    const emi_jumps *jumps = &t->jumps;
    for (int p = 0; jumps->facet_count && p < jumps->facet_nodes; p++) {
        int corner = corner_of(coarse, jumps->unknowns[p][0] % size);
        if (corner < 0)
            continue;
        for (int q = 0; q < jumps->facet_nodes; q++)
            t->interpolation[q][t->corners] =
                emi_embedding_weight(coarse, jumps->unknowns[q][0] % size, corner);
        corner_nodes[t->corners++] = p;
    }
    for (int c = 0; c < t->corners; c++)
        for (int p = 0; p < jumps->facet_nodes; p++)
            for (int q = 0; q < jumps->facet_nodes; q++)
                t->coarse_mass[c][q] += t->interpolation[p][c] * jumps->mass[p][q];
}

static bool find_contested(const emi_transfer *t, const emi_blocks *matrix) {
    emi_pool scratch = {0};
    int32_t *owners = emi_pool_new(&scratch, int32_t, matrix->element_count); /* a thread's number, plus 1 */
    for (int part = 0; owners && part < t->jumps.threads; part++)
        for (size_t f = emi_jumps_part(&t->jumps, part); f < emi_jumps_part(&t->jumps, part + 1); f++)
            for (int side = 0; side < 2; side++) {
                int32_t *owner = &owners[t->jumps.unknowns[f * t->jumps.facet_nodes][side] / matrix->size];
                *owner = *owner ? *owner : part + 1;
                t->contested[f] |= *owner != part + 1;
            }
    emi_pool_release(&scratch);
    return owners != NULL;
}

bool emi_transfer_create(const emi_jumps *jumps, const emi_fine_level *fine, const emi_embedding *coarse,
                         emi_pool *pool, emi_transfer *t) {
    int size = fine->matrix->size, corner_nodes[3] = {0};
    *t = (emi_transfer){.jumps = *jumps};
    t->jumps.threads = jumps->threads < fine->threads ? jumps->threads : fine->threads;
    find_interpolation(t, coarse, size, corner_nodes);
    t->fine = emi_pool_array(pool, emi_jump_count(jumps), sizeof *t->fine);
    t->contested = emi_pool_new(pool, bool, jumps->facet_count);
    t->coarse = emi_pool_array(pool, jumps->facet_count, t->corners * sizeof *t->coarse);
    if (pool->failed)
        return false;
    for (size_t k = 0; k < 2 * emi_jump_count(jumps); k++)
        t->fine[k / 2][k % 2] = (int32_t)emi_fine_position(fine, (size_t)jumps->unknowns[k / 2][k % 2]);
    for (size_t f = 0; f < jumps->facet_count; f++)
        for (int k = 0; k < 2 * t->corners; k++) {
            int32_t unknown = jumps->unknowns[f * jumps->facet_nodes + corner_nodes[k / 2]][k % 2];
            t->coarse[f * t->corners + k / 2][k % 2] =
                coarse->indices[(size_t)(unknown / size) * coarse->size + corner_of(coarse, unknown % size)];
        }
    return find_contested(t, fine->matrix);
}

void emi_transfer_fine_jumps(const emi_transfer *t, const double *u, double *v) {
    size_t count = emi_jump_count(&t->jumps);
#pragma omp parallel for schedule(static) if (t->jumps.threads > 1)
    for (size_t node = 0; node < count; node++)
        v[node] = u[t->fine[node][0]] - u[t->fine[node][1]];
}

typedef struct {
    const double *u, *q, *excess;
    double *v, *r;
} fine_vectors;

EMI_INLINE void load_fine_facets(const emi_transfer *t, fine_vectors x, size_t begin, size_t end,
                                 bool contested, int n) {
    for (size_t f = begin; f < end; f++) {
        if (t->contested[f] != contested)
            continue;
        const int32_t(*places)[2] = t->fine + f * n;
        double density[EMI_MOST_JUMP_NODES];
        for (int p = 0; p < n; p++) {
            double v = x.v[f * n + p] = x.u[places[p][0]] - x.u[places[p][1]];
            density[p] = t->jumps.areas[f] * (x.q[f * n + p] - x.excess[f] * v);
        }
        for (int p = 0; p < n; p++) {
            double moment = 0;
            for (int q = 0; q < n; q++)
                moment += t->jumps.mass[p][q] * density[q];
            x.r[places[p][0]] += moment;
            x.r[places[p][1]] -= moment;
        }
    }
}

EMI_KERNEL static void load_fine(const emi_transfer *t, fine_vectors x, size_t begin, size_t end,
                                 bool contested) {
    EMI_WITH_FACET_NODES(&t->jumps, load_fine_facets, t, x, begin, end, contested);
}

void emi_transfer_fine_load(const emi_transfer *t, const double *u, const double *q, const double *excess,
                            double *v, double *r) {
    fine_vectors x = {u, q, excess, v, r};
#pragma omp parallel for schedule(static) if (t->jumps.threads > 1)
    for (int part = 0; part < t->jumps.threads; part++)
        load_fine(t, x, emi_jumps_part(&t->jumps, part), emi_jumps_part(&t->jumps, part + 1), false);
    load_fine(t, x, emi_jumps_part(&t->jumps, 1), t->jumps.facet_count, true);
}

/* With linear elements the nodes are the corners. */
void emi_transfer_coarse_jumps(const emi_transfer *t, const double *c, double *v) {
    size_t n = (size_t)t->jumps.facet_nodes, m = (size_t)t->corners, count = emi_jump_count(&t->jumps);
    if (n == m) {
#pragma omp parallel for schedule(static) if (t->jumps.threads > 1)
        for (size_t node = 0; node < count; node++)
            v[node] = c[t->coarse[node][0]] - c[t->coarse[node][1]];
        return;
    }
#pragma omp parallel for schedule(static) if (t->jumps.threads > 1)
    for (size_t node = 0; node < count; node++) {
        const int32_t(*corners)[2] = t->coarse + node / n * m;
        v[node] = 0;
        for (size_t k = 0; k < m; k++)
            v[node] += t->interpolation[node % n][k] * (c[corners[k][0]] - c[corners[k][1]]);
    }
}

EMI_INLINE void load_coarse_facets(const emi_transfer *t, int part, const double *q, double *restrict load,
                                   int m, int n) {
    for (size_t f = emi_jumps_part(&t->jumps, part), end = emi_jumps_part(&t->jumps, part + 1); f < end; f++)
        for (int k = 0; k < m; k++) {
            double moment = 0;
            for (int p = 0; p < n; p++)
                moment += t->coarse_mass[k][p] * q[f * n + p];
            moment *= t->jumps.areas[f];
            load[t->coarse[f * m + k][0]] += moment;
            load[t->coarse[f * m + k][1]] -= moment;
        }
}

EMI_KERNEL static void load_coarse(const emi_transfer *t, int part, const double *q, double *load) {
    if (t->jumps.facet_nodes == 3 && t->corners == 3)
        load_coarse_facets(t, part, q, load, 3, 3);
    else
        load_coarse_facets(t, part, q, load, t->corners, t->jumps.facet_nodes);
}

void emi_transfer_coarse_load(const emi_transfer *t, const double *q, const emi_fine_level *fine) {
#pragma omp parallel for schedule(static) if (t->jumps.threads > 1)
    for (int part = 0; part < t->jumps.threads; part++)
        load_coarse(t, part, q, fine->restricted + (size_t)part * fine->coarse_length);
}

void emi_transfer_shift_matrix(const emi_transfer *t, const double *shift, const emi_sparse *pattern,
                               double *values) {
    int m = t->corners;
    double mass[3][3] = {0};
    for (int k = 0; k < m * m; k++)
        for (int p = 0; p < t->jumps.facet_nodes; p++)
            mass[k / m][k % m] += t->coarse_mass[k / m][p] * t->interpolation[p][k % m];
    for (size_t f = 0; f < t->jumps.facet_count; f++) {
        const int32_t(*corners)[2] = t->coarse + f * m;
        for (int a = 0; shift[f] != 0 && a < 2 * m; a++)
            for (int b = 0; b < 2 * m; b++)
                values[emi_sparse_find(pattern, corners[a / 2][a % 2], corners[b / 2][b % 2])] +=
                    (a % 2 == b % 2 ? 1 : -1) * shift[f] * t->jumps.areas[f] * mass[a / 2][b / 2];
    }
}
