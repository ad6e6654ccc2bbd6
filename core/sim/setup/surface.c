#include "sim/setup/surface.h"

#include "support/report.h"

#include <stdio.h>

/* The facets in the order of the mesh, before they are sorted by group. */
typedef struct {
    emi_index *sides;
    int32_t *groups;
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
    return found->groups != NULL;
}

static bool claim_facets(const emi_domain *domain, const emi_group *group, int32_t number, emi_pool *scratch,
                         emi_report *report, found_facets *found) {
    emi_selection selection;
    if (!emi_selection_make(domain, &group->spec->selector, group->spec->pointer, scratch, report,
                            &selection))
        return false;
    bool matched = false;
    for (size_t i = 0; i < found->count; i++)
        if (is_junction(domain, found->sides[i]) == group->junction &&
            emi_selects_side(&selection, found->sides[i])) {
            found->groups[i] = number;
            matched = true;
        }
    if (!matched)
        emi_fail_empty(&selection, group->junction ? "junction (a facet between two cells)" : "membrane",
                       report);
    return matched;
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

static void load_model(const emi_files *files, emi_pool *pool, emi_report *report, emi_group *group) {
    const emi_interface_spec *spec = group->spec;
    group->model = spec->model;
    if (!group->model) {
        char place[160];
        snprintf(place, sizeof place, "%s/model/cellml", spec->pointer);
        emi_report_set_place(report, place);
        group->model = emi_model_read_cellml(pool, files, &spec->cellml, report);
        emi_report_set_place(report, "");
    }
    emi_override *overrides =
        emi_pool_new(pool, emi_override, spec->parameter_count + spec->initial_state_count);
    if (group->model && overrides)
        emi_interface_overrides(spec, group->model, report, overrides);
    group->overrides = overrides;
}

bool emi_surface_allocate(emi_surface *s, emi_pool *pool) {
    s->node_count = s->facet_count * s->facet_nodes;
    s->sides = emi_pool_new(pool, emi_index, s->facet_count);
    s->group_of_facet = emi_pool_new(pool, int32_t, s->facet_count);
    s->areas = emi_pool_new(pool, double, s->facet_count);
    s->points = emi_pool_array(pool, s->node_count, sizeof *s->points);
    s->unknowns = emi_pool_array(pool, s->node_count, sizeof *s->unknowns);
    return !pool->failed;
}

void emi_surface_place(emi_surface *surface, const emi_space *space, size_t facet, emi_index side,
                       int32_t group) {
    surface->sides[facet] = side;
    surface->group_of_facet[facet] = group;
    surface->areas[facet] = emi_space_side_area(space, side, NULL);
    for (int p = 0; p < surface->facet_nodes; p++) {
        size_t node = facet * surface->facet_nodes + p;
        double barycentric[4];
        emi_basis_node(&space->element.facet, p, barycentric);
        emi_space_side_point(space, side, barycentric, surface->points[node]);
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
        emi_surface_place(s, &domain->space, facet, side, (int32_t)(group - s->groups));
    }
    return true;
}

emi_status emi_surface_create(const emi_problem *problem, const emi_domain *domain, const emi_files *files,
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
        group->watched = emi_pool_new(pool, int, problem->probe_count);
        claimed[group->junction] &= claim_facets(domain, group, (int32_t)g, &scratch, report, &found);
        load_model(files, pool, report, group);
    }
    for (int junctions = 0; made && junctions < 2; junctions++)
        if (claimed[junctions])
            report_bare_facets(problem, domain, &found, junctions, report);
    made = made && sort_facets(domain, &found, pool, surface);
    emi_pool_release(&scratch);
    return made ? EMI_OK : emi_fail_memory(report, "the membranes");
}

emi_facet_list emi_surface_select(const emi_surface *surface, const emi_domain *domain,
                                  const emi_selector *selector, bool junctions, const char *pointer,
                                  emi_pool *pool, emi_report *report) {
    emi_pool scratch = {0};
    emi_selection selection;
    int32_t *facets = NULL;
    size_t count = 0, capacity = 0;
    if (emi_selection_make(domain, selector, pointer, &scratch, report, &selection)) {
        for (size_t f = 0; f < surface->facet_count && !pool->failed; f++) {
            emi_index side = surface->sides[f];
            if (is_junction(domain, side) != junctions || !emi_selects_side(&selection, side))
                continue;
            facets = emi_pool_grow(pool, facets, &capacity, count + 1, sizeof *facets);
            if (facets)
                facets[count++] = (int32_t)f;
        }
        if (!count && !pool->failed)
            emi_fail_empty(&selection, junctions ? "junction" : "membrane", report);
    }
    emi_pool_release(&scratch);
    return (emi_facet_list){facets, facets ? count : 0};
}
