/* Items, such as elements or facets, listed by region, so that a selector of a few cells need not visit the
 * whole mesh. */
#ifndef EMI_SIM_SETUP_REGION_INDEX_H
#define EMI_SIM_SETUP_REGION_INDEX_H

#include "sim/setup/domain.h"

/* Region r has the items from starts[r] to starts[r + 1], in increasing order. */
typedef struct {
    size_t *starts;
    emi_index *items;
} emi_region_index;

/* These leave the pool failed without memory. */
emi_region_index emi_index_elements(const emi_domain *domain, emi_pool *pool);
/* Each of the sides, by its place in `sides`, is listed under the regions at both of its faces. */
emi_region_index emi_index_sides(const emi_domain *domain, const emi_index *sides, size_t count,
                                 emi_pool *pool);

#endif
