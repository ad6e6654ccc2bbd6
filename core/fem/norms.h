/* The distance of a discrete solution from an exact one, with lengths in cm. */
#ifndef EMI_FEM_NORMS_H
#define EMI_FEM_NORMS_H

#include "expr/formula.h"
#include "fem/form.h"

typedef struct {
    const emi_formula *value, *gradient[3]; /* the gradient is per cm */
} emi_field;

/* Integrals over one element, with e = exact - u. */
typedef struct {
    double volume, error, squared, gradient_squared; /* of 1, e, e^2 and |grad e|^2 */
    double jumps_squared; /* half of [u]^2 / h, over its facets inside the region */
} emi_error_integrals;

/* Quadrature and basis functions, tabulated once. */
typedef struct emi_norms emi_norms;

/* NULL without memory. */
emi_norms *emi_norms_create(const emi_space *space, emi_pool *pool);
/* `shift` is added to u. */
emi_error_integrals emi_norms_element(const emi_norms *norms, emi_index element, const emi_field *exact,
                                      double t, const double *u, double shift);

#endif
