/* Each ion gets the source dc/dt + div J, and the flux -J . n on every membrane and on the boundary but for
 * its reservoirs. What the membranes would add at the exact solution, where I_m is zero, is taken out again.
 */
#include "sim/manufactured/exact_ions.h"

#include "sim/ions/exchange.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

/* The charge is compared in so many elements of each material, at the start and at two times with no simple
 * ratio. */
enum { SAMPLED_ELEMENTS = 50 };
static const double SAMPLED_SHARES[] = {0.37, 1};

static emi_status check_charge(const emi_discretisation *d, const emi_region_spec *spec, emi_places elements,
                               emi_report *report) {
    const emi_ion_set *ions = &d->problem->ions;
    for (size_t i = 0; i < 2 * elements.count; i += 1 + 2 * (elements.count / SAMPLED_ELEMENTS)) {
        double x[3], net = 0, gross = 0, t = SAMPLED_SHARES[i % 2] * d->problem->end;
        emi_space_centroid(&d->domain.space, elements.items[i / 2], x);
        for (size_t k = 0; k < ions->count; k++) {
            double before = 0, after = 0;
            emi_formula_evaluate(spec->concentrations[k], 1, x, 0, &before);
            emi_formula_evaluate(spec->concentrations[k], 1, x, t, &after);
            net += ions->items[k].valence * (after - before);
            gross += abs(ions->items[k].valence) * fabs(before);
        }
        if (fabs(net) > EMI_ROUNDED_CHARGE * gross)
            return emi_fail_at(report, EMI_INVALID, spec->pointer,
                               "the exact concentrations must keep their charge, but at %s it has changed by "
                               "%.6g mM at t = %.9g ms",
                               emi_place_text(d, x).text, net, t);
    }
    return EMI_OK;
}

static emi_places find_sides(const emi_discretisation *d, int32_t material, emi_pool *pool) {
    emi_places sides = emi_exact_surface_sides(d, material, pool);
    for (size_t i = 0; i < d->domain.outer_count; i++)
        if (d->domain.reservoirs[i] < 0 &&
            d->domain.materials[emi_side_region(&d->domain, d->domain.outer_sides[i])] == material)
            emi_places_add(pool, &sides, d->domain.outer_sides[i]);
    return sides;
}

static emi_status derive(emi_exact_ions *x, int32_t material, emi_pool *pool, emi_report *report) {
    const emi_discretisation *d = x->exact->d;
    const emi_region_spec *spec = emi_material_spec(d->problem, (size_t)material);
    emi_places elements = emi_places_of_material(pool, &d->domain, material),
               sides = find_sides(d, material, pool);
    for (size_t k = 0; k < d->problem->ions.count; k++) {
        emi_load *parts = x->parts + 2 * (material * d->problem->ions.count + k);
        const emi_formula *terms[4] = {emi_formula_derivative(pool, spec->concentrations[k], EMI_T)};
        parts[1] = (emi_load){EMI_LOAD_FLUX, sides.items, sides.count, {0}, NULL};
        for (int axis = 0; axis < 3; axis++) {
            parts[1].value[axis] = emi_exact_ion_flux(x->exact, material, k, axis, pool);
            terms[1 + axis] = emi_exact_slope(d, parts[1].value[axis], axis, pool);
        }
        parts[0] = (emi_load){EMI_LOAD_SOURCE,
                              elements.items,
                              elements.count,
                              {emi_formula_combine(pool, 4, (double[]){1, -1, -1, -1}, terms)},
                              NULL};
        if (!parts[0].value[0])
            return emi_fail_at(report, EMI_LIMIT, spec->pointer,
                               "the derivatives of `concentrations` are too large for the expression engine");
    }
    return check_charge(d, spec, elements, report);
}

emi_status emi_exact_ions_create(const emi_exact *exact, const emi_electrolyte *e, emi_pool *pool,
                                 emi_report *report, emi_exact_ions *x) {
    size_t materials = e->d->problem->cell_count + 1, pack = e->packs * sizeof(emi_f64x4);
    *x = (emi_exact_ions){exact,
                          e,
                          emi_pool_new(pool, emi_load, 2 * materials * e->ions->count),
                          emi_pool_array(pool, e->length, pack),
                          emi_pool_new(pool, double, e->length),
                          emi_pool_array(pool, e->d->surface.node_count, 2 * pack),
                          emi_pool_array(pool, e->d->surface.node_count, pack)};
    emi_status status = pool->failed ? emi_fail_memory(report, "the manufactured problem") : EMI_OK;
    for (size_t material = 0; status == EMI_OK && material < materials; material++)
        status = derive(x, (int32_t)material, pool, report);
    return status;
}

void emi_exact_ions_show(const emi_exact_ions *x, double t, const emi_models *models) {
    const emi_discretisation *d = x->exact->d;
    size_t lanes = emi_ion_lanes(d->problem->ions.count);
    double *values = (double *)x->at_nodes;
    for (size_t i = 0; i < 2 * d->surface.node_count; i++) {
        const emi_region_spec *spec = emi_material_spec(
            d->problem, (size_t)emi_exact_material_at(d, i / 2 / d->surface.facet_nodes, i % 2));
        for (size_t k = 0; k < d->problem->ions.count; k++)
            emi_formula_evaluate(spec->concentrations[k], 1, d->surface.points[i / 2], t,
                                 &values[i * lanes + k]);
    }
    emi_models_set_concentrations(models, values);
}

emi_status emi_exact_ions_find_loads(const emi_exact_ions *x, double t, const emi_models *models,
                                     emi_report *report) {
    const emi_electrolyte *e = x->electrolyte;
    for (size_t k = 0; k < e->ions->count; k++) {
        memset(x->own, 0, e->length * sizeof *x->own);
        for (size_t i = 0; i < 2 * (e->d->problem->cell_count + 1); i++) {
            double where[3];
            if (!emi_load_add(&e->form, &x->parts[2 * (i / 2 * e->ions->count + k) + i % 2], t, 1, x->own,
                              where))
                return emi_fail_at(report, EMI_NOT_FINITE, emi_material_spec(e->d->problem, i / 2)->pointer,
                                   "the exact flux of %s is not finite at %s, t = %.9g ms",
                                   e->ions->items[k].name, emi_place_text(e->d, where).text, t);
        }
        for (size_t i = 0; i < e->length; i++)
            *emi_ion_at(e, x->loads, k, i) = x->own[i];
    }
    emi_models_ion_currents(models, (double *)x->carried);
    emi_exchange_add(e, &(emi_exchange){x->at_nodes, x->carried, NULL}, -1, NULL, x->loads);
    return EMI_OK;
}

/* Only the error's values count, so any formulas will do for the gradient. */
double emi_exact_ions_error(const emi_exact_ions *x, const emi_norms *norms, const emi_ions *ions, size_t ion,
                            double t) {
    const emi_electrolyte *e = x->electrolyte;
    double square = 0;
    for (size_t i = 0; i < e->length; i++)
        x->own[i] = *emi_ion_at(e, emi_ions_now(ions), ion, i);
    for (emi_index element = 0; element < e->d->domain.mesh->element_count; element++) {
        int32_t material = emi_form_material(&e->form, element);
        emi_field field = x->exact->fields[material];
        field.value = emi_material_spec(e->d->problem, (size_t)material)->concentrations[ion];
        square += emi_norms_element(norms, element, &field, t, x->own, 0).squared;
    }
    return sqrt(square);
}
