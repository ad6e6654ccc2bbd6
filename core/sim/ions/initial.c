#include "sim/ions/initial.h"

#include "fem/continuous.h"
#include "fem/quadrature.h"
#include "linear/dense.h"
#include "support/report.h"

#include <math.h>
#include <stdio.h>

/* A step within an element makes the projection overshoot. It is flattened toward the element's mean until no
 * node is under this share of the least value sampled, by one factor for all ions, which keeps a neutral
 * mixture neutral. */
static const double LEAST_SHARE = 0.5;

typedef struct {
    const emi_discretisation *d;
    emi_rule rule;
    double weights[EMI_MAX_RULE_POINTS * EMI_MAX_NODES]; /* of point q in node i, at q * nodes + i */
} projector;

emi_status emi_fail_concentration(const emi_discretisation *d, const char *pointer, size_t ion, double value,
                                  const double x[3], emi_report *report) {
    char place[160];
    snprintf(place, sizeof place, "%s/concentrations/%s", pointer, d->problem->ions.items[ion].name);
    return emi_fail_at(report, EMI_INVALID, place,
                       "this is %g at %s; a concentration must be positive and finite", value,
                       emi_place_text(d, x).text);
}

static void start(const emi_discretisation *d, projector *p) {
    const emi_basis *basis = &d->domain.space.element.volume;
    int n = basis->count;
    double mass[EMI_MAX_NODES * EMI_MAX_NODES];
    p->d = d;
    emi_rule_make(basis->dimension, 2 * basis->degree + 2, &p->rule);
    for (int q = 0; q < p->rule.count; q++) {
        emi_basis_values(basis, p->rule.points[q], p->weights + q * n);
        for (int i = 0; i < n; i++)
            p->weights[q * n + i] *= p->rule.weights[q];
    }
    for (int i = 0; i < n * n; i++)
        mass[i] = basis->mass[i / n][i % n];
    emi_dense_solve(n, mass, p->rule.count, p->weights);
}

typedef struct {
    double mean, nodes[EMI_MAX_NODES];
    double flattening; /* the share of its variation that may stay */
} profile;

static emi_status project(const projector *p, emi_index e, size_t ion, emi_report *report, profile *out) {
    const emi_space *space = &p->d->domain.space;
    const emi_region_spec *spec = emi_material_spec(p->d->problem, emi_form_material(&p->d->form, e));
    int n = space->element.volume.count;
    double points[EMI_MAX_RULE_POINTS][3], values[EMI_MAX_RULE_POINTS], least = INFINITY;
    *out = (profile){.flattening = 1};
    if (emi_formula_is_constant(spec->concentrations[ion], &out->mean)) {
        for (int i = 0; i < n; i++)
            out->nodes[i] = out->mean;
        return EMI_OK;
    }
    for (int q = 0; q < p->rule.count; q++)
        emi_space_point(space, e, p->rule.points[q], points[q]);
    emi_formula_evaluate(spec->concentrations[ion], (size_t)p->rule.count, points[0], 0, values);
    for (int q = 0; q < p->rule.count; q++) {
        if (!(values[q] > 0 && isfinite(values[q])))
            return emi_fail_concentration(p->d, spec->pointer, ion, values[q], points[q], report);
        least = fmin(least, values[q]);
        out->mean += p->rule.weights[q] * values[q];
        for (int i = 0; i < n; i++)
            out->nodes[i] += p->weights[q * n + i] * values[q];
    }
    for (int i = 0; i < n; i++)
        if (out->nodes[i] < LEAST_SHARE * least)
            out->flattening =
                fmin(out->flattening, (out->mean - LEAST_SHARE * least) / (out->mean - out->nodes[i]));
    return EMI_OK;
}

static emi_status fill_element(const projector *p, emi_index e, emi_report *report, emi_f64x4 *field) {
    const emi_space *space = &p->d->domain.space;
    size_t count = p->d->problem->ions.count, n = (size_t)space->element.volume.count;
    profile profiles[EMI_MOST_IONS];
    double flattening = 1;
    for (size_t k = 0; k < count; k++) {
        emi_status status = project(p, e, k, report, &profiles[k]);
        if (status != EMI_OK)
            return status;
        flattening = fmin(flattening, profiles[k].flattening);
    }
    for (size_t k = 0; k < emi_ion_lanes(count); k++)
        for (size_t i = 0; i < n; i++)
            field[k / EMI_PACK * emi_space_unknowns(space) + e * n + i][k % EMI_PACK] =
                k < count ? profiles[k].mean + flattening * (profiles[k].nodes[i] - profiles[k].mean) : 1;
    return EMI_OK;
}

/* Gives the unknowns at one point of a region their mean, weighted by their elements' volumes. */
static bool make_continuous(const emi_space *space, size_t packs, emi_f64x4 *field) {
    emi_pool scratch = {0};
    emi_embedding points = {0};
    size_t length = emi_space_unknowns(space);
    emi_continuous_embedding(space, false, &scratch, &points);
    for (size_t pack = 0; pack < packs; pack++, field += length) {
        emi_f64x4 *means = emi_pool_new(&scratch, emi_f64x4, points.count);
        double *volumes = emi_pool_new(&scratch, double, points.count);
        for (size_t i = 0; !scratch.failed && i < length; i++) {
            emi_shape shape;
            int32_t point = points.indices[i];
            emi_space_shape(space, (emi_index)(i / points.size), &shape);
            volumes[point] += shape.volume;
            means[point] += shape.volume / volumes[point] * (field[i] - means[point]);
        }
        for (size_t i = 0; !scratch.failed && i < length; i++)
            field[i] = means[points.indices[i]];
    }
    bool done = !scratch.failed;
    emi_pool_release(&scratch);
    return done;
}

emi_status emi_project_concentrations(const emi_discretisation *d, emi_report *report, emi_f64x4 *field) {
    projector p;
    emi_status status = EMI_OK;
    start(d, &p);
    for (emi_index e = 0; status == EMI_OK && e < d->domain.mesh->element_count; e++)
        status = fill_element(&p, e, report, field);
    if (status == EMI_OK && d->problem->method.continuous &&
        !make_continuous(&d->domain.space, emi_ion_lanes(d->problem->ions.count) / EMI_PACK, field))
        return emi_fail_memory(report, "the ions");
    return status;
}
