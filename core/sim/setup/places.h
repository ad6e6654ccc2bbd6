/* Lists of elements or sides, collected for loads. After a failure to allocate a list stops growing, and the
 * pool says so. */
#ifndef EMI_SIM_SETUP_PLACES_H
#define EMI_SIM_SETUP_PLACES_H

#include "sim/setup/domain.h"

typedef struct {
    emi_index *items;
    size_t count, capacity;
} emi_places;

static inline void emi_places_add(emi_pool *pool, emi_places *places, emi_index place) {
    emi_index *items = emi_pool_grow(pool, places->items, &places->capacity, places->count + 1, sizeof place);
    if (!items)
        return;
    places->items = items;
    items[places->count++] = place;
}

static inline emi_places emi_places_of_material(emi_pool *pool, const emi_domain *domain, int32_t material) {
    emi_places elements = {0};
    for (emi_index e = 0; e < domain->mesh->element_count; e++)
        if (domain->materials[domain->space.regions[e]] == material)
            emi_places_add(pool, &elements, e);
    return elements;
}

/* The elements of the selector's cells, or else of the bath, that are in its shape. If there are none, the
 * report says why. */
emi_places emi_places_selected(emi_pool *pool, const emi_domain *domain, const emi_selector *selector,
                               const char *pointer, emi_report *report);
/* The centre of these elements' volume, in the mesh's unit. */
void emi_places_centroid(const emi_space *space, emi_places elements, double centre[3]);

#endif
