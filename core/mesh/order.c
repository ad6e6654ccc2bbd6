/* Morton's curve visits the octants of a box in turn, and so on within each. An element's place on it is the
 * bits of its centroid's coordinates, interleaved. */
#include "mesh/build.h"
#include "support/report.h"

#include <stdlib.h>
#include <string.h>

enum { BITS = 21 }; /* of each axis: three of them fill a key */

typedef struct {
    uint64_t key;
    emi_index element;
} place;

static uint64_t key_of(const emi_mesh *mesh, emi_index element, double size) {
    int corners = mesh->dimension + 1;
    uint64_t key = 0;
    for (int axis = 0; axis < mesh->dimension; axis++) {
        double centroid = 0;
        for (int corner = 0; corner < corners; corner++)
            centroid += emi_mesh_point_at(mesh, mesh->elements[element * corners + corner])[axis] / corners;
        uint64_t cell = (uint64_t)fmax(0, (centroid - mesh->bounds.low[axis]) / size * ((1 << BITS) - 1));
        for (int bit = 0; bit < BITS; bit++)
            key |= (cell >> bit & 1) << (3 * bit + axis);
    }
    return key;
}

static int compare_places(const void *a, const void *b) {
    const place *x = a, *y = b;
    return x->key != y->key ? (x->key > y->key) - (x->key < y->key) : x->element - y->element;
}

/* Row i of `values` becomes that of the element at place i. */
static void permute(const place *places, size_t count, size_t row, int32_t *values, int32_t *copy) {
    memcpy(copy, values, count * row * sizeof *copy);
    for (size_t i = 0; i < count; i++)
        memcpy(values + i * row, copy + places[i].element * row, row * sizeof *copy);
}

static emi_index new_side(const emi_index *numbers, int sides, emi_index side) {
    return side < 0 ? side : numbers[side / sides] * sides + side % sides;
}

emi_status emi_mesh_order_by_place(emi_mesh *mesh, emi_report *report) {
    size_t count = (size_t)mesh->element_count;
    int sides = mesh->dimension + 1;
    emi_pool scratch = {0};
    place *places = emi_pool_new(&scratch, place, count);
    emi_index *numbers = emi_pool_new(&scratch, emi_index, count);
    int32_t *copy = emi_pool_array(&scratch, count, sides * sizeof *copy);
    if (scratch.failed) {
        emi_pool_release(&scratch);
        return emi_fail_memory(report, "the order of the elements");
    }
    double size = 0;
    for (int axis = 0; axis < 3; axis++)
        size = fmax(size, mesh->bounds.high[axis] - mesh->bounds.low[axis]);
    for (emi_index e = 0; e < mesh->element_count; e++)
        places[e] = (place){key_of(mesh, e, size), e};
    qsort(places, count, sizeof *places, compare_places);
    for (emi_index e = 0; e < mesh->element_count; e++)
        numbers[places[e].element] = e;
    permute(places, count, 1, mesh->tags, copy);
    permute(places, count, (size_t)sides, mesh->elements, copy);
    permute(places, count, (size_t)sides, mesh->opposite, copy);
    for (size_t side = 0; side < count * sides; side++)
        mesh->opposite[side] = new_side(numbers, sides, mesh->opposite[side]);
    for (size_t i = 0; i < mesh->facet_tag_count; i++)
        mesh->facet_tags[i].side = new_side(numbers, sides, mesh->facet_tags[i].side);
    emi_pool_release(&scratch);
    return EMI_OK;
}
