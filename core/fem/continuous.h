/* Functions that are continuous within each region, as a subspace of the broken space. */
#ifndef EMI_FEM_CONTINUOUS_H
#define EMI_FEM_CONTINUOUS_H

#include "fem/space.h"

/* The subspace of the space's own degree, or with `linear` that of degree 1. It covers the whole mesh, by
 * elements and not by slots. False without memory. */
bool emi_continuous_embedding(const emi_space *space, bool linear, emi_pool *pool, emi_embedding *embedding);

#endif
