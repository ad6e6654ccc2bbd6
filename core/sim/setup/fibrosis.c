/* Every entry selects and draws among what the mesh had before any entry of its kind, so that entries do not
 * depend on each other. */
#include "sim/setup/fibrosis.h"

#include "sim/setup/places.h"
#include "sim/setup/select.h"
#include "support/report.h"

/* The things that may be removed: the regions of cells, or one side of each facet of a junction. */
typedef struct {
    emi_domain *domain;
    bool junctions;
    emi_places places;
    bool *removed;                /* for each place */
    const emi_cell_shape *shapes; /* of cells */
    emi_region_index by_region;   /* of junctions */
} candidates;

static void find_junctions(candidates *c, emi_pool *scratch) {
    const emi_domain *domain = c->domain;
    for (emi_index side = 0; side < domain->mesh->element_count * domain->space.sides; side++)
        if (domain->mesh->opposite[side] > side && emi_space_is_interface(&domain->space, side) &&
            emi_side_contact(domain, side).outer)
            emi_places_add(scratch, &c->places, side);
    c->by_region = emi_index_sides(domain, c->places.items, c->places.count, scratch);
}

static void find_cells(candidates *c, emi_pool *scratch) {
    for (int32_t region = 1; region < c->domain->region_count; region++)
        emi_places_add(scratch, &c->places, region);
    c->shapes = emi_cell_shapes(c->domain, scratch);
}

static emi_owner owner_of(const candidates *c, size_t i) {
    emi_index place = c->places.items[i];
    return c->junctions ? emi_side_owner(c->domain, place) : (emi_owner){{c->domain->region_tags[place]}};
}

static bool is_selected(const candidates *c, const emi_selection *selection, size_t i) {
    emi_index place = c->places.items[i];
    return c->junctions ? emi_selects_side(selection, place)
                        : (!selection->regions || selection->regions[place]) &&
                              emi_selects_point(selection, c->shapes[place].centroid);
}

static void draw_entry(candidates *c, const emi_fibrosis_spec *spec, emi_pool *scratch, emi_report *report) {
    emi_selection selection;
    emi_owner *selected = emi_pool_new(scratch, emi_owner, c->places.count);
    if (!selected ||
        !emi_selection_make(c->domain, &spec->selector, spec->pointer, scratch, report, &selection))
        return;
    emi_check_pairs(&selection, c->places.items, &c->by_region, report);
    size_t count = 0;
    for (size_t i = 0; i < c->places.count; i++)
        if (is_selected(c, &selection, i))
            selected[count++] = owner_of(c, i);
    if (!count)
        emi_fail_empty(&selection, c->junctions ? "junction" : "cell", report);
    emi_owners owners = emi_owners_sort(selected, count, c->junctions);
    emi_owners drawn = emi_draws_choose(&c->domain->draws, spec->pointer, owners,
                                        (size_t)round(spec->share * (double)owners.count));
    for (size_t i = 0; i < c->places.count; i++)
        c->removed[i] |= emi_owners_find(drawn, owner_of(c, i)) >= 0 && is_selected(c, &selection, i);
}

static void remove_drawn(const candidates *c) {
    emi_mesh *mesh = c->domain->mesh;
    const int32_t *regions = c->domain->space.regions;
    for (size_t i = 0; c->junctions && i < c->places.count; i++)
        if (c->removed[i]) {
            mesh->opposite[mesh->opposite[c->places.items[i]]] = -1;
            mesh->opposite[c->places.items[i]] = -1;
        }
    for (emi_index e = 0; !c->junctions && e < mesh->element_count; e++)
        if (regions[e] && c->removed[regions[e] - 1])
            mesh->tags[e] = c->domain->region_tags[0];
}

emi_status emi_fibrosis_remove(const emi_problem *problem, bool junctions, emi_report *report,
                               emi_domain *domain) {
    if (!problem->fibrosis_count)
        return EMI_OK;
    emi_pool pool = {0};
    candidates c = {.domain = domain, .junctions = junctions};
    (junctions ? find_junctions : find_cells)(&c, &pool);
    c.removed = emi_pool_new(&pool, bool, c.places.count);
    for (size_t i = 0; !pool.failed && i < problem->fibrosis_count; i++) {
        emi_pool scratch = {0};
        if (problem->fibrosis[i].junctions == junctions)
            draw_entry(&c, &problem->fibrosis[i], &scratch, report);
        pool.failed |= scratch.failed || domain->draws.pool->failed;
        emi_pool_release(&scratch);
    }
    bool drawn = !pool.failed;
    if (drawn)
        remove_drawn(&c);
    emi_pool_release(&pool);
    return drawn ? EMI_OK : emi_fail_memory(report, "the fibrosis");
}
