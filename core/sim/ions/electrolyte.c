#include "sim/ions/electrolyte.h"

#include "sim/ions/initial.h"
#include "support/report.h"

#include <math.h>

/* Scales are rounded to so many steps in a factor of two, so that elements of one shape still share their
 * blocks. */
static const double STEPS_IN_AN_OCTAVE = 64;

static void set_constants(emi_electrolyte *e) {
    for (size_t k = 0; k < EMI_MOST_IONS; k++) {
        const emi_ion *ion = &e->ions->items[k < e->ions->count ? k : 0];
        double z = e->valences.of[k] = k < e->ions->count ? ion->valence : 0;
        e->diffusivities.of[k] = ion->diffusivity;
        e->conductivities.of[k] = EMI_FARADAY * z * z * ion->diffusivity / e->ions->thermal_voltage;
    }
}

static double mean_conductivity(const emi_electrolyte *e, const emi_f64x4 *c, emi_index element) {
    const emi_basis *basis = &e->d->domain.space.element.volume;
    double mean = 0;
    for (int i = 0; i < basis->count; i++)
        mean += basis->means[i] *
                emi_ion_sum(e, &e->conductivities, c + (size_t)element * basis->count + i, e->length);
    return mean;
}

static double ideal_base(const emi_electrolyte *e, const emi_f64x4 *c, emi_index element) {
    size_t n = (size_t)e->d->domain.space.element.volume.count;
    double base = mean_conductivity(e, c, element);
    for (size_t i = element * n; i < (element + 1) * n; i++)
        base = fmax(base, EMI_LEAST_BASE_SHARE * emi_ion_sum(e, &e->conductivities, c + i, e->length));
    return base;
}

static emi_tensor isotropic(double value) {
    return (emi_tensor){{{value, 0, 0}, {0, value, 0}, {0, 0, value}}};
}

/* A material that a later entry has wholly replaced has no volume, and is never used. */
static void find_conductivities(emi_electrolyte *e, emi_discretisation *d, double *volumes,
                                emi_tensor *unit) {
    for (emi_index element = 0; element < d->domain.mesh->element_count; element++) {
        emi_shape shape;
        emi_space_shape(&d->domain.space, element, &shape);
        volumes[emi_form_material(&d->form, element)] += shape.volume;
        e->means[emi_form_material(&d->form, element)] +=
            shape.volume * mean_conductivity(e, e->initial, element);
    }
    for (size_t m = 0; m <= d->problem->cell_count; m++) {
        double hindrance = pow(emi_material_spec(d->problem, m)->tortuosity, 2);
        e->means[m] = volumes[m] > 0 ? e->means[m] / volumes[m] : 1;
        unit[m] = isotropic(1 / hindrance);
        d->domain.conductivities[m] = isotropic(e->means[m] / hindrance);
    }
}

emi_status emi_electrolyte_create(emi_discretisation *d, emi_pool *pool, emi_report *report,
                                  emi_electrolyte **made) {
    if (d->comm)
        return emi_fail_at(report, EMI_UNAVAILABLE, "/ions",
                           "ions run in one process; leave out resources.ranks");
    size_t elements = (size_t)d->domain.mesh->element_count, materials = d->problem->cell_count + 1;
    emi_electrolyte *e = *made = emi_pool_new(pool, emi_electrolyte, 1);
    if (!e)
        return emi_fail_memory(report, "the ions");
    *e = (emi_electrolyte){.d = d,
                           .ions = &d->problem->ions,
                           .packs = emi_f64x4_count((int)d->problem->ions.count),
                           .length = emi_space_unknowns(&d->domain.space),
                           .means = emi_pool_new(pool, double, materials),
                           .base = emi_pool_new(pool, double, elements),
                           .scales = emi_pool_new(pool, double, elements)};
    e->initial = emi_pool_array(pool, e->length, e->packs * sizeof(emi_f64x4));
    d->whole.concentrations = d->surface.concentrations =
        emi_pool_array(pool, d->surface.node_count, 2 * e->packs * sizeof(emi_f64x4));
    emi_tensor *unit = emi_pool_new(pool, emi_tensor, materials);
    double *volumes = emi_pool_new(pool, double, materials);
    if (pool->failed)
        return emi_fail_memory(report, "the ions");
    set_constants(e);
    emi_status status = emi_project_concentrations(d, report, e->initial);
    if (status != EMI_OK)
        return status;
    find_conductivities(e, d, volumes, unit);
    e->form = (emi_form){
        .space = &d->domain.space, .epsilon = -1, .materials = d->form.materials, .conductivities = unit};
    d->form.scales = e->scales;
    emi_electrolyte_restart(e);
    return EMI_OK;
}

void emi_electrolyte_restart(const emi_electrolyte *e) {
    emi_electrolyte_renew(e, e->initial);
    emi_electrolyte_at_nodes(e, e->initial, (emi_f64x4 *)e->d->surface.concentrations);
}

void emi_electrolyte_renew(const emi_electrolyte *e, const emi_f64x4 *c) {
    for (emi_index element = 0; element < e->d->domain.mesh->element_count; element++) {
        double ratio = ideal_base(e, c, element) / e->means[emi_form_material(&e->form, element)];
        e->scales[element] = exp2(round(STEPS_IN_AN_OCTAVE * log2(ratio)) / STEPS_IN_AN_OCTAVE);
    }
    emi_electrolyte_apply_scales(e);
}

void emi_electrolyte_apply_scales(const emi_electrolyte *e) {
    for (emi_index element = 0; element < e->d->domain.mesh->element_count; element++)
        e->base[element] = e->means[emi_form_material(&e->form, element)] * e->scales[element];
}

void emi_electrolyte_at_nodes(const emi_electrolyte *e, const emi_f64x4 *c, emi_f64x4 *values) {
    const emi_surface *surface = &e->d->surface;
    for (int pack = 0; pack < e->packs; pack++)
        for (size_t i = 0; i < 2 * surface->node_count; i++)
            values[i * e->packs + pack] = c[pack * e->length + surface->unknowns[i / 2][i % 2]];
}
