/* On a facet, the trace and the normal flux of a basis function are both polynomials that the facet's nodes
 * represent exactly. So with M the facet's mass matrix, T the selection of its nodes and G the flux at them,
 * every facet term is a product of these, and needs no quadrature. */
#include "fem/form.h"

#include <math.h>

static emi_tensor conductivity_of(const emi_form *form, emi_index element) {
    emi_tensor k = form->conductivities[emi_form_material(form, element)];
    for (int i = 0; form->scales && i < 9; i++)
        k.at[i / 3][i % 3] *= form->scales[element];
    return k;
}

static void apply(const emi_tensor *tensor, const double in[3], double out[3]) {
    for (int axis = 0; axis < 3; axis++)
        out[axis] = emi_dot(tensor->at[axis], in);
}

static void side_terms(const emi_form *form, const emi_shape *shape, const emi_tensor *conductivity, int s,
                       emi_side_terms *terms) {
    const emi_element *element = &form->space->element;
    int d = form->space->dimension, k = element->volume.degree;
    double conormal[3], slopes[4] = {0};
    terms->area = emi_shape_side(shape, d, s, terms->normal);
    apply(conductivity, terms->normal, conormal);
    terms->trace_bound =
        (d + 1.0) * k * (k + d - 1) / d * emi_dot(conormal, terms->normal) * terms->area / shape->volume;
    for (int a = 0; a <= d; a++)
        slopes[a] = emi_dot(conormal, shape->gradients[a]);
    for (int p = 0; p < element->facet.count; p++)
        for (int j = 0; j < element->volume.count; j++) {
            double flux = 0;
            for (int a = 0; a < 4; a++)
                flux += slopes[a] * element->derivatives[a][element->side_nodes[s][p]][j];
            terms->flux[p][j] = flux;
        }
}

void emi_form_side(const emi_form *form, const emi_index *representatives, emi_index side,
                   emi_side_terms *terms) {
    emi_index element = side / form->space->sides;
    emi_shape shape;
    emi_space_shape(form->space, representatives ? representatives[element] : element, &shape);
    emi_tensor conductivity = conductivity_of(form, element);
    side_terms(form, &shape, &conductivity, side % form->space->sides, terms);
}

double emi_form_sigma(const emi_form *form, const emi_side_terms *own, const emi_side_terms *other) {
    if (form->penalty == 0)
        return other ? (own->trace_bound + other->trace_bound) / 2 : 2 * own->trace_bound;
    double area = other ? (own->area + other->area) / 2 : own->area;
    return form->penalty / (form->space->dimension == 3 ? sqrt(area) : area);
}

void emi_form_add_dirichlet_data(const emi_form *form, emi_index side, const emi_side_terms *terms,
                                 const double *moments, double *row) {
    const emi_element *element = &form->space->element;
    double sigma = emi_form_sigma(form, terms, NULL);
    for (int p = 0; p < element->facet.count; p++) {
        row[element->side_nodes[side % form->space->sides][p]] += sigma * moments[p];
        for (int i = 0; i < element->volume.count; i++)
            row[i] += form->epsilon * terms->flux[p][i] * moments[p];
    }
}

static void add_volume(const emi_form *form, const emi_shape *shape, const emi_tensor *conductivity,
                       double *block) {
    const emi_element *element = &form->space->element;
    int n = element->volume.count;
    for (int a = 0; a < form->space->sides; a++) {
        double current[3];
        apply(conductivity, shape->gradients[a], current);
        for (int b = 0; b < form->space->sides; b++) {
            double weight = shape->volume * emi_dot(current, shape->gradients[b]);
            for (int i = 0; i < n; i++)
                for (int j = 0; j < n; j++)
                    block[i * n + j] += weight * element->stiffness[a][b][i][j];
        }
    }
}

/* The terms between a test side and a trial side, which may be the same. */
typedef struct {
    const emi_side_terms *terms;
    const int *nodes;
} side_view;

/* block += area (sigma T'MT - flux_weight T'MG + epsilon flux_weight G'MT), test side on the left */
static void add_facet(const emi_form *form, side_view test, side_view trial, double area, double sigma,
                      double flux_weight, double *block) {
    const emi_element *element = &form->space->element;
    int n = element->volume.count;
    flux_weight = form->without_fluxes ? 0 : flux_weight;
    for (int p = 0; p < element->facet.count; p++)
        for (int q = 0; q < element->facet.count; q++) {
            double mass = area * element->facet.mass[p][q];
            block[test.nodes[p] * n + trial.nodes[q]] += sigma * mass;
            for (int i = 0; flux_weight != 0 && i < n; i++) {
                block[test.nodes[p] * n + i] -= flux_weight * mass * trial.terms->flux[q][i];
                block[i * n + trial.nodes[q]] += form->epsilon * flux_weight * mass * test.terms->flux[p][i];
            }
        }
}

void emi_form_rows(const emi_form *form, const emi_index *representatives, emi_index element,
                   double *blocks) {
    const emi_space *space = form->space;
    int n = space->element.volume.count;
    double *diagonal = blocks + space->sides * n * n;
    emi_shape shape;
    emi_space_shape(space, representatives ? representatives[element] : element, &shape);
    emi_tensor conductivity = conductivity_of(form, element);
    add_volume(form, &shape, &conductivity, diagonal);
    for (int i = 0; form->reactions && i < n * n; i++)
        diagonal[i] += form->reactions[emi_form_material(form, element)] * shape.volume *
                       space->element.volume.mass[i / n][i % n];
    for (int s = 0; s < space->sides; s++) {
        emi_index side = element * space->sides + s, opposite = space->mesh->opposite[side];
        emi_side_terms own, other;
        side_terms(form, &shape, &conductivity, s, &own);
        side_view here = {&own, space->element.side_nodes[s]};
        if (opposite < 0) {
            if (form->fixed[side])
                add_facet(form, here, here, own.area, emi_form_sigma(form, &own, NULL), 1, diagonal);
            continue;
        }
        emi_form_side(form, representatives, opposite, &other);
        side_view there = {&other, space->element.side_nodes[opposite % space->sides]};
        bool interface = emi_space_is_interface(space, side);
        double area = (own.area + other.area) / 2, flux_weight = interface ? 0 : 0.5;
        double sigma = interface ? emi_form_conductance(form, side) : emi_form_sigma(form, &own, &other);
        add_facet(form, here, here, area, sigma, flux_weight, diagonal);
        /* The neighbour's trace enters the jump, and its outward flux the mean, with the opposite sign. */
        add_facet(form, here, there, -area, sigma, flux_weight, blocks + s * n * n);
    }
}
