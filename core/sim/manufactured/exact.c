/* Testing each region's equation with v gives
 *     a(u, v) = (-div k grad u, v) + (k grad u . n, v) over its membranes, junctions and Neumann boundary,
 * so these are the loads, whether or not the fluxes of two regions agree. */
#include "sim/manufactured/exact.h"

#include "support/report.h"

const emi_formula *emi_exact_slope(const emi_discretisation *d, const emi_formula *formula, int axis,
                                   emi_pool *pool) {
    const emi_formula *derivative = emi_formula_derivative(pool, formula, axis);
    return emi_formula_combine(pool, 1, &(double){1 / d->domain.space.unit}, &derivative);
}

const emi_formula *emi_exact_ion_flux(const emi_exact *exact, int32_t material, size_t ion, int axis,
                                      emi_pool *pool) {
    const emi_ion_set *ions = &exact->d->problem->ions;
    const emi_region_spec *spec = emi_material_spec(exact->d->problem, (size_t)material);
    double diffusivity = ions->items[ion].diffusivity / (spec->tortuosity * spec->tortuosity);
    const emi_formula *terms[] = {
        emi_exact_slope(exact->d, spec->concentrations[ion], axis, pool),
        emi_formula_product(pool, spec->concentrations[ion], exact->fields[material].gradient[axis])};
    return emi_formula_combine(
        pool, 2, (double[]){diffusivity, diffusivity * ions->items[ion].valence / ions->thermal_voltage},
        terms);
}

/* A component of the exact current, with the opposite sign: k grad u, or with ions the sum of -F z J. */
static const emi_formula *find_flux(const emi_exact *exact, int32_t material, int axis, emi_pool *pool) {
    const emi_discretisation *d = exact->d;
    const emi_ion_set *ions = &d->problem->ions;
    const emi_formula *fluxes[EMI_MOST_IONS];
    double charges[EMI_MOST_IONS];
    for (size_t k = 0; k < ions->count; k++) {
        fluxes[k] = emi_exact_ion_flux(exact, material, k, axis, pool);
        charges[k] = EMI_FARADAY * ions->items[k].valence;
    }
    return ions->count ? emi_formula_combine(pool, ions->count, charges, fluxes)
                       : emi_formula_combine(pool, d->domain.space.dimension,
                                             d->domain.conductivities[material].at[axis],
                                             exact->fields[material].gradient);
}

int32_t emi_exact_material_at(const emi_discretisation *d, size_t facet, bool outside) {
    emi_index side = d->surface.sides[facet];
    return d->domain.materials[emi_side_region(&d->domain, outside ? d->domain.mesh->opposite[side] : side)];
}

emi_places emi_exact_surface_sides(const emi_discretisation *d, int32_t material, emi_pool *pool) {
    emi_places sides = {0};
    for (size_t f = 0; f < d->surface.facet_count; f++)
        for (int outside = 0; outside < 2; outside++)
            if (emi_exact_material_at(d, f, outside) == material)
                emi_places_add(pool, &sides,
                               outside ? d->domain.mesh->opposite[d->surface.sides[f]] : d->surface.sides[f]);
    return sides;
}

static void add_varying(emi_loads *loads, emi_load_kind kind, emi_places places,
                        const emi_formula *const value[3], const char *pointer) {
    emi_load load = {kind, places.items, places.count, {value[0], value[1], value[2]}, NULL};
    emi_loads_add_part(loads, &loads->varying, (emi_load_part){load, 1, pointer, NULL});
}

static void find_sides(emi_loads *loads, int32_t material, emi_places *neumann, emi_places *dirichlet) {
    const emi_discretisation *d = loads->d;
    const emi_domain *domain = &d->domain;
    for (size_t i = 0; i < domain->outer_count; i++) {
        emi_index side = domain->outer_sides[i];
        if (domain->materials[emi_side_region(domain, side)] != material)
            continue;
        if (domain->conditions[i] < 0)
            emi_places_add(loads->pool, neumann, side);
        else if (d->problem->boundaries[domain->conditions[i]].kind == EMI_EXACT_POTENTIAL)
            emi_places_add(loads->pool, dirichlet, side);
    }
    emi_places surface = emi_exact_surface_sides(d, material, loads->pool);
    for (size_t i = 0; i < surface.count; i++)
        emi_places_add(loads->pool, neumann, surface.items[i]);
}

