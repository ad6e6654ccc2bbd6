/* Quadrature on a segment, a triangle or a tetrahedron. */
#ifndef EMI_FEM_QUADRATURE_H
#define EMI_FEM_QUADRATURE_H

enum { EMI_MAX_RULE_DEGREE = 10, EMI_MAX_RULE_POINTS = 6 * 6 * 7 };

/* All points are interior and all weights positive. The weights sum to 1, so the rule gives a mean. */
typedef struct {
    int count;
    double points[EMI_MAX_RULE_POINTS][4]; /* barycentric */
    double weights[EMI_MAX_RULE_POINTS];
} emi_rule;

/* A rule that is exact for polynomials of the given degree. */
void emi_rule_make(int dimension, int degree, emi_rule *rule);

#endif
