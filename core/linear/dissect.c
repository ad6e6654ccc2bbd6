#include "linear/dissect.h"

#include <metis.h>

typedef struct {
    idx_t count, *starts, *neighbours;
} graph;

/* Each vertex of the graph stands for `size` consecutive unknowns. */
static long *dissect(graph *g, int size, emi_pool *scratch, emi_pool *pool) {
    idx_t *vertices = emi_pool_new(scratch, idx_t, g->count),
          *places = emi_pool_new(scratch, idx_t, g->count);
    long *order = emi_pool_new(pool, long, (size_t)g->count *size);
    if (!order || scratch->failed)
        return NULL;
    idx_t options[METIS_NOPTIONS];
    METIS_SetDefaultOptions(options);
    if (METIS_NodeND(&g->count, g->starts, g->neighbours, NULL, options, vertices, places) != METIS_OK)
        return NULL;
    for (long v = 0; v < g->count; v++)
        for (long i = 0; i < size; i++)
            order[v * size + i] = (long)vertices[v] * size + i;
    return order;
}

static bool graph_of_blocks(const emi_blocks *matrix, emi_pool *scratch, graph *g) {
    *g = (graph){matrix->element_count, emi_pool_new(scratch, idx_t, matrix->element_count + 1),
                 emi_pool_new(scratch, idx_t, (size_t)matrix->element_count * matrix->sides)};
    for (idx_t e = 0, end = 0; e < g->count && !scratch->failed; e++) {
        for (int side = 0; side < matrix->sides; side++)
            if (matrix->neighbours[e * matrix->sides + side] >= 0)
                g->neighbours[end++] = matrix->neighbours[e * matrix->sides + side];
        g->starts[e + 1] = end;
    }
    return !scratch->failed;
}

long *emi_dissect_blocks(const emi_blocks *matrix, emi_pool *pool) {
    emi_pool scratch = {0};
    graph g;
    long *order = graph_of_blocks(matrix, &scratch, &g) ? dissect(&g, matrix->size, &scratch, pool) : NULL;
    emi_pool_release(&scratch);
    return order;
}

int32_t *emi_partition_blocks(const emi_blocks *matrix, int parts, emi_pool *pool) {
    emi_pool scratch = {0};
    graph g;
    idx_t constraints = 1, part_count = parts, cut = 0,
          *found = emi_pool_new(&scratch, idx_t, matrix->element_count);
    int32_t *owners = emi_pool_new(pool, int32_t, matrix->element_count);
    bool done = owners && graph_of_blocks(matrix, &scratch, &g);
    if (done && parts > 1 && parts <= g.count)
        done = METIS_PartGraphKway(&g.count, &constraints, g.starts, g.neighbours, NULL, NULL, NULL,
                                   &part_count, NULL, NULL, NULL, &cut, found) == METIS_OK;
    for (int32_t e = 0; done && e < g.count; e++)
        owners[e] = (int32_t)found[e];
    emi_pool_release(&scratch);
    return done ? owners : NULL;
}

/* Calls for each entry left of the diagonal, in both directions: first to count, then to fill. */
static void add_edges(const emi_sparse *matrix, graph *g, bool fill) {
    for (idx_t row = 0; row < matrix->count; row++)
        for (long k = matrix->starts[row]; k < matrix->starts[row + 1] && matrix->columns[k] < row; k++) {
            idx_t column = (idx_t)matrix->columns[k];
            if (fill) {
                g->neighbours[g->starts[row + 1]++] = column;
                g->neighbours[g->starts[column + 1]++] = row;
            } else {
                g->starts[row + 2]++;
                g->starts[column + 2]++;
            }
        }
}

long *emi_dissect_sparse(const emi_sparse *matrix, emi_pool *pool) {
    emi_pool scratch = {0};
    graph g = {matrix->count, emi_pool_new(&scratch, idx_t, matrix->count + 2), NULL};
    long *order = NULL;
    if (g.starts && matrix->starts[matrix->count] < IDX_MAX / 2) {
        add_edges(matrix, &g, false);
        for (idx_t v = 0; v < g.count; v++)
            g.starts[v + 2] += g.starts[v + 1];
        g.neighbours = emi_pool_new(&scratch, idx_t, g.starts[g.count + 1]);
    }
    if (g.neighbours) {
        add_edges(matrix, &g, true);
        order = dissect(&g, 1, &scratch, pool);
    }
    emi_pool_release(&scratch);
    return order;
}
