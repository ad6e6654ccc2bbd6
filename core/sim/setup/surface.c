#include "sim/setup/surface.h"

#include "sim/setup/parameters.h"
#include "sim/setup/samples.h"
#include "support/report.h"

#include <stdio.h>
#include <string.h>

/* The facets in the order of the mesh, before they are sorted by group. */
typedef struct {
    emi_index *sides;
    int32_t *groups;
    emi_region_index by_region;
    size_t count, capacity;
} found_facets;

static bool is_junction(const emi_domain *domain, emi_index side) {
    return emi_side_region(domain, domain->mesh->opposite[side]) != 0;
}

static bool find_facets(const emi_domain *domain, emi_pool *scratch, found_facets *found) {
    for (emi_index e = 0; e < domain->mesh->element_count; e++) {
        int32_t own = domain->space.regions[e];
        for (emi_index side = e * domain->space.sides; own && side < (e + 1) * domain->space.sides; side++) {
            emi_index opposite = domain->mesh->opposite[side];
            int32_t other = opposite < 0 ? own : emi_side_region(domain, opposite);
            if (other != 0 && other <= own)
                continue;
            found->sides =
                emi_pool_grow(scratch, found->sides, &found->capacity, found->count + 1, sizeof side);
            if (!found->sides)
                return false;
            found->sides[found->count++] = side;
        }
    }
    found->groups = emi_pool_new(scratch, int32_t, found->count);
    for (size_t i = 0; found->groups && i < found->count; i++)
        found->groups[i] = -1;
    found->by_region = emi_index_sides(domain, found->sides, found->count, scratch);
    return !scratch->failed;
}

/* The places in `sides` of the membranes or junctions that match. */
static emi_facet_list match_facets(const emi_domain *domain, const emi_index *sides,
                                   const emi_region_index *index, const emi_selection *selection,
                                   bool junctions, emi_pool *pool, emi_report *report) {
    emi_check_pairs(selection, sides, index, report);
    int32_t *facets = NULL;
    size_t count = 0, capacity = 0;
    for (int32_t region = 1; region < domain->region_count && !pool->failed; region++) {
        size_t end = !selection->regions || selection->regions[region] ? index->starts[region + 1] : 0;
        for (size_t i = index->starts[region]; i < end && !pool->failed; i++) {
            emi_index facet = index->items[i];
            if (is_junction(domain, sides[facet]) != junctions || !emi_selects_side(selection, sides[facet]))
                continue;
            facets = emi_pool_grow(pool, facets, &capacity, count + 1, sizeof *facets);
            if (facets)
                facets[count++] = facet;
        }
    }
    return (emi_facet_list){facets, facets ? emi_tags_sort(facets, count) : 0};
}

/* Fibrosis may leave an entry nothing by chance, or at the end of a sweep over its share, so that is no
 * fault. */
static bool claim_facets(const emi_problem *problem, const emi_domain *domain, const emi_group *group,
                         int32_t number, emi_report *report, found_facets *found) {
    emi_pool scratch = {0};
    emi_selection selection;
    emi_facet_list list = {0};
    bool valid = emi_selection_make(domain, &group->spec->selector, group->spec->pointer, &scratch, report,
                                    &selection);
    if (valid)
        list = match_facets(domain, found->sides, &found->by_region, &selection, group->junction, &scratch,
                            report);
    if (valid && scratch.failed)
        (void)emi_fail_memory(report, "a selector");
    else if (valid && !list.count && problem->fibrosis_count)
        emi_warn_at(report, "input", group->spec->pointer,
                    "the selector matches nothing that fibrosis has left");
    else if (valid && !list.count)
        emi_fail_empty(&selection, group->junction ? "junction (a facet between two cells)" : "membrane",
                       report);
    for (size_t i = 0; i < list.count; i++)
        found->groups[list.facets[i]] = number;
    emi_pool_release(&scratch);
    return list.count > 0 || (valid && problem->fibrosis_count);
}

static void report_bare_facets(const emi_problem *problem, const emi_domain *domain,
                               const found_facets *found, bool junctions, emi_report *report) {
    size_t bare = 0;
    emi_index side = 0;
    for (size_t i = found->count; i-- > 0;)
        if (found->groups[i] < 0 && is_junction(domain, found->sides[i]) == junctions) {
            bare++;
            side = found->sides[i];
        }
    if (!bare)
        return;
    double centroid[3];
    emi_space_side_centroid(&domain->space, side, centroid);
    char other[32] = "the bath";
    if (junctions)
        snprintf(other, sizeof other, "cell %d",
                 domain->region_tags[emi_side_region(domain, domain->mesh->opposite[side])]);
    emi_report_add(report, EMI_INVALID, junctions ? "/junctions" : "/membranes",
                   "%zu facets are left without a model; the first is between cell %d and %s, at %s", bare,
                   domain->region_tags[emi_side_region(domain, side)], other,
                   emi_name_place(domain, problem, centroid).text);
}

