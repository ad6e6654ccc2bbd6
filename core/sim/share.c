#include "sim/share.h"

#include "linear/direct/dissect.h"
#include "sim/sim.h"
#include "support/report.h"

#include <string.h>

static bool partition(emi_sim *sim, emi_pool *scratch) {
    const emi_space *space = &sim->domain.space;
    size_t sides = (size_t)space->mesh->element_count * space->sides;
    emi_blocks graph = {.sides = space->sides,
                        .element_count = space->mesh->element_count,
                        .neighbours = emi_pool_new(scratch, int32_t, sides)};
    if (!graph.neighbours)
        return false;
    for (size_t side = 0; side < sides; side++)
        graph.neighbours[side] =
            space->mesh->opposite[side] < 0 ? -1 : space->mesh->opposite[side] / space->sides;
    sim->share.owners = emi_partition_blocks(&graph, sim->share.ranks->size, &sim->pool);
    return sim->share.owners != NULL;
}

static bool narrow_space(emi_sim *sim) {
    emi_space *space = &sim->domain.space;
    const emi_mesh *mesh = space->mesh;
    emi_index *elements = emi_pool_new(&sim->pool, emi_index, mesh->element_count), count = 0;
    emi_index *slots = emi_pool_new(&sim->pool, emi_index, mesh->element_count);
    if (sim->pool.failed)
        return false;
    for (emi_index e = 0; e < mesh->element_count; e++) {
        slots[e] = sim->share.owners[e] == sim->share.ranks->rank ? count : -1;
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

/* Writes to `own` each whole facet's number on this rank, or -1. */
static bool narrow_surface(emi_sim *sim, int32_t *own) {
    const emi_surface *whole = &sim->whole;
    emi_surface *s = &sim->surface;
    const emi_space *space = &sim->domain.space;
    s->facet_count = 0;
    for (size_t f = 0; f < whole->facet_count; f++)
        own[f] = emi_space_owns(space, whole->sides[f] / space->sides) ? (int32_t)s->facet_count++ : -1;
    s->facet_of_side = NULL;
    s->groups = emi_pool_new(&sim->pool, emi_group, whole->group_count);
    sim->share.origins = emi_pool_new(&sim->pool, int32_t, s->facet_count);
    if (!emi_surface_allocate(s, &sim->pool))
        return false;
    for (size_t g = 0, next = 0; g < whole->group_count; g++) {
        const emi_group *group = &whole->groups[g];
        s->groups[g] = *group;
        s->groups[g].first = next;
        for (size_t f = group->first; f < group->first + group->count; f++)
            if (own[f] >= 0) {
                sim->share.origins[next] = (int32_t)f;
                emi_surface_place(s, space, next++, whole->sides[f], (int32_t)g);
            }
        s->groups[g].count = next - s->groups[g].first;
    }
    return true;
}

/* Keeps the rank's facets of a list, with their weights unless `weights` is NULL. */
static void narrow_list(emi_sim *sim, const int32_t *own, emi_facet_list *list, double **weights) {
    size_t count = 0, row = sim->surface.facet_nodes;
    for (size_t i = 0; i < list->count; i++)
        count += own[list->facets[i]] >= 0;
    int32_t *facets = emi_pool_new(&sim->pool, int32_t, count);
    double *kept = emi_pool_array(&sim->pool, weights ? count : 0, row * sizeof *kept);
    if (sim->pool.failed)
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

static void narrow_loads(emi_sim *sim, emi_load_part *part) {
    const emi_space *space = &sim->domain.space;
    for (; part; part = part->next) {
        emi_load *load = &part->load;
        emi_index *places = emi_pool_new(&sim->pool, emi_index, load->count);
        size_t count = 0;
        for (size_t i = 0; places && i < load->count; i++)
            if (emi_space_owns(space, load->places[i] / (load->kind == EMI_LOAD_SOURCE ? 1 : space->sides)))
                places[count++] = load->places[i];
        load->places = places;
        load->count = count;
    }
}

emi_status emi_share_narrow(emi_sim *sim, emi_report *report) {
    emi_pool scratch = {0};
    int32_t *own = emi_pool_new(&scratch, int32_t, sim->whole.facet_count);
    size_t volume = sim->problem->output.snapshots_of_u ? emi_space_unknowns(&sim->domain.space) : 0;
    sim->share.gathered = emi_pool_new(&sim->pool, double, volume + sim->whole.node_count);
    bool narrowed = own && partition(sim, &scratch) && narrow_space(sim) && narrow_surface(sim, own);
    if (narrowed) {
        for (size_t i = 0; i < sim->stimuli.count; i++)
            narrow_list(sim, own, &sim->stimuli.items[i].facets, NULL);
        for (size_t i = 0; i < sim->measures.count; i++)
            narrow_list(sim, own, &sim->measures.traces[i].facets, &sim->measures.traces[i].weights);
        for (emi_load_term *term = sim->loads.terms; term; term = term->next)
            narrow_loads(sim, term->parts);
        narrow_loads(sim, sim->loads.varying);
    }
    emi_pool_release(&scratch);
    return narrowed && !sim->pool.failed ? EMI_OK : emi_fail_memory(report, "this rank's share of the mesh");
}

/* Row i of `values` becomes row places[i] of the whole. */
static const double *gather(const emi_sim *sim, const double *values, const int32_t *places, size_t count,
                            size_t whole_count, size_t row) {
    if (!sim->share.ranks)
        return values;
    double *whole = memset(sim->share.gathered, 0, whole_count * row * sizeof *whole);
    for (size_t i = 0; i < count; i++)
        memcpy(whole + places[i] * row, values + i * row, row * sizeof *whole);
    emi_comm_sum(sim->share.ranks, whole, whole_count * row);
    return whole;
}

const double *emi_share_gather_nodes(const emi_sim *sim, const double *values) {
    return gather(sim, values, sim->share.origins, sim->surface.facet_count, sim->whole.facet_count,
                  sim->surface.facet_nodes);
}

const double *emi_share_gather_unknowns(const emi_sim *sim, const double *values) {
    const emi_space *space = &sim->domain.space;
    return gather(sim, values, space->elements, space->own_count, space->mesh->element_count,
                  space->element.volume.count);
}
