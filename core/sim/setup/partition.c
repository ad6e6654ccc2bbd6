#include "sim/setup/partition.h"

#include "linear/direct/dissect.h"

#include <string.h>

static bool find_owners(emi_discretisation *d, emi_pool *pool, emi_pool *scratch) {
    const emi_space *space = &d->domain.space;
    size_t sides = (size_t)space->mesh->element_count * space->sides;
    emi_blocks graph = {.sides = space->sides,
                        .element_count = space->mesh->element_count,
                        .neighbours = emi_pool_new(scratch, int32_t, sides)};
    if (!graph.neighbours)
        return false;
    for (size_t side = 0; side < sides; side++)
        graph.neighbours[side] =
            space->mesh->opposite[side] < 0 ? -1 : space->mesh->opposite[side] / space->sides;
    d->owners = emi_partition_blocks(&graph, d->comm->size, pool);
    return d->owners != NULL;
}

static bool narrow_space(emi_discretisation *d, emi_pool *pool) {
    emi_space *space = &d->domain.space;
    const emi_mesh *mesh = space->mesh;
    emi_index *elements = emi_pool_new(pool, emi_index, mesh->element_count), count = 0;
    emi_index *slots = emi_pool_new(pool, emi_index, mesh->element_count);
    if (pool->failed)
        return false;
    for (emi_index e = 0; e < mesh->element_count; e++) {
        slots[e] = d->owners[e] == d->comm->rank ? count : -1;
        if (slots[e] >= 0)
            elements[count++] = e;
    }
    space->own_count = count;
    for (emi_index slot = 0; slot < space->own_count; slot++)
        for (int s = 0; s < space->sides; s++) {
            emi_index opposite = mesh->opposite[elements[slot] * space->sides + s];
            if (opposite >= 0 && slots[opposite / space->sides] < 0)
                elements[slots[opposite / space->sides] = count++] = opposite / space->sides;
        }
    space->slot_count = count;
    space->elements = elements;
    space->slots = slots;
    return true;
}

static bool narrow_surface(emi_discretisation *d, emi_pool *pool) {
    int32_t *own = d->own_facets = emi_pool_new(pool, int32_t, d->whole.facet_count);
    if (!own)
        return false;
    const emi_surface *whole = &d->whole;
    emi_surface *s = &d->surface;
    const emi_space *space = &d->domain.space;
    s->facet_count = 0;
    for (size_t f = 0; f < whole->facet_count; f++)
        own[f] = emi_space_owns(space, whole->sides[f] / space->sides) ? (int32_t)s->facet_count++ : -1;
    s->facet_of_side = NULL;
    s->groups = emi_pool_new(pool, emi_group, whole->group_count);
    d->whole_facets = emi_pool_new(pool, int32_t, s->facet_count);
    if (!emi_surface_allocate(s, pool))
        return false;
    for (size_t g = 0, next = 0; g < whole->group_count; g++) {
        const emi_group *group = &whole->groups[g];
        s->groups[g] = *group;
        s->groups[g].first = next;
        for (size_t f = group->first; f < group->first + group->count; f++)
            if (own[f] >= 0) {
                d->whole_facets[next] = (int32_t)f;
                emi_surface_place(s, &d->domain, next++, whole->sides[f], (int32_t)g);
            }
        s->groups[g].count = next - s->groups[g].first;
    }
    return true;
}

void emi_partition_facets(const emi_discretisation *d, emi_pool *pool, emi_facet_list *list,
                          double **weights) {
    const int32_t *own = d->own_facets;
    size_t count = 0, row = d->surface.facet_nodes;
    for (size_t i = 0; i < list->count; i++)
        count += own[list->facets[i]] >= 0;
    int32_t *facets = emi_pool_new(pool, int32_t, count);
    double *kept = emi_pool_array(pool, weights ? count : 0, row * sizeof *kept);
    if (pool->failed)
        return;
    for (size_t i = 0, next = 0; i < list->count; i++) {
        if (own[list->facets[i]] < 0)
            continue;
        if (weights)
            memcpy(kept + next * row, *weights + i * row, row * sizeof *kept);
        facets[next++] = own[list->facets[i]];
    }
    *list = (emi_facet_list){facets, count};
    if (weights)
        *weights = kept;
}

bool emi_partition(emi_discretisation *d, emi_pool *pool) {
    emi_pool scratch = {0};
    bool found = find_owners(d, pool, &scratch);
    emi_pool_release(&scratch);
    return found && narrow_space(d, pool) && narrow_surface(d, pool);
}

/* Row i of `values` becomes row places[i] of the whole. */
static const double *gather(const emi_discretisation *d, const double *values, const int32_t *places,
                            size_t count, size_t whole_count, size_t row, double *whole) {
    if (!d->comm)
        return values;
    memset(whole, 0, whole_count * row * sizeof *whole);
    for (size_t i = 0; i < count; i++)
        memcpy(whole + places[i] * row, values + i * row, row * sizeof *whole);
    emi_comm_sum(d->comm, whole, whole_count * row);
    return whole;
}

const double *emi_gather_nodes(const emi_discretisation *d, const double *values, double *whole) {
    return gather(d, values, d->whole_facets, d->surface.facet_count, d->whole.facet_count,
                  d->surface.facet_nodes, whole);
}

const double *emi_gather_unknowns(const emi_discretisation *d, const double *values, double *whole) {
    const emi_space *space = &d->domain.space;
    return gather(d, values, space->elements, space->own_count, space->mesh->element_count,
                  space->element.volume.count, whole);
}

void emi_gather_facets(const emi_discretisation *d, const double *values, double *whole) {
    if (gather(d, values, d->whole_facets, d->surface.facet_count, d->whole.facet_count, 1, whole) != whole)
        memcpy(whole, values, d->whole.facet_count * sizeof *whole);
}
