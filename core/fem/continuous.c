/* Nodes are joined across facets only, so parts of a region that touch at a vertex or along an edge stay
 * apart, as they do in the broken space. */
#include "fem/continuous.h"

#include "base/sets.h"

/* The number in the whole mesh of a node of a side, or with `linear` of a corner. */
static int32_t node_of(const emi_space *space, bool linear, emi_index side, int p) {
    int s = side % space->sides;
    return linear ? side - s + p + (p >= s)
                  : side / space->sides * space->element.volume.count + space->element.side_nodes[s][p];
}

static void join_across(const emi_space *space, bool linear, emi_index side, emi_index other, int32_t *sets) {
    for (int p = 0; p < (linear ? space->dimension : space->element.facet.count); p++)
        emi_sets_join(sets, node_of(space, linear, side, p), node_of(space, linear, other, p));
}

static const double *linear_weights(const emi_space *space, emi_pool *pool) {
    const emi_basis *basis = &space->element.volume;
    double *weights = emi_pool_array(pool, basis->count, space->sides * sizeof *weights);
    for (int i = 0; weights && i < basis->count; i++)
        for (int corner = 0; corner < space->sides; corner++)
            weights[i * space->sides + corner] = (double)basis->lattice[i][corner] / basis->degree;
    return weights;
}

bool emi_continuous_embedding(const emi_space *space, bool linear, emi_pool *pool, emi_embedding *embedding) {
    const emi_mesh *mesh = space->mesh;
    int size = linear ? space->sides : space->element.volume.count;
    int32_t count = mesh->element_count * size, *sets = emi_sets_create(pool, count);
    const double *weights = size < space->element.volume.count ? linear_weights(space, pool) : NULL;
    if (pool->failed)
        return false;
    for (emi_index side = 0; side < mesh->element_count * space->sides; side++)
        if (mesh->opposite[side] > side && !emi_space_is_interface(space, side))
            join_across(space, linear, side, mesh->opposite[side], sets);
    *embedding = (emi_embedding){size, emi_sets_number(sets, count), sets, weights};
    return true;
}
