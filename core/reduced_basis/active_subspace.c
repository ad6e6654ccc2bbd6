#include "reduced_basis/active_subspace.h"

#include <math.h>
#include <string.h>

/* A remainder below this fraction of the velocity is the rounding error of Gram-Schmidt. */
static const double NEGLIGIBLE = 1e-12;

bool emi_active_subspace_extend(emi_active_subspace *active, const double *velocity) {
    if (active->size == EMI_MOST_ACTIVE)
        active->size = 0;
    double *added = active->directions[active->size];
    memcpy(added, velocity, sizeof(emi_coordinates));
    /* Most of the velocity cancels, so one pass would not leave the remainder orthogonal. */
    emi_coordinates_orthogonalise(active->directions, active->size, added, NULL);
    emi_coordinates_orthogonalise(active->directions, active->size, added, NULL);
    double norm = sqrt(emi_coordinates_dot(added, added));
    if (!(norm > NEGLIGIBLE * sqrt(emi_coordinates_dot(velocity, velocity))))
        return false;
    for (int j = 0; j < EMI_MOST_DIRECTIONS; j++)
        added[j] /= norm;
    active->size++;
    return true;
}
