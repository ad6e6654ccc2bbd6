/* Testing each region's equation with v gives
 *     a(u, v) = (-div k grad u, v) + (k grad u . n, v) over its membranes, junctions and free boundary,
 * so these are the loads, whether or not the fluxes of two regions agree. The membranes' own equation then
 * needs the source C dv/dt + I_ion(v), with the exact v. For an active model, a shadow of its patch is driven
 * with the exact v to give I_ion. */
#include "sim/exact.h"

#include "sim/places.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

static const double PAPER_PENALTY = 20;

/* The derivative along an axis, per cm. */
static const emi_formula *slope(emi_sim *sim, const emi_formula *formula, int axis) {
    const emi_formula *derivative = formula ? emi_formula_derivative(&sim->pool, formula, axis) : NULL;
    double per_cm = 1 / sim->domain.space.unit;
    return derivative ? emi_formula_combine(&sim->pool, 1, &per_cm, &derivative) : NULL;
}

static void add_varying(emi_sim *sim, emi_load_kind kind, emi_places places,
                        const emi_formula *const value[3], const char *pointer) {
    emi_load load = {kind, places.items, places.count, {value[0], value[1], value[2]}};
    emi_loads_add_part(sim, &sim->loads.varying, (emi_load_part){load, 1, pointer, NULL});
}

static void find_sides(emi_sim *sim, int32_t material, emi_places *free_sides, emi_places *fixed_sides) {
    const emi_domain *domain = &sim->domain;
    for (size_t i = 0; i < domain->outer_count; i++) {
        emi_index side = domain->outer_sides[i];
        if (domain->materials[emi_side_region(domain, side)] != material)
            continue;
        if (domain->conditions[i] < 0)
            emi_places_add(sim, free_sides, side);
        else if (sim->problem->boundaries[domain->conditions[i]].kind == EMI_EXACT_POTENTIAL)
            emi_places_add(sim, fixed_sides, side);
    }
    for (size_t f = 0; f < sim->surface.facet_count; f++) {
        emi_index both[2] = {sim->surface.sides[f], domain->mesh->opposite[sim->surface.sides[f]]};
        for (int i = 0; i < 2; i++)
            if (domain->materials[emi_side_region(domain, both[i])] == material)
                emi_places_add(sim, free_sides, both[i]);
    }
}

static bool derive(emi_sim *sim, int32_t material) {
    const emi_region_spec *spec = emi_material_spec(sim->problem, material);
    int d = sim->domain.space.dimension;
    emi_field *field = &sim->exact.fields[material];
    const emi_formula *flux[3] = {0}, *divergence[3] = {0}, *source[3] = {0}, *value[3] = {spec->exact};
    field->value = spec->exact;
    for (int axis = 0; axis < 3; axis++)
        if (!(field->gradient[axis] = slope(sim, field->value, axis)))
            return false;
    for (int axis = 0; axis < 3; axis++) {
        flux[axis] = emi_formula_combine(&sim->pool, d, spec->conductivity[axis], field->gradient);
        if (!(divergence[axis] = slope(sim, flux[axis], axis)))
            return false;
    }
    source[0] = emi_formula_combine(&sim->pool, d, (double[3]){-1, -1, -1}, divergence);
    sim->exact.rates[material] = emi_formula_derivative(&sim->pool, field->value, EMI_T);
    const char *pointer = emi_pool_printf(&sim->pool, "%s/exact", spec->pointer);
    emi_places free_sides = {0}, fixed_sides = {0};
    find_sides(sim, material, &free_sides, &fixed_sides);
    add_varying(sim, EMI_LOAD_SOURCE, emi_places_of_material(sim, material), source, pointer);
    add_varying(sim, EMI_LOAD_FLUX, free_sides, flux, pointer);
    add_varying(sim, EMI_LOAD_POTENTIAL, fixed_sides, value, pointer);
    return source[0] && sim->exact.rates[material];
}

emi_status emi_exact_create(emi_sim *sim, emi_report *report) {
    emi_exact *exact = &sim->exact;
    size_t materials = sim->problem->cell_count + 1;
    exact->fields = emi_pool_new(&sim->pool, emi_field, materials);
    exact->rates = emi_pool_array(&sim->pool, materials, sizeof(void *));
    exact->norms = emi_norms_create(&sim->domain.space, &sim->pool);
    exact->shifts = emi_pool_new(&sim->pool, double, sim->ground.count);
    double **arrays[] = {&exact->v, &exact->rate, &exact->current, &exact->scratch, &exact->forcing};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        *arrays[i] = emi_pool_new(&sim->pool, double, sim->surface.node_count);
    for (size_t material = 0; material < materials && !sim->pool.failed; material++)
        if (!derive(sim, (int32_t)material) && !sim->pool.failed)
            return emi_fail_at(report, EMI_LIMIT, emi_material_spec(sim->problem, material)->pointer,
                               "the derivatives of `exact` are too large for the expression engine");
    return sim->pool.failed ? emi_fail_memory(report, "the manufactured problem") : EMI_OK;
}

