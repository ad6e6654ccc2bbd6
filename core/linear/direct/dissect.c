#include "linear/direct/dissect.h"

#include "linear/direct/metis_guard.h"

#include <camd.h>
#include <cholmod.h>
#include <math.h>
#include <metis.h>
#include <string.h>

_Static_assert(sizeof(idx_t) == sizeof(int), "CAMD and CHOLMOD read METIS's graph");

typedef struct {
    idx_t count, *starts, *neighbours;
} graph;

/* The widest cross-section of a cable, in elements, and its least length in such widths. On a wider or
 * shorter mesh, nested dissection is used. */
enum { CABLE_WIDTH = 128, CABLE_LENGTH = 8 };
/* The elements of a cable for each thread: a shorter part does not pay for the fill that its cut adds. */
static const double LEAST_PART = 1000;

static idx_t *dissect(graph *g, emi_pool *scratch) {
    idx_t *order = emi_pool_new(scratch, idx_t, g->count), *places = emi_pool_new(scratch, idx_t, g->count);
    idx_t options[METIS_NOPTIONS];
    METIS_SetDefaultOptions(options);
    if (scratch->failed)
        return NULL;
    emi_metis_begin();
    int result = METIS_NodeND(&g->count, g->starts, g->neighbours, NULL, options, order, places);
    emi_metis_end();
    return result == METIS_OK ? order : NULL;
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

/* Visits the elements breadth first from `seed`, and gives each its distance plus 1. Returns the widest
 * level, or INT32_MAX if the mesh is disconnected. Stops once a level is wider than two cross-sections of a
 * cable, which a search from its middle meets. */
static int32_t breadth_first_levels(const emi_blocks *matrix, int32_t seed, int32_t *queue, int32_t *levels) {
    int32_t tail = 1, widest = 0;
    memset(levels, 0, matrix->element_count * sizeof *levels);
    levels[queue[0] = seed] = 1;
    for (int32_t head = 0; head < tail && widest <= 2 * CABLE_WIDTH;) {
        widest = tail - head > widest ? tail - head : widest;
        for (int32_t end = tail; head < end; head++)
            for (int side = 0; side < matrix->sides; side++) {
                int32_t other = matrix->neighbours[(size_t)queue[head] * matrix->sides + side];
                if (other >= 0 && !levels[other])
                    levels[queue[tail++] = other] = levels[queue[head]] + 1;
            }
    }
    return tail < matrix->element_count ? INT32_MAX : widest;
}

/* If the mesh is a cable, lists the elements from one end to the other, and their levels along it. */
static bool walk_cable(const emi_blocks *matrix, emi_pool *scratch, int32_t **queue, int32_t **levels) {
    int32_t last = matrix->element_count - 1;
    *queue = emi_pool_new(scratch, int32_t, last + 1);
    *levels = emi_pool_new(scratch, int32_t, last + 1);
    if (scratch->failed || breadth_first_levels(matrix, 0, *queue, *levels) > 2 * CABLE_WIDTH)
        return false;
    int32_t width = breadth_first_levels(matrix, (*queue)[last], *queue, *levels);
    return width <= CABLE_WIDTH && (*levels)[(*queue)[last]] >= CABLE_LENGTH * width;
}

bool emi_blocks_are_cable(const emi_blocks *matrix) {
    emi_pool scratch = {0};
    int32_t *queue = NULL, *levels = NULL;
    bool cable = walk_cable(matrix, &scratch, &queue, &levels);
    emi_pool_release(&scratch);
    return cable;
}

/* Minimum degree eliminates a cable from its ends, so a column of the factor fills one cross-section where
 * nested dissection fills two. The levels that cut the cable into equal parts are eliminated last, so that
 * the parts are independent subtrees. */
static idx_t *order_cable(const graph *g, const int32_t *queue, const int32_t *levels, int parts,
                          emi_pool *scratch) {
    idx_t *order = emi_pool_new(scratch, idx_t, g->count), *late = emi_pool_new(scratch, idx_t, g->count);
    bool *cuts = emi_pool_new(scratch, bool, g->count + 1);
    if (scratch->failed)
        return NULL;
    for (int64_t part = 1; part < parts; part++)
        cuts[levels[queue[g->count * part / parts]]] = true;
    for (idx_t e = 0; e < g->count; e++)
        late[e] = cuts[levels[e]];
    return camd_order(g->count, g->starts, g->neighbours, order, NULL, NULL, late) >= CAMD_OK ? order : NULL;
}

/* Makes each subtree of the elimination tree consecutive, as supernodes need. */
static bool postorder(const graph *g, idx_t *order, int32_t *result) {
    cholmod_sparse pattern = {.nrow = (size_t)g->count,
                              .ncol = (size_t)g->count,
                              .nzmax = (size_t)g->starts[g->count],
                              .p = g->starts,
                              .i = g->neighbours,
                              .stype = 1,
                              .itype = CHOLMOD_INT,
                              .xtype = CHOLMOD_PATTERN,
                              .packed = true};
    cholmod_common common;
    cholmod_start(&common);
    common.print = 0;
    common.supernodal = CHOLMOD_SIMPLICIAL;
    common.nmethods = 1;
    common.method[0].ordering = CHOLMOD_GIVEN;
    cholmod_factor *analysis = cholmod_analyze_p(&pattern, order, NULL, 0, &common);
    bool done = analysis != NULL;
    if (done)
        memcpy(result, analysis->Perm, g->count * sizeof *result);
    cholmod_free_factor(&analysis, &common);
    cholmod_finish(&common);
    return done;
}

int32_t *emi_dissect_blocks(const emi_blocks *matrix, int threads, emi_pool *pool) {
    emi_pool scratch = {0};
    graph g;
    int32_t *queue = NULL, *levels = NULL, *result = emi_pool_new(pool, int32_t, matrix->element_count);
    idx_t *order = NULL;
    if (result && graph_of_blocks(matrix, &scratch, &g))
        order = walk_cable(matrix, &scratch, &queue, &levels)
                    ? order_cable(&g, queue, levels, (int)fmin(threads, 1 + g.count / LEAST_PART), &scratch)
                    : dissect(&g, &scratch);
    bool done = order && postorder(&g, order, result);
    emi_pool_release(&scratch);
    return done ? result : NULL;
}

int32_t *emi_partition_blocks(const emi_blocks *matrix, int parts, emi_pool *pool) {
    emi_pool scratch = {0};
    graph g;
    idx_t constraints = 1, part_count = parts, cut = 0,
          *found = emi_pool_new(&scratch, idx_t, matrix->element_count);
    int32_t *owners = emi_pool_new(pool, int32_t, matrix->element_count);
    bool done = owners && graph_of_blocks(matrix, &scratch, &g);
    if (done && parts > 1 && parts <= g.count) {
        emi_metis_begin();
        done = METIS_PartGraphKway(&g.count, &constraints, g.starts, g.neighbours, NULL, NULL, NULL,
                                   &part_count, NULL, NULL, NULL, &cut, found) == METIS_OK;
        emi_metis_end();
    }
    for (int32_t e = 0; done && e < g.count; e++)
        owners[e] = (int32_t)found[e];
    emi_pool_release(&scratch);
    return done ? owners : NULL;
}

/* Each entry left of the diagonal is an edge in both directions. Counts the edges, or with `fill` stores
 * them. */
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
        const idx_t *found = dissect(&g, &scratch);
        order = found ? emi_pool_new(pool, long, g.count) : NULL;
        for (idx_t v = 0; order && v < g.count; v++)
            order[v] = found[v];
    }
    emi_pool_release(&scratch);
    return order;
}
