/* Lists of elements or sides, collected for loads. After a failure to allocate a list stops growing, and the
 * simulation's pool says so. */
#ifndef EMI_SIM_PLACES_H
#define EMI_SIM_PLACES_H

#include "sim/sim.h"

typedef struct {
    emi_index *items;
    size_t count, capacity;
} emi_places;

static inline void emi_places_add(emi_sim *sim, emi_places *places, emi_index place) {
    emi_index *items =
        emi_pool_grow(&sim->pool, places->items, &places->capacity, places->count + 1, sizeof place);
    if (!items)
        return;
    places->items = items;
    items[places->count++] = place;
}

static inline emi_places emi_places_of_material(emi_sim *sim, int32_t material) {
    emi_places elements = {0};
    for (emi_index e = 0; e < sim->domain.mesh->element_count; e++)
        if (emi_form_material(&sim->form, e) == material)
            emi_places_add(sim, &elements, e);
    return elements;
}

#endif
