/* Widens the coarse space of the two-level solver where elements are flat.
 *
 * The penalty across a flat element's wide facets ties it to its neighbours there, so a sweep cannot move it
 * alone; yet together they can jump cheaply across their other facets, which a continuous space cannot
 * follow. Iterations then grow in step with the flatness. So the coarse space may jump across a facet whose
 * coupling is weak beside the strongest of either element. */
#ifndef EMI_LINEAR_TWO_LEVEL_SLIVERS_H
#define EMI_LINEAR_TWO_LEVEL_SLIVERS_H

#include "linear/blocks.h"
#include "support/pool.h"

/* Gives `coarse` more unknowns if the matrix has such facets. If `pool` has no memory, it says so. */
void emi_free_slivers(const emi_blocks *matrix, emi_pool *pool, emi_embedding *coarse);

#endif
