/* With r the way from the source and rho^2 = r . k^-1 r,
 *
 *     G = strength / rho  in 3D,     -strength ln rho  in 2D,     -k grad G . n = strength (r . n) / rho^d.
 *
 * w has no source, but must take back G's current through membranes and insulated sides, and G's value where
 * the potential is fixed. Adding the form of I G to both sides of its equation gives the load
 *
 *     a(I G, v) - (the Dirichlet load of I G) + sum over the other sides that bound region 0 of (-k grad G .
 * n, v). */
#include "fem/point_source.h"

#include "fem/quadrature.h"

#include <math.h>
#include <string.h>

/* A piece of a side is halved until it is shorter than this share of its distance from the source. The rule
 * then has the current to about 1e-7. The depth allows for a source that is 1e-9 of a side's length away from
 * it. */
static const double LONGEST_PIECE = 0.5;
enum { RULE_DEGREE = 7, MOST_HALVINGS = 64 };

emi_point_source emi_point_source_make(const emi_form *form, const double at[3], double core) {
    bool flat = form->space->dimension == 2;
    emi_tensor k = form->conductivities[form->materials[0]];
    for (int i = 0; flat && i < 3; i++)
        k.at[i][2] = k.at[2][i] = i == 2;
    emi_point_source source = {.at = {at[0], at[1], flat ? 0 : at[2]}};
    double(*inverse)[3] = source.resistivity.at;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            inverse[i][j] = k.at[(i + 1) % 3][(j + 1) % 3] * k.at[(i + 2) % 3][(j + 2) % 3] -
                            k.at[(i + 1) % 3][(j + 2) % 3] * k.at[(i + 2) % 3][(j + 1) % 3];
    double determinant = emi_dot(k.at[0], inverse[0]);
    for (int i = 0; i < 9; i++)
        inverse[i / 3][i % 3] /= determinant;
    source.strength = 1 / ((flat ? 2 : 4) * M_PI * sqrt(determinant));
    source.core = core * form->space->unit / sqrt(k.at[0][0] + k.at[1][1] + (flat ? 0 : k.at[2][2]));
    return source;
}

/* Writes r in cm, and returns rho. */
static double reach(const emi_space *space, const emi_point_source *source, const double x[3], double r[3]) {
    double square = 0;
    for (int axis = 0; axis < 3; axis++)
        r[axis] = axis < space->dimension ? (x[axis] - source->at[axis]) * space->unit : 0;
    for (int axis = 0; axis < 3; axis++)
        square += r[axis] * emi_dot(source->resistivity.at[axis], r);
    return sqrt(square);
}

static double potential(const emi_space *space, const emi_point_source *source, double rho) {
    return source->strength * (space->dimension == 3 ? 1 / rho : -log(rho));
}

static void interpolate(const emi_space *space, const emi_point_source *source, emi_index element,
                        double *values) {
    for (int i = 0; i < space->element.volume.count; i++) {
        double barycentric[4], x[3], r[3];
        emi_basis_node(&space->element.volume, i, barycentric);
        emi_space_point(space, element, barycentric, x);
        values[i] = potential(space, source, fmax(source->core, reach(space, source, x, r)));
    }
}

double emi_point_source_remainder(const emi_space *space, const emi_point_source *source, emi_index element,
                                  const double x[3], const double *weights) {
    double values[EMI_MAX_NODES], r[3], remainder = potential(space, source, reach(space, source, x, r));
    interpolate(space, source, element, values);
    for (int i = 0; i < space->element.volume.count; i++)
        remainder -= weights[i] * values[i];
    return remainder;
}

/* ---- The current through a side ---- */

/* Its corners, in the side's barycentric coordinates. */
typedef struct {
    double corners[3][3];
} piece;

typedef struct {
    const emi_space *space;
    const emi_point_source *source;
    emi_index side;
    emi_rule rule;
    double *moments;
} side_integral;

/* Finds the corners of the longest edge, and returns its length over the distance to the nearest corner. */
static double relative_length(const side_integral *in, const piece *p, int ends[2]) {
    int count = in->space->dimension;
    double r[3][3], nearest = INFINITY, longest = 0;
    for (int a = 0; a < count; a++) {
        double x[3];
        emi_space_side_point(in->space, in->side, p->corners[a], x);
        reach(in->space, in->source, x, r[a]);
        nearest = fmin(nearest, emi_dot(r[a], r[a]));
        for (int b = 0; b < a; b++) {
            double edge[3] = {r[a][0] - r[b][0], r[a][1] - r[b][1], r[a][2] - r[b][2]};
            if (emi_dot(edge, edge) > longest) {
                longest = emi_dot(edge, edge);
                ends[0] = a;
                ends[1] = b;
            }
        }
    }
    return sqrt(longest / nearest);
}

