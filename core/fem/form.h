/* The interior penalty form of one backward Euler step, and its blocks for one element:
 *
 *     a(u, v) = sum over elements of (k grad u, grad v)
 *             + sum over facets inside a region, and Dirichlet facets, of
 *                   -({k grad u . n}, [v]) + epsilon ({k grad v . n}, [u]) + sigma ([u], [v])
 *             + sum over membranes and junctions of D ([u], [v])
 *
 * {.} is the average across a facet and [.] the jump; on the boundary both are the trace. The consistency,
 * symmetry and penalty terms come in that order. Neumann facets add nothing. */
#ifndef EMI_FEM_FORM_H
#define EMI_FEM_FORM_H

#include "fem/space.h"

typedef struct {
    double at[3][3];
} emi_tensor;

typedef struct {
    const emi_space *space;
    int epsilon;                      /* -1 for SIPG, 0 for IIPG, +1 for NIPG */
    double penalty;                   /* the paper's gamma; 0 to take sigma from the trace inequality */
    const int32_t *materials;         /* of each region */
    const emi_tensor *conductivities; /* of each material */
    const double *scales;             /* a factor on that in each element; or NULL */
    const bool *fixed;                /* for each side: whether it has a Dirichlet condition */
    const int32_t *facets;            /* for each side of a membrane or a junction: which of them it is */
    const double *conductances;       /* D of each of those, in mS/cm2; NULL for zero */
    /* Elements, increasing, whose first diagonal entry is doubled. One such pin removes the constants from
     * the null space of a part that has only Neumann conditions. */
    const emi_index *pins;
    size_t pin_count;
    /* For the norms of preconditioners: */
    const double *reactions; /* c of each material, for a term (c u, v); may be NULL */
    bool without_fluxes;     /* leaves only the penalty on facets */
} emi_form;

static inline int32_t emi_form_material(const emi_form *form, emi_index element) {
    return form->materials[form->space->regions[element]];
}

/* D on a side of a membrane or a junction. */
static inline double emi_form_conductance(const emi_form *form, emi_index side) {
    return form->conductances ? form->conductances[form->facets[side]] : 0;
}

/* What a side contributes to the terms on its facet. */
typedef struct {
    double area, normal[3];
    /* From the trace inequality at degree p: (d + 1) p (p + d - 1) / d (n . k n) |F| / |K|. */
    double trace_bound;
    /* [p][j]: the outward flux k grad phi_j . n at the facet's node p */
    double flux[EMI_MAX_FACET_NODES][EMI_MAX_NODES];
} emi_side_terms;

/* `representatives` gives, for each element, the one of the same shape whose geometry is used; or is NULL. */
void emi_form_side(const emi_form *form, const emi_index *representatives, emi_index side,
                   emi_side_terms *terms);
/* Sigma on a facet; `other` is NULL on a Dirichlet facet. */
double emi_form_sigma(const emi_form *form, const emi_side_terms *own, const emi_side_terms *other);
/* Adds to an element's load what Dirichlet data f on its side give: (f, epsilon k grad v . n + sigma v).
 * `moments` are the integrals of f times the side's basis functions. */
void emi_form_add_dirichlet_data(const emi_form *form, emi_index side, const emi_side_terms *terms,
                                 const double *moments, double *row);
/* The element's rows, laid out as one kind of emi_blocks. `blocks` must be zero. Pins are not applied. */
void emi_form_rows(const emi_form *form, const emi_index *representatives, emi_index element, double *blocks);

#endif
