#include "sim/output/probes.h"

#include "fem/locate.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

static const char CURRENT_UNIT[] = "uA/cm2";

static void normalise(const emi_surface *surface, emi_probe *probe) {
    double area = 0;
    for (size_t i = 0; i < probe->facets.count; i++)
        area += surface->areas[probe->facets.facets[i]];
    for (size_t i = 0; i < probe->facets.count; i++)
        for (int p = 0; p < surface->facet_nodes; p++)
            probe->weights[i * surface->facet_nodes + p] *= surface->areas[probe->facets.facets[i]] / area;
}

static void weigh_mean(const emi_discretisation *d, emi_pool *pool, emi_probe *probe) {
    size_t nodes = d->surface.facet_nodes;
    probe->weights = emi_pool_array(pool, probe->facets.count, nodes * sizeof(double));
    if (!probe->weights)
        return;
    for (size_t i = 0; i < probe->facets.count; i++)
        memcpy(probe->weights + i * nodes, d->domain.space.element.facet.means, nodes * sizeof(double));
    normalise(&d->surface, probe);
}

/* Narrows the probe to the facets that meet at their point nearest to `at`. */
static void weigh_nearest(const emi_discretisation *d, emi_pool *pool, const double at[3], emi_probe *probe) {
    const emi_space *space = &d->domain.space;
    const emi_surface *surface = &d->surface;
    int32_t *facets = (int32_t *)probe->facets.facets;
    double least = INFINITY, nearest[3] = {0}, barycentric[3];
    for (size_t i = 0; i < probe->facets.count; i++) {
        double distance = emi_nearest_on_side(space, surface->sides[facets[i]], at, barycentric);
        if (distance < least || i == 0) {
            least = distance;
            emi_space_side_point(space, surface->sides[facets[i]], barycentric, nearest);
        }
    }
    double slack = EMI_MESH_SLACK + 1e-12 * sqrt(emi_dot(nearest, nearest));
    size_t count = 0;
    for (size_t i = 0; i < probe->facets.count; i++)
        if (emi_nearest_on_side(space, surface->sides[facets[i]], nearest, barycentric) <= slack)
            facets[count++] = facets[i];
    probe->facets.count = count;
    probe->weights = emi_pool_array(pool, count, surface->facet_nodes * sizeof(double));
    if (!probe->weights)
        return;
    for (size_t i = 0; i < count; i++) {
        emi_nearest_on_side(space, surface->sides[facets[i]], nearest, barycentric);
        emi_basis_values(&space->element.facet, barycentric, probe->weights + i * surface->facet_nodes);
    }
    normalise(surface, probe);
}

static void watch_variable(const emi_discretisation *d, emi_pool *pool, const char *name, emi_report *report,
                           emi_probe *probe) {
    const emi_surface *surface = &d->surface;
    probe->variables = emi_pool_new(pool, int, surface->group_count);
    const char *place = emi_pool_printf(pool, "%s/variable", probe->pointer);
    if (pool->failed)
        return;
    emi_report_set_place(report, place);
    for (size_t i = 0; i < probe->facets.count; i++) {
        int32_t g = surface->group_of_facet[probe->facets.facets[i]];
        emi_group *group = &surface->groups[g];
        if (!group->model || (i && g == surface->group_of_facet[probe->facets.facets[i - 1]]))
            continue;
        if (emi_model_is_passive(group->model)) {
            emi_report_add(
                report, EMI_INVALID, NULL,
                "the probe covers %s, which is passive and has no variables; narrow its selector, or "
                "use the quantity i_ion",
                group->spec->pointer);
            break;
        }
        int variable = emi_model_find(group->model, name, 1U << EMI_STATE | 1U << EMI_COMPUTED, report);
        if (variable < 0)
            break;
        probe->variables[g] = group->watched[group->watched_count++] = variable;
        probe->unit = emi_model_variable(group->model, variable)->unit;
    }
    emi_report_set_place(report, "");
}

/* The nearest membrane is read however far it is, which would hide a point given in another unit. */
static void warn_if_far(const emi_discretisation *d, const emi_probe_spec *spec, emi_report *report) {
    const emi_box *bounds = &d->domain.mesh->bounds;
    double outside = 0, extent = 0;
    for (int axis = 0; axis < spec->at.dimension; axis++) {
        outside =
            fmax(outside, fmax(bounds->low[axis] - spec->at.x[axis], spec->at.x[axis] - bounds->high[axis]));
        extent = fmax(extent, bounds->high[axis] - bounds->low[axis]);
    }
    if (outside > extent / 10)
        emi_warn_at(report, "probe", spec->pointer,
                    "the point %s is far outside the mesh; the nearest membrane is read",
                    emi_place_text(d, spec->at.x).text);
}

static void place_on_surface(const emi_discretisation *d, emi_pool *pool, const emi_probe_spec *spec,
                             emi_report *report, emi_probe *probe) {
    probe->facets = emi_surface_select(&d->surface, &d->domain, &spec->selector, spec->junctions,
                                       spec->pointer, pool, report);
    warn_if_far(d, spec, report);
    if (spec->at.dimension)
        weigh_nearest(d, pool, spec->at.x, probe);
    else
        weigh_mean(d, pool, probe);
    if (spec->quantity == EMI_PROBE_VARIABLE)
        watch_variable(d, pool, spec->variable, report, probe);
    else if (spec->quantity != EMI_PROBE_V)
        probe->unit = CURRENT_UNIT;
}

