/* From the job's probes to weights on nodes and unknowns. */
#include "sim/probes.h"

#include "fem/locate.h"
#include "sim/sim.h"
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

static void weigh_mean(emi_sim *sim, emi_probe *probe) {
    size_t nodes = sim->surface.facet_nodes;
    probe->weights = emi_pool_array(&sim->pool, probe->facets.count, nodes * sizeof(double));
    if (!probe->weights)
        return;
    for (size_t i = 0; i < probe->facets.count; i++)
        memcpy(probe->weights + i * nodes, sim->domain.space.element.facet.means, nodes * sizeof(double));
    normalise(&sim->surface, probe);
}

/* Narrows the probe to the facets that meet at their point nearest to `at`. */
static void weigh_nearest(emi_sim *sim, const double at[3], emi_probe *probe) {
    const emi_space *space = &sim->domain.space;
    const emi_surface *surface = &sim->surface;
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
    probe->weights = emi_pool_array(&sim->pool, count, surface->facet_nodes * sizeof(double));
    if (!probe->weights)
        return;
    for (size_t i = 0; i < count; i++) {
        emi_nearest_on_side(space, surface->sides[facets[i]], nearest, barycentric);
        emi_basis_values(&space->element.facet, barycentric, probe->weights + i * surface->facet_nodes);
    }
    normalise(surface, probe);
}

static void watch_variable(emi_sim *sim, const char *name, emi_report *report, emi_probe *probe) {
    const emi_surface *surface = &sim->surface;
    probe->variables = emi_pool_new(&sim->pool, int, surface->group_count);
    const char *place = emi_pool_printf(&sim->pool, "%s/variable", probe->pointer);
    if (sim->pool.failed)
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
static void warn_if_far(const emi_sim *sim, const emi_probe_spec *spec, emi_report *report) {
    const emi_box *bounds = &sim->domain.mesh->bounds;
    double outside = 0, extent = 0;
    for (int axis = 0; axis < spec->at.dimension; axis++) {
        outside =
            fmax(outside, fmax(bounds->low[axis] - spec->at.x[axis], spec->at.x[axis] - bounds->high[axis]));
        extent = fmax(extent, bounds->high[axis] - bounds->low[axis]);
    }
    if (outside > extent / 10)
        emi_report_add(report, EMI_OK, spec->pointer,
                       "the point %s is far outside the mesh; the nearest membrane is read",
                       emi_name_place(&sim->domain, sim->problem, spec->at.x).text);
}

static void place_on_surface(emi_sim *sim, const emi_probe_spec *spec, emi_report *report, emi_probe *probe) {
    probe->facets = emi_surface_select(&sim->surface, &sim->domain, &spec->selector, spec->junctions,
                                       spec->pointer, &sim->pool, report);
    warn_if_far(sim, spec, report);
    if (spec->at.dimension)
        weigh_nearest(sim, spec->at.x, probe);
    else
        weigh_mean(sim, probe);
    if (spec->quantity == EMI_PROBE_VARIABLE)
        watch_variable(sim, spec->variable, report, probe);
    else if (spec->quantity != EMI_PROBE_V)
        probe->unit = CURRENT_UNIT;
}

static void place_in_volume(emi_sim *sim, const emi_probe_spec *spec, emi_report *report, emi_probe *probe) {
    emi_point_probe *point = &sim->probes.points[probe->point = sim->probes.point_count++];
    double barycentric[4];
    point->element = emi_locate(&sim->domain.space, spec->at.x, barycentric);
    if (point->element >= 0)
        emi_basis_values(&sim->domain.space.element.volume, barycentric, point->weights);
    else
        emi_report_add(report, EMI_INVALID, emi_pool_printf(&sim->pool, "%s/at", spec->pointer),
                       "the point %s is outside the mesh",
                       emi_name_place(&sim->domain, sim->problem, spec->at.x).text);
}

bool emi_probes_of_cells(emi_sim *sim, size_t count, emi_probe *probes) {
    const emi_domain *domain = &sim->domain;
    int32_t *facets = emi_pool_new(&sim->pool, int32_t, sim->surface.facet_count);
    size_t *ends = emi_pool_new(&sim->pool, size_t, domain->region_count + 1);
    if (sim->pool.failed)
        return false;
    /* Sorts the facets by cell, with the junctions under region 0: first to count, then to place. */
    for (int placing = 0; placing < 2; placing++) {
        for (size_t f = 0; f < sim->surface.facet_count; f++) {
            emi_index side = sim->surface.sides[f];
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
        probes[i] = (emi_probe){.name = emi_pool_printf(&sim->pool, "cell%d", domain->region_tags[i + 1]),
                                .unit = "mV",
                                .pointer = "",
                                .quantity = EMI_PROBE_V,
                                .facets = {facets + ends[i], ends[i + 1] - ends[i]}};
        weigh_mean(sim, &probes[i]);
    }
    return !sim->pool.failed;
}

static void add_default_probes(emi_sim *sim, emi_report *report) {
    emi_probes *probes = &sim->probes;
    size_t cells = (size_t)sim->domain.region_count - 1,
           count = cells < EMI_DEFAULT_PROBES ? cells : EMI_DEFAULT_PROBES;
    if (!emi_probes_of_cells(sim, count, probes->items))
        return;
    for (size_t i = 0; i < count; i++)
        if (probes->items[i].facets.count)
            probes->items[probes->count++] = probes->items[i];
    if (count < cells)
        emi_report_add(report, EMI_OK, "/probes",
                       "only the first %zu of %zu cells are traced; list `probes` for others", count, cells);
}

emi_status emi_probes_create(emi_sim *sim, emi_report *report) {
    const emi_problem *problem = sim->problem;
    emi_probes *probes = &sim->probes;
    size_t room = problem->probes ? problem->probe_count : EMI_DEFAULT_PROBES;
    probes->items = emi_pool_new(&sim->pool, emi_probe, room);
    probes->points = emi_pool_new(&sim->pool, emi_point_probe, problem->probe_count);
    probes->sample = emi_pool_new(&sim->pool, double, room);
    probes->scratch = emi_pool_new(&sim->pool, double, sim->surface.node_count);
    if (!problem->probes && !sim->pool.failed)
        add_default_probes(sim, report);
    for (size_t i = 0; problem->probes && i < problem->probe_count && !sim->pool.failed; i++) {
        const emi_probe_spec *spec = &problem->probes[i];
        emi_probe *probe = &probes->items[probes->count++];
        *probe = (emi_probe){
            .name = spec->name, .unit = "mV", .pointer = spec->pointer, .quantity = spec->quantity};
        if (!emi_check_dimension(&sim->domain, spec->at.dimension, spec->pointer, "at", report))
            continue;
        if (spec->quantity == EMI_PROBE_ITERATIONS)
            probe->unit = "";
        else if (spec->quantity == EMI_PROBE_U)
            place_in_volume(sim, spec, report, probe);
        else
            place_on_surface(sim, spec, report, probe);
    }
    return sim->pool.failed ? emi_fail_memory(report, "the probes") : EMI_OK;
}
