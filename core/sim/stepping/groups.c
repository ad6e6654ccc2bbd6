#include "sim/stepping/groups.h"

#include "support/report.h"

#include <stdio.h>

emi_patch_spec emi_group_patch_spec(const emi_surface *surface, size_t g) {
    const emi_group *group = &surface->groups[g];
    const emi_interface_spec *spec = group->spec;
    return (emi_patch_spec){.model = group->model,
                            .count = group->count * surface->facet_nodes,
                            .points = surface->samples[group->first * surface->facet_nodes],
                            .owners = surface->owners + group->first * surface->facet_nodes,
                            .concentrations = surface->concentrations
                                                  ? surface->concentrations +
                                                        group->first * surface->facet_nodes * 2 *
                                                            emi_ion_lanes(emi_model_ion_count(group->model))
                                                  : NULL,
                            .starts = group->starts,
                            .start_rows = group->start_rows,
                            .capacitance = spec->capacitance,
                            .initial_v = spec->initial_v,
                            .varied_v = group->varied_v.values ? &group->varied_v : NULL,
                            .overrides = group->overrides,
                            .override_count = spec->parameter_count + spec->initial_state_count,
                            .integrator = spec->integrator,
                            .substeps = spec->substeps,
                            .tolerance = spec->tolerance,
                            .watched = group->watched,
                            .watched_count = group->watched_count};
}

emi_status emi_group_create_patch(const emi_surface *surface, size_t g, double step, int threads,
                                  const double *mobilities, emi_report *report, double *v,
                                  emi_patch **patch) {
    emi_patch_spec spec = emi_group_patch_spec(surface, g);
    spec.step = step;
    spec.threads = threads;
    spec.mobilities = mobilities ? mobilities + surface->groups[g].first * surface->facet_nodes : NULL;
    emi_report_set_place(report, surface->groups[g].spec->pointer);
    emi_status status =
        emi_patch_create(&spec, report, v + surface->groups[g].first * surface->facet_nodes, patch);
    emi_report_set_place(report, "");
    return status;
}

emi_node_name emi_name_node(const emi_discretisation *d, size_t node) {
    size_t facet = node / d->surface.facet_nodes;
    emi_node_name name;
    snprintf(name.text, sizeof name.text, "on the %s of cell %d at %s",
             emi_facet_group(&d->surface, facet)->junction ? "junction" : "membrane",
             d->domain.region_tags[emi_side_region(&d->domain, d->surface.sides[facet])],
             emi_place_text(d, d->surface.points[node]).text);
    return name;
}
