/* The linear form: sources, Neumann data and weakly imposed Dirichlet data. */
#ifndef EMI_FEM_LOAD_H
#define EMI_FEM_LOAD_H

#include "expr/formula.h"
#include "fem/point_source.h"

typedef enum {
    EMI_LOAD_SOURCE,    /* (f, v) over elements */
    EMI_LOAD_CURRENT,   /* Neumann: (f, v) over sides */
    EMI_LOAD_FLUX,      /* Neumann: (F . n, v) over sides, with n outward */
    EMI_LOAD_POTENTIAL, /* Dirichlet: (f, epsilon k grad v . n + sigma v) over sides */
    EMI_LOAD_POINT,     /* a point source, over all elements of region 0 */
} emi_load_kind;

typedef struct {
    emi_load_kind kind;
    const emi_index *places; /* elements or sides */
    size_t count;
    const emi_formula *value[3];   /* one for each axis in a flux, otherwise just one */
    const emi_point_source *point; /* in their place, of a point source */
} emi_load;

/* The element of the load's place i. */
static inline emi_index emi_load_element(const emi_space *space, const emi_load *load, size_t i) {
    return load->places[i] /
           (load->kind == EMI_LOAD_SOURCE || load->kind == EMI_LOAD_POINT ? 1 : space->sides);
}

/* b += scale * the load at time t. Allocates nothing. Returns false, and the place in `where`, if the formula
 * is not finite somewhere. */
bool emi_load_add(const emi_form *form, const emi_load *load, double t, double scale, double *b,
                  double where[3]);

#endif
