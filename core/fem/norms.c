#include "fem/norms.h"

#include "fem/quadrature.h"

#include <math.h>

struct emi_norms {
    const emi_space *space;
    emi_rule rule;
    double values[EMI_MAX_RULE_POINTS][EMI_MAX_NODES], slopes[4][EMI_MAX_RULE_POINTS][EMI_MAX_NODES];
};

emi_norms *emi_norms_create(const emi_space *space, emi_pool *pool) {
    emi_norms *norms = emi_pool_new(pool, emi_norms, 1);
    if (!norms)
        return NULL;
    const emi_basis *basis = &space->element.volume;
    norms->space = space;
    emi_rule_make(space->dimension, 2 * basis->degree + 4, &norms->rule);
    for (int q = 0; q < norms->rule.count; q++) {
        emi_basis_values(basis, norms->rule.points[q], norms->values[q]);
        for (int a = 0; a < space->sides; a++)
            emi_basis_slopes(basis, norms->rule.points[q], a, norms->slopes[a][q]);
    }
    return norms;
}

static double combine(const double *table, const double *coefficients, int count) {
    double sum = 0;
    for (int i = 0; i < count; i++)
        sum += table[i] * coefficients[i];
    return sum;
}

static double jump_squared(const emi_space *space, emi_index side, double area, const double *u) {
    emi_index opposite = space->mesh->opposite[side];
    if (opposite < 0 || emi_space_is_interface(space, side))
        return 0;
    const emi_basis *facet = &space->element.facet;
    double jump[EMI_MAX_FACET_NODES], mean = 0;
    for (int p = 0; p < facet->count; p++)
        jump[p] = u[emi_space_side_unknown(space, side, p)] - u[emi_space_side_unknown(space, opposite, p)];
    for (int p = 0; p < facet->count; p++)
        mean += jump[p] * combine(facet->mass[p], jump, facet->count);
    return mean * (space->dimension == 3 ? sqrt(area) : 1);
}

emi_error_integrals emi_norms_element(const emi_norms *norms, emi_index element, const emi_field *exact,
                                      double t, const double *u, double shift) {
    const emi_space *space = norms->space;
    int n = space->element.volume.count, count = norms->rule.count;
    const double *local = u + emi_space_first_unknown(space, element);
    double points[EMI_MAX_RULE_POINTS][3], values[EMI_MAX_RULE_POINTS];
    emi_shape shape;
    emi_space_shape(space, element, &shape);
    emi_error_integrals sums = {.volume = shape.volume};
    for (int q = 0; q < count; q++)
        emi_space_point(space, element, norms->rule.points[q], points[q]);
    emi_formula_evaluate(exact->value, count, points[0], t, values);
    for (int q = 0; q < count; q++) {
        double error = values[q] - combine(norms->values[q], local, n) - shift;
        sums.error += shape.volume * norms->rule.weights[q] * error;
        sums.squared += shape.volume * norms->rule.weights[q] * error * error;
    }
    for (int axis = 0; axis < space->dimension; axis++) {
        emi_formula_evaluate(exact->gradient[axis], count, points[0], t, values);
        for (int q = 0; q < count; q++) {
            double error = values[q];
            for (int a = 0; a < space->sides; a++)
                error -= shape.gradients[a][axis] * combine(norms->slopes[a][q], local, n);
            sums.gradient_squared += shape.volume * norms->rule.weights[q] * error * error;
        }
    }
    for (int s = 0; s < space->sides; s++)
        sums.jumps_squared += jump_squared(space, element * space->sides + s,
                                           emi_shape_side(&shape, space->dimension, s, NULL), u) /
                              2;
    return sums;
}
