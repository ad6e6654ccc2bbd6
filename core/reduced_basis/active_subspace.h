/* A few orthonormal combinations of the basis that span the recent velocities of p. While w follows a smooth
 * curve, a projection on these does the work of one on the whole basis. They are given here in coordinates;
 * the chunks hold their entries. */
#ifndef EMI_REDUCED_BASIS_ACTIVE_SUBSPACE_H
#define EMI_REDUCED_BASIS_ACTIVE_SUBSPACE_H

#include "reduced_basis/coordinates.h"

#include <stdbool.h>

typedef struct {
    int size;
    emi_coordinates directions[EMI_MOST_ACTIVE];
} emi_active_subspace;

/* Appends what the subspace lacks of `velocity`, as its last direction. A full subspace restarts from the
 * velocity alone. Returns whether a direction was appended. */
bool emi_active_subspace_extend(emi_active_subspace *active, const double *velocity);

#endif