/* moments += weight * the means over the piece of each basis function over rho^d */
static void add_piece(const side_integral *in, const piece *p, double weight) {
    const emi_basis *basis = &in->space->element.facet;
    for (int q = 0; q < in->rule.count; q++) {
        double barycentric[4] = {0}, x[3], r[3], values[EMI_MAX_NODES];
        for (int a = 0; a < in->space->dimension; a++)
            for (int b = 0; b < 3; b++)
                barycentric[b] += in->rule.points[q][a] * p->corners[a][b];
        emi_space_side_point(in->space, in->side, barycentric, x);
        emi_basis_values(basis, barycentric, values);
        double rho = reach(in->space, in->source, x, r),
               power = rho * rho * (in->space->dimension == 3 ? rho : 1);
        for (int i = 0; i < basis->count; i++)
            in->moments[i] += weight * in->rule.weights[q] / power * values[i];
    }
}

static void add_halves(const side_integral *in, const piece *p, double weight, int depth) {
    int ends[2] = {0};
    if (depth == MOST_HALVINGS || relative_length(in, p, ends) <= LONGEST_PIECE) {
        add_piece(in, p, weight);
        return;
    }
    for (int moved = 0; moved < 2; moved++) {
        piece half = *p;
        for (int b = 0; b < 3; b++)
            half.corners[ends[moved]][b] = (p->corners[ends[0]][b] + p->corners[ends[1]][b]) / 2;
        add_halves(in, &half, weight / 2, depth + 1);
    }
}

/* moments += the integrals of G's outward current times each of the side's basis functions. None passes
 * through a side in whose plane the source lies. */
static void add_outflow(const emi_space *space, const emi_point_source *source, emi_index side,
                        double *moments) {
    double normal[3], r[3], area = emi_space_side_area(space, side, normal);
    reach(space, source, emi_space_side_vertex(space, side, 0), r);
    double height = emi_dot(r, normal);
    if (fabs(height) <= EMI_MESH_SLACK * space->unit)
        return;
    side_integral in = {.space = space, .source = source, .side = side, .moments = moments};
    emi_rule_make(space->dimension - 1, RULE_DEGREE, &in.rule);
    add_halves(&in, &(piece){{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}}, source->strength * height * area, 0);
}

double emi_point_source_outflow(const emi_space *space, const emi_point_source *source, emi_index side) {
    double moments[EMI_MAX_FACET_NODES] = {0}, sum = 0;
    add_outflow(space, source, side, moments);
    for (int p = 0; p < space->element.facet.count; p++)
        sum += moments[p];
    return sum;
}

/* ---- The load ---- */

static void add_product(int n, const double *block, const double *values, double *row) {
    for (int i = 0; i < n * n; i++)
        row[i / n] += block[i] * values[i % n];
}

/* `values` are those of I G in the side's element, and `row` is that element's load. */
static void add_bounding_side(const emi_form *form, const emi_point_source *source, emi_index side,
                              const double *values, double *row) {
    const emi_element *element = &form->space->element;
    const int *nodes = element->side_nodes[side % form->space->sides];
    double moments[EMI_MAX_FACET_NODES] = {0};
    if (!form->fixed[side]) {
        add_outflow(form->space, source, side, moments);
        for (int p = 0; p < element->facet.count; p++)
            row[nodes[p]] += moments[p];
        return;
    }
    emi_side_terms terms;
    emi_form_side(form, NULL, side, &terms);
    for (int p = 0; p < element->facet.count; p++)
        for (int q = 0; q < element->facet.count; q++)
            moments[p] -= terms.area * element->facet.mass[p][q] * values[nodes[q]];
    emi_form_add_dirichlet_data(form, side, &terms, moments, row);
}

void emi_point_source_add(const emi_form *form, const emi_point_source *source, emi_index element,
                          double scale, double *b) {
    const emi_space *space = form->space;
    int n = space->element.volume.count;
    double blocks[5 * EMI_MAX_NODES * EMI_MAX_NODES], row[EMI_MAX_NODES] = {0};
    double own[EMI_MAX_NODES] = {0}, other[EMI_MAX_NODES] = {0};
    memset(blocks, 0, (size_t)(space->sides + 1) * n * n * sizeof *blocks);
    emi_form_rows(form, NULL, element, blocks);
    interpolate(space, source, element, own);
    add_product(n, blocks + space->sides * n * n, own, row);
    for (int s = 0; s < space->sides; s++) {
        emi_index side = element * space->sides + s;
        if (emi_side_bounds_region(space, side)) {
            add_bounding_side(form, source, side, own, row);
            continue;
        }
        interpolate(space, source, space->mesh->opposite[side] / space->sides, other);
        add_product(n, blocks + s * n * n, other, row);
    }
    for (int i = 0; i < n; i++)
        b[emi_space_first_unknown(space, element) + i] += scale * row[i];
}
