/* The function of the node m / k is the product over the coordinates l_a of
 *     (k l_a) (k l_a - 1) ... (k l_a - m_a + 1) / m_a! */
#include "fem/element.h"

#include "fem/quadrature.h"

#include <string.h>

/* A node's basis function or, if `by` is a barycentric coordinate, its derivative with respect to that. */
static double evaluate(const emi_basis *basis, int node, const double *point, int by) {
    double value = 1, slope = 0;
    for (int a = 0; a <= basis->dimension; a++)
        for (int j = 0; j < basis->lattice[node][a]; j++) {
            double factor = (basis->degree * point[a] - j) / (j + 1);
            slope = slope * factor + (a == by ? value * basis->degree / (j + 1) : 0);
            value *= factor;
        }
    return by < 0 ? value : slope;
}

void emi_basis_values(const emi_basis *basis, const double *point, double *values) {
    for (int i = 0; i < basis->count; i++)
        values[i] = evaluate(basis, i, point, -1);
}

void emi_basis_slopes(const emi_basis *basis, const double *point, int a, double *slopes) {
    for (int i = 0; i < basis->count; i++)
        slopes[i] = evaluate(basis, i, point, a);
}

void emi_basis_node(const emi_basis *basis, int node, double point[4]) {
    for (int a = 0; a < 4; a++)
        point[a] = (double)basis->lattice[node][a] / basis->degree;
}

static void make_basis(int dimension, int degree, emi_basis *basis) {
    *basis = (emi_basis){.dimension = dimension, .degree = degree};
    for (int l = 0; l <= (dimension > 2 ? degree : 0); l++)
        for (int k = 0; k <= (dimension > 1 ? degree - l : 0); k++)
            for (int j = 0; j <= degree - l - k; j++)
                memcpy(basis->lattice[basis->count++], (int[4]){degree - j - k - l, j, k, l}, sizeof(int[4]));
    emi_rule rule;
    emi_rule_make(dimension, 2 * degree, &rule);
    for (int q = 0; q < rule.count; q++) {
        double values[EMI_MAX_NODES];
        emi_basis_values(basis, rule.points[q], values);
        for (int i = 0; i < basis->count; i++) {
            basis->means[i] += rule.weights[q] * values[i];
            for (int j = 0; j < basis->count; j++)
                basis->mass[i][j] += rule.weights[q] * (values[i] * values[j]);
        }
    }
}

static int node_of_side(const emi_element *element, int side, int facet_node) {
    int lattice[4] = {0}, node = 0;
    for (int a = 0; a < element->volume.dimension; a++)
        lattice[a + (a >= side)] = element->facet.lattice[facet_node][a];
    while (memcmp(element->volume.lattice[node], lattice, sizeof lattice) != 0)
        node++;
    return node;
}

/* A derivative has a lower degree, so its nodal values represent it exactly: the stiffness is Da' M Db. */
static void make_stiffness(emi_element *element, int a, int b) {
    int n = element->volume.count;
    for (int p = 0; p < n; p++)
        for (int j = 0; j < n; j++) {
            double weighted = 0;
            for (int q = 0; q < n; q++)
                weighted += element->volume.mass[p][q] * element->derivatives[b][q][j];
            for (int i = 0; i < n; i++)
                element->stiffness[a][b][i][j] += element->derivatives[a][p][i] * weighted;
        }
}

void emi_element_make(int dimension, int degree, emi_element *element) {
    memset(element, 0, sizeof *element);
    make_basis(dimension, degree, &element->volume);
    make_basis(dimension - 1, degree, &element->facet);
    for (int a = 0; a <= dimension; a++) {
        for (int p = 0; p < element->facet.count; p++)
            element->side_nodes[a][p] = node_of_side(element, a, p);
        for (int i = 0; i < element->volume.count; i++) {
            double point[4];
            emi_basis_node(&element->volume, i, point);
            emi_basis_slopes(&element->volume, point, a, element->derivatives[a][i]);
        }
    }
    for (int a = 0; a <= dimension; a++)
        for (int b = 0; b <= dimension; b++)
            make_stiffness(element, a, b);
}
