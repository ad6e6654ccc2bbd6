#include "sim/stepping/start.h"

static size_t count_lanes(size_t node_count) {
    return (node_count + EMI_PATCH_BLOCK - 1) / EMI_PATCH_BLOCK * EMI_PATCH_BLOCK;
}

emi_state_table emi_patch_table(const emi_patch *patch, size_t node_count) {
    size_t count = 0;
    double *values = emi_patch_states(patch, &count);
    return (emi_state_table){values, count / count_lanes(node_count), NULL};
}

static size_t whole_node(const emi_discretisation *d, size_t node) {
    size_t nodes = (size_t)d->surface.facet_nodes;
    return emi_whole_facet(d, node / nodes) * nodes + node % nodes;
}

void emi_start_set_v(const emi_start *start, const emi_discretisation *d, double *v) {
    for (size_t node = 0; start->v && node < d->surface.node_count; node++)
        v[node] = start->v[whole_node(d, node)];
}

/* Lanes past the last node copy it. */
void emi_start_set_states(const emi_start *start, const emi_discretisation *d, size_t group,
                          emi_patch *patch) {
    size_t nodes = (size_t)d->surface.facet_nodes, count = d->surface.groups[group].count * nodes;
    size_t first = d->surface.groups[group].first * nodes, whole_first = d->whole.groups[group].first * nodes;
    emi_state_table table = emi_patch_table(patch, count);
    for (size_t lane = 0; start->v && lane < count_lanes(count); lane++) {
        size_t source = whole_node(d, first + (lane < count ? lane : count - 1)) - whole_first;
        for (size_t row = 0; row < table.rows; row++)
            *emi_state_at(table, lane, row) = start->rows[start->first_rows[group] + row][source];
    }
}
