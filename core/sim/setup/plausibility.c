/* A wave's velocity depends on how much membrane a cell has for its volume, and on the path that the current
 * takes back through the bath. A 2D mesh has no bath above or below its cells, so a sheet in 2D lacks both.
 */
#include "sim/setup/plausibility.h"

#include "base/sets.h"
#include "support/report.h"

static const char IN_2D[] =
    "A 2D mesh has no bath above or below its cells, so a wave can be several times as fast as "
    "in a layer of tissue; use a 3D mesh, such as a sheet whose \"size\" has three lengths";

static const char *advice(const emi_discretisation *d, const char *in_3d) {
    return d->domain.mesh->dimension == 2 ? IN_2D : in_3d;
}

/* A region inside a cell, such as an organelle, has its membrane among the junctions. */
static bool is_membrane(const emi_group *group) {
    return !group->junction || (group->model && !emi_model_is_coupling(group->model));
}

static bool warn_of_cells_without_membrane(const emi_discretisation *d, emi_pool *scratch,
                                           emi_report *report) {
    const emi_domain *domain = &d->domain;
    bool *has_membrane = emi_pool_new(scratch, bool, domain->region_count);
    for (size_t f = 0; has_membrane && f < d->whole.facet_count; f++) {
        emi_region_contact contact = emi_side_contact(domain, d->whole.sides[f]);
        if (is_membrane(emi_facet_group(&d->whole, f)))
            has_membrane[contact.inner] = has_membrane[contact.outer] = true;
    }
    int32_t count = 0, first = 0;
    for (int32_t region = 1; has_membrane && region < domain->region_count; region++)
        if (!has_membrane[region] && count++ == 0)
            first = domain->region_tags[region];
    if (count)
        emi_warn_at(report, "geometry", "/mesh",
                    "%d of %d cells, the first cell %d, touch no bath, so they have no membrane and only "
                    "pass current on. %s",
                    count, domain->region_count - 1, first,
                    advice(d, "Part the cells with clefts, or give them notches"));
    return count > 0;
}

/* For each element, the first of those that it is joined to within the bath. */
static int32_t *join_bath(const emi_domain *domain, emi_pool *scratch) {
    const emi_mesh *mesh = domain->mesh;
    int32_t *sets = emi_sets_create(scratch, mesh->element_count);
    for (emi_index side = 0; sets && side < mesh->element_count * domain->space.sides; side++)
        if (mesh->opposite[side] > side && !emi_side_region(domain, side) &&
            !emi_side_region(domain, mesh->opposite[side]))
            emi_sets_join(sets, side / domain->space.sides, mesh->opposite[side] / domain->space.sides);
    return sets;
}

/* A pocket is a connected part of the bath that does not reach the outer boundary. A bath in one part is
 * none. */
static bool warn_of_pockets(const emi_discretisation *d, emi_pool *scratch, emi_report *report) {
    const emi_domain *domain = &d->domain;
    int32_t *sets = join_bath(domain, scratch), parts = 0, count = 0, first = 0;
    bool *open = emi_pool_new(scratch, bool, domain->mesh->element_count);
    if (!sets || !open)
        return false;
    for (size_t i = 0; i < domain->outer_count; i++)
        open[emi_sets_root(sets, domain->outer_sides[i] / domain->space.sides)] = true;
    for (emi_index e = 0; e < domain->mesh->element_count; e++) {
        if (domain->space.regions[e] || sets[e] != e)
            continue;
        parts++;
        if (!open[e] && count++ == 0)
            first = e;
    }
    if (!count || parts == 1)
        return false;
    double x[3];
    emi_space_centroid(&domain->space, first, x);
    emi_warn_at(report, "geometry", "/mesh",
                "cells seal off %d pocket%s of bath, the first at %s, so no net current can cross the "
                "membranes there. %s",
                count, count == 1 ? "" : "s", emi_place_text(d, x).text,
                advice(d, "Join each to the rest of the bath, or fill it"));
    return true;
}

static bool has_active_membrane(const emi_surface *surface) {
    for (const emi_group *group = surface->groups; group < surface->groups + surface->group_count; group++)
        if (!group->junction && group->model && emi_group_is_active(group))
            return true;
    return false;
}

emi_status emi_check_geometry(const emi_discretisation *d, emi_report *report) {
    emi_pool scratch = {0};
    const emi_sheet *sheet = &d->problem->mesh.sheet;
    bool warned = warn_of_cells_without_membrane(d, &scratch, report);
    warned |= warn_of_pockets(d, &scratch, report);
    if (!warned && sheet->dimension == 2 && sheet->counts[1] > 1 && sheet->cleft[1] == 0 &&
        has_active_membrane(&d->whole))
        emi_warn_at(report, "geometry", "/mesh/sheet",
                    "the rows touch, and so have less membrane than real cells. %s", IN_2D);
    bool failed = scratch.failed;
    emi_pool_release(&scratch);
    return failed ? emi_fail_memory(report, "the check of the geometry") : EMI_OK;
}
