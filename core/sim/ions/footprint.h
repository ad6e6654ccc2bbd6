/* The part of the bath, or of some cells, that lies in a selector's box or sphere. A source gives a rate for
 * each unit of volume, so an element that the shape cuts must count only in part. */
#ifndef EMI_SIM_IONS_FOOTPRINT_H
#define EMI_SIM_IONS_FOOTPRINT_H

#include "sim/setup/domain.h"

typedef struct {
    emi_index element;
    double share; /* of its volume */
} emi_covered;

typedef struct {
    emi_covered *items;
    size_t count, capacity;
} emi_footprint;

/* If it is empty, either the pool has failed or the report says why. */
emi_footprint emi_footprint_find(emi_pool *pool, const emi_domain *domain, const emi_selector *selector,
                                 const char *pointer, emi_report *report);

#endif
