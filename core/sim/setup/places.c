#include "sim/setup/places.h"

#include "sim/setup/select.h"

emi_places emi_places_selected(emi_pool *pool, const emi_domain *domain, const emi_selector *selector,
                               const char *pointer, emi_report *report) {
    emi_selection selection;
    emi_places elements = {0};
    if (!emi_selection_make(domain, selector, pointer, pool, report, &selection))
        return elements;
    for (emi_index e = 0; e < domain->mesh->element_count; e++) {
        int32_t region = domain->space.regions[e];
        if (emi_selects_cells_or_bath(&selection, region) && emi_selects_element(&selection, e))
            emi_places_add(pool, &elements, e);
    }
    if (!elements.count && !pool->failed)
        emi_fail_empty(&selection, selection.regions ? "element of those cells" : "element of the bath",
                       report);
    return elements;
}

void emi_places_centroid(const emi_space *space, emi_places elements, double centre[3]) {
    double volume = 0;
    centre[0] = centre[1] = centre[2] = 0;
    for (size_t i = 0; i < elements.count; i++) {
        emi_shape shape;
        double x[3];
        emi_space_shape(space, elements.items[i], &shape);
        emi_space_centroid(space, elements.items[i], x);
        volume += shape.volume;
        for (int axis = 0; axis < 3; axis++)
            centre[axis] += shape.volume / volume * (x[axis] - centre[axis]);
    }
}
