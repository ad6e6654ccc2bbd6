/* Enriches the coarse space of the two-level solver where elements are flat (slivers).
 *
 * The penalty on a flat element's wide facets couples it strongly to its neighbours there, so block
 * Gauss-Seidel cannot correct it alone. Yet a function that is continuous across those facets and jumps
 * across the narrow ones has little energy, and is not in the continuous coarse space. Neither level reduces
 * such an error, and iterations grow with the aspect ratio. So the coarse space is made discontinuous across
 * each facet whose coupling is weak beside the strongest of either element. */
#ifndef EMI_LINEAR_TWO_LEVEL_ENRICH_H
#define EMI_LINEAR_TWO_LEVEL_ENRICH_H

#include "linear/blocks.h"
#include "support/pool.h"

/* Gives `coarse` more unknowns if the matrix has such facets. If `pool` has no memory, it says so. */
void emi_enrich_coarse_space(const emi_blocks *matrix, emi_pool *pool, emi_embedding *coarse);

#endif