static bool is_same_text(const char *a, const char *b) {
    return a && b ? strcmp(a, b) == 0 : a == b;
}

/* The first group that names the same CellML model as this one, which may be itself. */
static const emi_group *first_with_model(const emi_group *first, const emi_group *group) {
    const emi_cellml_source *own = &group->spec->cellml;
    while (!is_same_text(first->spec->cellml.file, own->file) ||
           !is_same_text(first->spec->cellml.voltage, own->voltage) ||
           !is_same_text(first->spec->cellml.stimulus, own->stimulus))
        first++;
    return first;
}

/* A file is read once, and its faults and warnings go to the first entry that names it. */
static void load_model(const emi_ion_set *ions, const emi_files *files, emi_pool *pool, emi_report *report,
                       const emi_group *groups, emi_group *group) {
    const emi_interface_spec *spec = group->spec;
    const emi_group *first = spec->model ? group : first_with_model(groups, group);
    group->model = spec->model ? spec->model : first->unbound;
    if (!group->model && first == group) {
        char place[160];
        snprintf(place, sizeof place, "%s/model/cellml", spec->pointer);
        emi_report_set_place(report, place);
        group->model = emi_model_read_cellml(pool, files, &spec->cellml, report);
        emi_report_set_place(report, "");
    }
    if ((group->unbound = group->model) && ions->count)
        group->model = emi_model_bind(
            pool, group->model,
            &(emi_binding_spec){ions, spec->bindings, spec->pointer, spec->capacitance, group->junction},
            report);
    emi_override *overrides =
        emi_pool_new(pool, emi_override, spec->parameter_count + spec->initial_state_count);
    if (group->model && overrides)
        emi_interface_overrides(spec, group->model, report, overrides);
    group->overrides = overrides;
}

static bool has_variation(const emi_interface_spec *spec) {
    for (size_t i = 0; i < spec->parameter_count; i++)
        if (spec->parameters[i].variation)
            return true;
    for (size_t i = 0; i < spec->initial_state_count; i++)
        if (spec->initial_states[i].variation)
            return true;
    return spec->varied_v != NULL;
}

static bool list_owners(const emi_domain *domain, const found_facets *found, emi_pool *pool,
                        emi_surface *surface) {
    for (size_t g = 0; g < surface->group_count; g++) {
        emi_group *group = &surface->groups[g];
        if (!has_variation(group->spec))
            continue;
        emi_intern owners = {.pool = pool, .key_size = sizeof(emi_owner)};
        for (size_t i = 0; i < found->count; i++)
            if (found->groups[i] == (int32_t)g)
                emi_intern_add(&owners, (emi_owner[]){emi_side_owner(domain, found->sides[i])});
        group->owners = emi_owners_sort((emi_owner *)owners.keys, (size_t)owners.count, group->junction);
    }
    return !pool->failed;
}

bool emi_surface_allocate(emi_surface *s, emi_pool *pool) {
    s->node_count = s->facet_count * s->facet_nodes;
    s->sides = emi_pool_new(pool, emi_index, s->facet_count);
    s->group_of_facet = emi_pool_new(pool, int32_t, s->facet_count);
    s->owners = emi_pool_new(pool, int32_t, s->node_count);
    s->areas = emi_pool_new(pool, double, s->facet_count);
    s->points = emi_pool_array(pool, s->node_count, sizeof *s->points);
    s->samples = emi_pool_array(pool, s->node_count, sizeof *s->samples);
    s->unknowns = emi_pool_array(pool, s->node_count, sizeof *s->unknowns);
    return !pool->failed;
}

void emi_surface_place(emi_surface *surface, const emi_domain *domain, size_t facet, emi_index side,
                       int32_t group) {
    const emi_space *space = &domain->space;
    int32_t owner = (int32_t)emi_owners_find(surface->groups[group].owners, emi_side_owner(domain, side));
    surface->sides[facet] = side;
    surface->group_of_facet[facet] = group;
    surface->areas[facet] = emi_space_side_area(space, side, NULL);
    emi_sample_facet(space, side, &surface->groups[group], surface->samples + facet * surface->facet_nodes);
    for (int p = 0; p < surface->facet_nodes; p++) {
        size_t node = facet * surface->facet_nodes + p;
        double barycentric[4];
        emi_basis_node(&space->element.facet, p, barycentric);
        emi_space_side_point(space, side, barycentric, surface->points[node]);
        surface->owners[node] = owner;
        surface->unknowns[node][0] = emi_space_side_unknown(space, side, p);
        surface->unknowns[node][1] = emi_space_side_unknown(space, space->mesh->opposite[side], p);
    }
}