static void place_in_volume(const emi_discretisation *d, emi_pool *pool, const emi_probe_spec *spec,
                            emi_report *report, emi_volume_point *point) {
    double barycentric[4];
    memcpy(point->x, spec->at.x, sizeof point->x);
    point->element = emi_locate(&d->domain.space, spec->at.x, barycentric);
    if (point->element >= 0)
        emi_basis_values(&d->domain.space.element.volume, barycentric, point->weights);
    else
        emi_report_add(report, EMI_INVALID, emi_pool_printf(pool, "%s/at", spec->pointer),
                       "the point %s is outside the mesh", emi_place_text(d, spec->at.x).text);
}

static void place_concentration(const emi_discretisation *d, emi_pool *pool, const emi_probe_spec *spec,
                                emi_report *report, emi_probe *probe) {
    emi_concentration_probe *own = probe->concentration = emi_pool_new(pool, emi_concentration_probe, 1);
    probe->unit = "mM";
    if (!own)
        return;
    own->ion = (size_t)(spec->ion - d->problem->ions.items);
    if (spec->at.dimension)
        place_in_volume(d, pool, spec, report, &own->point);
    else
        own->elements = emi_places_selected(pool, &d->domain, &spec->selector, spec->pointer, report);
}

bool emi_probes_of_cells(const emi_discretisation *d, size_t count, emi_pool *pool, emi_probe *probes) {
    const emi_domain *domain = &d->domain;
    int32_t *facets = emi_pool_new(pool, int32_t, d->surface.facet_count);
    size_t *ends = emi_pool_new(pool, size_t, domain->region_count + 1);
    if (pool->failed)
        return false;
    /* Sorts the facets by cell, with the junctions under region 0: first to count, then to place. */
    for (int placing = 0; placing < 2; placing++) {
        for (size_t f = 0; f < d->surface.facet_count; f++) {
            emi_index side = d->surface.sides[f];
            int32_t region =
                emi_side_region(domain, domain->mesh->opposite[side]) ? 0 : emi_side_region(domain, side);
            if (placing)
                facets[ends[region]++] = (int32_t)f;
            else
                ends[region + 1]++;
        }
        for (int32_t region = 1; !placing && region < domain->region_count; region++)
            ends[region] += ends[region - 1];
    }
    for (size_t i = 0; i < count; i++) {
        probes[i] = (emi_probe){.name = emi_pool_printf(pool, "cell%d", domain->region_tags[i + 1]),
                                .unit = "mV",
                                .pointer = "",
                                .quantity = EMI_PROBE_V,
                                .facets = {facets + ends[i], ends[i + 1] - ends[i]}};
        weigh_mean(d, pool, &probes[i]);
    }
    return !pool->failed;
}

static void add_default_probes(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                               emi_probes *probes) {
    size_t cells = (size_t)d->domain.region_count - 1,
           count = cells < EMI_DEFAULT_PROBES ? cells : EMI_DEFAULT_PROBES;
    if (!emi_probes_of_cells(d, count, pool, probes->items))
        return;
    for (size_t i = 0; i < count; i++)
        if (probes->items[i].facets.count)
            probes->items[probes->count++] = probes->items[i];
    if (count < cells)
        emi_warn_at(report, "output", "/probes",
                    "only the first %zu of %zu cells are traced; list `probes` for others", count, cells);
}

emi_status emi_probes_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                             emi_probes *probes) {
    const emi_problem *problem = d->problem;
    probes->d = d;
    size_t room = problem->probes ? problem->probe_count : EMI_DEFAULT_PROBES;
    probes->items = emi_pool_new(pool, emi_probe, room);
    probes->points.items = emi_pool_new(pool, emi_volume_point, problem->probe_count);
    if (!problem->probes && !pool->failed)
        add_default_probes(d, pool, report, probes);
    for (size_t i = 0; problem->probes && i < problem->probe_count && !pool->failed; i++) {
        const emi_probe_spec *spec = &problem->probes[i];
        emi_probe *probe = &probes->items[probes->count++];
        *probe = (emi_probe){
            .name = spec->name, .unit = "mV", .pointer = spec->pointer, .quantity = spec->quantity};
        if (!emi_check_dimension(&d->domain, spec->at.dimension, spec->pointer, "at", report))
            continue;
        if (spec->quantity == EMI_PROBE_ITERATIONS)
            probe->unit = "";
        else if (spec->quantity == EMI_PROBE_CONCENTRATION)
            place_concentration(d, pool, spec, report, probe);
        else if (spec->quantity == EMI_PROBE_U)
            place_in_volume(d, pool, spec, report,
                            &probes->points.items[probe->point = probes->points.count++]);
        else
            place_on_surface(d, pool, spec, report, probe);
    }
    return pool->failed ? emi_fail_memory(report, "the probes") : EMI_OK;
}
