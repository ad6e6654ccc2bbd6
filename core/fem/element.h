/* Lagrange elements on a simplex of any dimension, written in barycentric coordinates so that no reference
 * geometry is needed. */
#ifndef EMI_FEM_ELEMENT_H
#define EMI_FEM_ELEMENT_H

enum { EMI_MAX_NODES = 20, EMI_MAX_FACET_NODES = 10 };

/* Node i lies at the barycentric point lattice[i] / degree. At degree 1 it is vertex i. */
typedef struct {
    int dimension, degree, count;
    int lattice[EMI_MAX_NODES][4];
    double means[EMI_MAX_NODES];               /* of each basis function */
    double mass[EMI_MAX_NODES][EMI_MAX_NODES]; /* the means of their products */
} emi_basis;

typedef struct {
    emi_basis volume, facet;
    int side_nodes[4][EMI_MAX_FACET_NODES]; /* the volume's node at each node of a side */
    /* [a][i][j]: the derivative of basis function j by barycentric coordinate a, at node i */
    double derivatives[4][EMI_MAX_NODES][EMI_MAX_NODES];
    /* [a][b][i][j]: the mean of (d phi_i / d l_a) (d phi_j / d l_b), for the barycentric coordinates l */
    double stiffness[4][4][EMI_MAX_NODES][EMI_MAX_NODES];
} emi_element;

void emi_element_make(int dimension, int degree, emi_element *element);

/* Every basis function at a barycentric point, and its derivative by coordinate a. */
void emi_basis_values(const emi_basis *basis, const double *point, double *values);
void emi_basis_slopes(const emi_basis *basis, const double *point, int a, double *slopes);
void emi_basis_node(const emi_basis *basis, int node, double point[4]);

#endif
