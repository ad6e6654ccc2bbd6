/* Places are taken in batches, so that the expression engine sees long runs of points. */
#include "fem/load.h"

#include "fem/quadrature.h"

#include <math.h>
#include <string.h>

enum { BATCH_POINTS = 2 * EMI_MAX_RULE_POINTS };

typedef struct {
    const emi_form *form;
    const emi_load *load;
    const emi_basis *basis;
    emi_rule rule;
    double tests[EMI_MAX_RULE_POINTS][EMI_MAX_NODES]; /* weight times basis function */
    double points[BATCH_POINTS][3], values[3][BATCH_POINTS];
} integrator;

static void start(integrator *in, const emi_form *form, const emi_load *load) {
    const emi_element *element = &form->space->element;
    in->form = form;
    in->load = load;
    in->basis = load->kind == EMI_LOAD_SOURCE ? &element->volume : &element->facet;
    bool uniform = load->kind != EMI_LOAD_FLUX && emi_formula_is_constant(load->value[0], NULL);
    emi_rule_make(in->basis->dimension, uniform ? in->basis->degree : 2 * in->basis->degree + 2, &in->rule);
    for (int q = 0; q < in->rule.count; q++) {
        emi_basis_values(in->basis, in->rule.points[q], in->tests[q]);
        for (int i = 0; i < in->basis->count; i++)
            in->tests[q][i] *= in->rule.weights[q];
    }
}

static bool evaluate(integrator *in, const emi_index *places, size_t count, double t, double where[3]) {
    const emi_space *space = in->form->space;
    size_t points = 0;
    for (size_t k = 0; k < count; k++)
        for (int q = 0; q < in->rule.count; q++)
            (in->load->kind == EMI_LOAD_SOURCE ? emi_space_point : emi_space_side_point)(
                space, places[k], in->rule.points[q], in->points[points++]);
    for (int axis = 0; axis < (in->load->kind == EMI_LOAD_FLUX ? space->dimension : 1); axis++) {
        emi_formula_evaluate(in->load->value[axis], points, in->points[0], t, in->values[axis]);
        for (size_t i = 0; i < points; i++)
            if (!isfinite(in->values[axis][i])) {
                memcpy(where, in->points[i], sizeof in->points[i]);
                return false;
            }
    }
    return true;
}

/* moments += scale * the means of the values times each basis function */
static void add_moments(const integrator *in, const double *values, double scale, double *moments) {
    for (int q = 0; q < in->rule.count; q++)
        for (int i = 0; i < in->basis->count; i++)
            moments[i] += scale * values[q] * in->tests[q][i];
}

static void add_side(const integrator *in, emi_index side, size_t first, double scale, double *b) {
    const emi_space *space = in->form->space;
    emi_side_terms terms;
    emi_form_side(in->form, NULL, side, &terms);
    double moments[EMI_MAX_NODES] = {0}, *row = b + emi_space_first_unknown(space, side / space->sides);
    if (in->load->kind == EMI_LOAD_FLUX)
        for (int axis = 0; axis < space->dimension && axis < 3; axis++)
            add_moments(in, in->values[axis] + first, scale * terms.area * terms.normal[axis], moments);
    else
        add_moments(in, in->values[0] + first, scale * terms.area, moments);
    if (in->load->kind == EMI_LOAD_POTENTIAL)
        emi_form_add_dirichlet_data(in->form, side, &terms, moments, row);
    else
        for (int p = 0; p < in->basis->count; p++)
            b[emi_space_side_unknown(space, side, p)] += moments[p];
}

static void add_element(const integrator *in, emi_index element, size_t first, double scale, double *b) {
    emi_shape shape;
    emi_space_shape(in->form->space, element, &shape);
    add_moments(in, in->values[0] + first, scale * shape.volume,
                b + emi_space_first_unknown(in->form->space, element));
}

bool emi_load_add(const emi_form *form, const emi_load *load, double t, double scale, double *b,
                  double where[3]) {
    if (load->kind == EMI_LOAD_POINT) {
        for (size_t i = 0; i < load->count; i++)
            emi_point_source_add(form, load->point, load->places[i], scale, b);
        return true;
    }
    integrator in;
    start(&in, form, load);
    size_t batch = BATCH_POINTS / in.rule.count;
    for (size_t done = 0; done < load->count; done += batch) {
        size_t count = load->count - done < batch ? load->count - done : batch;
        if (!evaluate(&in, load->places + done, count, t, where))
            return false;
        for (size_t k = 0; k < count; k++)
            (load->kind == EMI_LOAD_SOURCE ? add_element : add_side)(&in, load->places[done + k],
                                                                     k * in.rule.count, scale, b);
    }
    return true;
}