static bool derive(emi_loads *loads, int32_t material, emi_exact *exact) {
    const emi_discretisation *d = loads->d;
    const emi_region_spec *spec = emi_material_spec(d->problem, material);
    int dimension = d->domain.space.dimension;
    emi_field *field = &exact->fields[material];
    const emi_formula *flux[3] = {0}, *divergence[3] = {0}, *source[3] = {0}, *value[3] = {spec->exact};
    field->value = spec->exact;
    for (int axis = 0; axis < 3; axis++)
        if (!(field->gradient[axis] = emi_exact_slope(d, field->value, axis, loads->pool)))
            return false;
    for (int axis = 0; axis < 3; axis++) {
        flux[axis] = find_flux(exact, material, axis, loads->pool);
        if (!(divergence[axis] = emi_exact_slope(d, flux[axis], axis, loads->pool)))
            return false;
    }
    source[0] = emi_formula_combine(loads->pool, dimension, (double[3]){-1, -1, -1}, divergence);
    exact->rates[material] = emi_formula_derivative(loads->pool, field->value, EMI_T);
    const char *pointer = emi_pool_printf(loads->pool, "%s/exact", spec->pointer);
    emi_places neumann = {0}, dirichlet = {0};
    find_sides(loads, material, &neumann, &dirichlet);
    add_varying(loads, EMI_LOAD_SOURCE, emi_places_of_material(loads->pool, &d->domain, material), source,
                pointer);
    add_varying(loads, EMI_LOAD_FLUX, neumann, flux, pointer);
    add_varying(loads, EMI_LOAD_POTENTIAL, dirichlet, value, pointer);
    return source[0] && exact->rates[material];
}

emi_status emi_exact_create(emi_loads *loads, emi_report *report, emi_exact *exact) {
    const emi_discretisation *d = exact->d = loads->d;
    loads->unbalanced = true;
    size_t materials = d->problem->cell_count + 1;
    exact->fields = emi_pool_new(loads->pool, emi_field, materials);
    exact->rates = emi_pool_array(loads->pool, materials, sizeof(void *));
    exact->outside = emi_pool_new(loads->pool, double, d->surface.node_count);
    for (size_t material = 0; material < materials && !loads->pool->failed; material++)
        if (!derive(loads, (int32_t)material, exact) && !loads->pool->failed)
            return emi_fail_at(report, EMI_LIMIT, emi_material_spec(d->problem, material)->pointer,
                               "the derivatives of `exact` are too large for the expression engine");
    return loads->pool->failed ? emi_fail_memory(report, "the manufactured problem") : EMI_OK;
}

/* The potential, or its rate, on one side of every node. Facets of the same material are taken together. */
static void evaluate_side(const emi_exact *exact, bool outside, bool rate, double t, double *values) {
    const emi_discretisation *d = exact->d;
    const emi_surface *surface = &d->surface;
    for (size_t first = 0, end = 0; first < surface->facet_count; first = end) {
        int32_t material = emi_exact_material_at(d, first, outside);
        while (end < surface->facet_count && emi_exact_material_at(d, end, outside) == material)
            end++;
        size_t node = first * surface->facet_nodes;
        emi_formula_evaluate(rate ? exact->rates[material] : exact->fields[material].value,
                             (end - first) * surface->facet_nodes, surface->points[node], t, values + node);
    }
}

void emi_exact_jump(const emi_exact *exact, bool rate, double t, double *values) {
    evaluate_side(exact, false, rate, t, values);
    evaluate_side(exact, true, rate, t, exact->outside);
    for (size_t node = 0; node < exact->d->surface.node_count; node++)
        values[node] -= exact->outside[node];
}
