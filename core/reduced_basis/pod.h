/* Chooses what to keep of a full basis, by proper orthogonal decomposition (POD).
 *
 * A snapshot x is the change of p in a step that needed the whole basis. The leading eigenvectors of the
 * correlation matrix, the sum of x x' with older snapshots weighted less, span the subspace that represents
 * the snapshots best in the mean square. All of this is in coordinates, so no snapshot is stored. */
#ifndef EMI_REDUCED_BASIS_POD_H
#define EMI_REDUCED_BASIS_POD_H

#include "reduced_basis/coordinates.h"

typedef struct {
    emi_coordinates correlation[EMI_MOST_DIRECTIONS]; /* the lower triangle */
} emi_pod;

/* `size` is that of the basis. */
void emi_pod_add_snapshot(emi_pod *pod, int size, const double *snapshot);
/* Writes the `kept` leading modes as orthonormal rows, and restates the correlation in them. If the
 * eigensolver fails, the modes are the newest directions, which costs solves but no accuracy. */
void emi_pod_truncate(emi_pod *pod, int size, int kept, emi_coordinates *modes);

#endif
