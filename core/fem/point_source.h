/* A point source in region 0, whose conductivity k is uniform. Its potential G in an unbounded medium is
 * known, so the elements need only find the rest, w = u - G, which is smooth at the point.
 *
 * The load makes the discrete solution w + I G, where I G is the interpolant of G in region 0 and nothing
 * elsewhere. That is u itself at the nodes, so membranes and solvers need not know of the source. */
#ifndef EMI_FEM_POINT_SOURCE_H
#define EMI_FEM_POINT_SOURCE_H

#include "fem/form.h"

typedef struct {
    double at[3];           /* in the mesh's unit */
    emi_tensor resistivity; /* the inverse of k */
    double strength;        /* 1 over the full angle, 4 pi or 2 pi, and over the root of det k */
    double core; /* nodes that are nearer than this, in the resistivity's metric, take G from there */
} emi_point_source;

/* A unit current at `at`. Within `core`, in the mesh's unit, there must be no node of a membrane or of a
 * fixed potential. */
emi_point_source emi_point_source_make(const emi_form *form, const double at[3], double core);

/* Whether the side, of an element of region 0, is a membrane or on the outer boundary. */
static inline bool emi_side_bounds_region(const emi_space *space, emi_index side) {
    return space->mesh->opposite[side] < 0 || emi_space_is_interface(space, side);
}

/* The part of G's current that leaves through a side. */
double emi_point_source_outflow(const emi_space *space, const emi_point_source *source, emi_index side);
/* b += scale * the load on the unknowns of one element of region 0. The form must have no conductances. */
void emi_point_source_add(const emi_form *form, const emi_point_source *source, emi_index element,
                          double scale, double *b);
/* G - I G at the point x of an element of region 0, where the basis functions have the values `weights`. */
double emi_point_source_remainder(const emi_space *space, const emi_point_source *source, emi_index element,
                                  const double x[3], const double *weights);

#endif