static int32_t material_at(const emi_sim *sim, size_t facet, bool outside) {
    emi_index side = sim->surface.sides[facet];
    return sim->domain
        .materials[emi_side_region(&sim->domain, outside ? sim->domain.mesh->opposite[side] : side)];
}

/* The potential, or its rate, on one side of every node. Facets of the same material are taken together. */
static void evaluate_side(const emi_sim *sim, bool outside, bool rate, double t, double *values) {
    const emi_surface *surface = &sim->surface;
    for (size_t first = 0, end = 0; first < surface->facet_count; first = end) {
        int32_t material = material_at(sim, first, outside);
        while (end < surface->facet_count && material_at(sim, end, outside) == material)
            end++;
        size_t node = first * surface->facet_nodes;
        emi_formula_evaluate(rate ? sim->exact.rates[material] : sim->exact.fields[material].value,
                             (end - first) * surface->facet_nodes, surface->points[node], t, values + node);
    }
}

static void evaluate_jump(emi_sim *sim, bool rate, double t, double *values) {
    evaluate_side(sim, false, rate, t, values);
    evaluate_side(sim, true, rate, t, sim->exact.scratch);
    for (size_t node = 0; node < sim->surface.node_count; node++)
        values[node] -= sim->exact.scratch[node];
}

void emi_exact_voltage(emi_sim *sim, double t, double *v) {
    evaluate_jump(sim, false, t, v);
}

void emi_exact_force(emi_sim *sim) {
    emi_exact *exact = &sim->exact;
    const emi_membranes *m = &sim->membranes;
    const emi_surface *surface = &sim->surface;
    double before = emi_step_time(sim->problem, sim->step),
           after = emi_step_time(sim->problem, sim->step + 1);
    emi_exact_voltage(sim, before, exact->v);
    for (size_t g = 0; g < surface->group_count; g++) {
        size_t first = surface->groups[g].first * surface->facet_nodes;
        if (m->shadows[g])
            emi_patch_step(m->shadows[g], 0, 0, surface->groups[g].count * surface->facet_nodes, before,
                           exact->v + first, exact->forcing + first, exact->current + first);
    }
    emi_exact_voltage(sim, after, exact->v);
    evaluate_jump(sim, true, after, exact->rate);
    for (size_t node = 0; node < surface->node_count; node++) {
        size_t facet = node / surface->facet_nodes;
        exact->forcing[node] =
            surface->groups[surface->group_of_facet[facet]].spec->capacitance * exact->rate[node] +
            exact->current[node] + m->leaks[facet] * (exact->v[node] - m->reversals[node]);
    }
}

static emi_error_integrals integrate(const emi_sim *sim, emi_index element, const double *u, double shift) {
    return emi_norms_element(sim->exact.norms, element,
                             &sim->exact.fields[emi_form_material(&sim->form, element)],
                             emi_step_time(sim->problem, sim->step), u, shift);
}

emi_status emi_exact_measure(emi_sim *sim, emi_report *report) {
    emi_exact *exact = &sim->exact;
    const emi_ground *ground = &sim->ground;
    const double *u = sim->circuit->x; /* every step of a manufactured problem is a whole solve */
    const emi_space *space = &sim->domain.space;
    memset(exact->shifts, 0, ground->count * sizeof *exact->shifts);
    for (emi_index slot = 0; ground->count && slot < space->own_count; slot++) {
        emi_index e = emi_space_element(space, slot);
        if (ground->weights[e] == 0)
            continue;
        emi_error_integrals sums = integrate(sim, e, u, 0);
        exact->shifts[ground->parts[e]] += ground->weights[e] * sums.error / sums.volume;
    }
    emi_comm_sum(sim->share.ranks, exact->shifts, ground->count);
    double gamma = sim->form.penalty > 0 ? sim->form.penalty : PAPER_PENALTY, l2 = 0, dg = 0;
    for (emi_index slot = 0; slot < space->own_count; slot++) {
        emi_index e = emi_space_element(space, slot);
        emi_error_integrals sums = integrate(sim, e, u, emi_ground_shift(ground, exact->shifts, e));
        l2 += sums.squared;
        dg += sums.gradient_squared + gamma * sums.jumps_squared;
    }
    emi_comm_sum(sim->share.ranks, &l2, 1);
    emi_comm_sum(sim->share.ranks, &dg, 1);
    exact->l2 = sqrt(l2);
    exact->dg = sqrt(dg);
    exact->measured = isfinite(l2 + dg);
    return exact->measured
               ? EMI_OK
               : emi_fail(report, EMI_NOT_FINITE, "`exact` or its gradient is not finite at the end");
}