/* Facets without a model, which the report has named, go last. */
static bool sort_facets(const emi_domain *domain, const found_facets *found, emi_pool *pool, emi_surface *s) {
    s->facet_count = found->count;
    s->facet_nodes = domain->space.element.facet.count;
    s->facet_of_side =
        emi_pool_array(pool, domain->mesh->element_count, domain->space.sides * sizeof(int32_t));
    if (!emi_surface_allocate(s, pool))
        return false;
    for (size_t i = 0; i < found->count; i++)
        s->groups[found->groups[i] < 0 ? s->group_count : (size_t)found->groups[i]].count++;
    for (size_t g = 0, first = 0; g <= s->group_count; g++) {
        s->groups[g].first = first;
        first += s->groups[g].count;
        s->groups[g].count = 0;
    }
    for (size_t i = 0; i < found->count; i++) {
        emi_group *group = &s->groups[found->groups[i] < 0 ? s->group_count : (size_t)found->groups[i]];
        size_t facet = group->first + group->count++;
        emi_index side = found->sides[i];
        s->facet_of_side[side] = s->facet_of_side[domain->mesh->opposite[side]] = (int32_t)facet;
        emi_surface_place(s, domain, facet, side, (int32_t)(group - s->groups));
    }
    s->by_region = emi_index_sides(domain, s->sides, s->facet_count, pool);
    return !pool->failed;
}

emi_status emi_surface_create(const emi_problem *problem, emi_domain *domain, const emi_files *files,
                              emi_pool *pool, emi_report *report, emi_surface *surface) {
    emi_pool scratch = {0};
    found_facets found = {0};
    surface->group_count = problem->membrane_count + problem->junction_count;
    surface->groups = emi_pool_new(pool, emi_group, surface->group_count + 1);
    bool made = surface->groups && find_facets(domain, &scratch, &found), claimed[2] = {true, true};
    for (size_t g = 0; made && g < surface->group_count; g++) {
        emi_group *group = &surface->groups[g];
        group->junction = g >= problem->membrane_count;
        group->spec =
            group->junction ? &problem->junctions[g - problem->membrane_count] : &problem->membranes[g];
        group->watched = emi_pool_new(pool, int, problem->probe_count + problem->output.variable_count);
        claimed[group->junction] &= claim_facets(problem, domain, group, (int32_t)g, report, &found);
        load_model(&problem->ions, files, pool, report, surface->groups, group);
    }
    for (int junctions = 0; made && junctions < 2; junctions++)
        if (claimed[junctions])
            report_bare_facets(problem, domain, &found, junctions, report);
    made = made && list_owners(domain, &found, pool, surface) && sort_facets(domain, &found, pool, surface);
    for (size_t g = 0; made && g < surface->group_count; g++)
        emi_vary_parameters(&domain->draws, &surface->groups[g], report);
    emi_pool_release(&scratch);
    return made ? EMI_OK : emi_fail_memory(report, "the membranes");
}

double *emi_surface_membrane_areas(const emi_surface *surface, const emi_domain *domain, emi_pool *pool) {
    double *areas = emi_pool_new(pool, double, domain->region_count);
    for (size_t f = 0; areas && f < surface->facet_count; f++)
        if (!is_junction(domain, surface->sides[f]))
            areas[emi_side_region(domain, surface->sides[f])] += surface->areas[f];
    return areas;
}

emi_facet_list emi_surface_select(const emi_surface *surface, const emi_domain *domain,
                                  const emi_selector *selector, bool junctions, const char *pointer,
                                  emi_pool *pool, emi_report *report) {
    emi_pool scratch = {0};
    emi_selection selection;
    emi_facet_list list = {0};
    if (emi_selection_make(domain, selector, pointer, &scratch, report, &selection)) {
        list = match_facets(domain, surface->sides, &surface->by_region, &selection, junctions, pool, report);
        if (!list.count && !pool->failed)
            emi_fail_empty(&selection, junctions ? "junction" : "membrane", report);
    }
    emi_pool_release(&scratch);
    return list;
}
