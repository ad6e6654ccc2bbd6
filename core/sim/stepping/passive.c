#include "sim/stepping/passive.h"

#include "support/report.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* A parameter of the passive model at `count` points. */
static void evaluate_parameter(const emi_group *group, const char *name, size_t count, const double *points,
                               const int32_t *owners, double *values) {
    int variable = emi_model_find(group->model, name, 1U << EMI_PARAMETER, NULL);
    double fallback = emi_model_variable(group->model, variable)->value;
    const emi_override *override = NULL;
    for (size_t i = 0; i < group->spec->parameter_count; i++)
        if (group->overrides[i].variable == variable)
            override = &group->overrides[i];
    if (override)
        emi_override_evaluate(override, count, points, owners, values);
    for (size_t i = 0; i < count; i++)
        values[i] = !override ? fallback : override->scale ? values[i] * fallback : values[i];
}

static emi_status fail_value(const emi_discretisation *d, const emi_group *group, const char *key,
                             const char *rule, double value, const double point[3], emi_report *report) {
    char place[160];
    snprintf(place, sizeof place, "%s/%s", group->spec->pointer, key);
    return emi_fail_at(report, EMI_INVALID, place, "this is %g at %s; it must be %s", value,
                       emi_place_text(d, point).text, rule);
}

static emi_status check_finite(const emi_discretisation *d, const emi_group *group, const char *key,
                               const double *values, emi_report *report) {
    size_t first = group->first * d->surface.facet_nodes, count = group->count * d->surface.facet_nodes;
    for (size_t node = first; node < first + count; node++)
        if (!isfinite(values[node]))
            return fail_value(d, group, key, "finite", values[node], d->surface.points[node], report);
    return EMI_OK;
}

static emi_status evaluate_group(const emi_discretisation *d, const emi_group *group, emi_report *report,
                                 emi_passive *passive) {
    const emi_surface *surface = &d->surface;
    for (size_t f = group->first; f < group->first + group->count; f++) {
        double centroid[3], resistance = 0;
        emi_space_side_centroid(&d->domain.space, surface->sides[f], centroid);
        evaluate_parameter(group, "resistance", 1, centroid, surface->owners + f * surface->facet_nodes,
                           &resistance);
        if (!(resistance > 0) || !isfinite(1 / resistance))
            return fail_value(d, group, "parameters/resistance", "positive", resistance, centroid, report);
        passive->conductances[f] = 1 / resistance;
    }
    size_t first = group->first * surface->facet_nodes, count = group->count * surface->facet_nodes;
    evaluate_parameter(group, "reversal", count, surface->samples[first], surface->owners + first,
                       passive->reversals + first);
    return check_finite(d, group, "parameters/reversal", passive->reversals, report);
}

emi_status emi_passive_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                              emi_passive *passive) {
    const emi_surface *surface = &d->surface;
    passive->conductances = emi_pool_new(pool, double, surface->facet_count);
    passive->reversals = emi_pool_new(pool, double, surface->node_count);
    if (pool->failed)
        return emi_fail_memory(report, "the membranes");
    emi_status first_fault = EMI_OK;
    for (const emi_group *group = surface->groups; group < surface->groups + surface->group_count; group++) {
        emi_status status =
            group->count && !emi_group_is_active(group) ? evaluate_group(d, group, report, passive) : EMI_OK;
        first_fault = first_fault == EMI_OK ? status : first_fault;
    }
    return first_fault;
}

emi_status emi_passive_start(const emi_passive *passive, const emi_discretisation *d, const emi_group *group,
                             emi_report *report, double *v) {
    size_t first = group->first * d->surface.facet_nodes, count = group->count * d->surface.facet_nodes;
    memcpy(v + first, passive->reversals + first, count * sizeof *v);
    if (group->spec->initial_v)
        emi_formula_evaluate(group->spec->initial_v, count, d->surface.samples[first], 0, v + first);
    if (group->varied_v.values)
        emi_override_evaluate(&group->varied_v, count, d->surface.samples[first], d->surface.owners + first,
                              v + first);
    return check_finite(d, group, "initial/v", v, report);
}
