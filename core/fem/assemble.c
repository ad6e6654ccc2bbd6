/* Sorts the elements into kinds with equal rows, and computes each kind once.
 *
 * Elements have the same shape when their conductivities are the same and their edges agree to 12 digits; the
 * first of a shape is the representative of all. They are of one kind when their neighbours' shapes and what
 * lies between agree too. Both sides of a facet use the same two representatives, so the matrix keeps its
 * symmetry and its zero row sums. */
#include "fem/assemble.h"

#include "support/intern.h"
#include "support/report.h"

#include <math.h>

/* Edges are compared to 12 digits, which hides the rounding of a generated mesh's coordinates. */
enum { SHAPE_BITS = 40 };
/* Fewer kinds take too little time to share between threads. */
enum { PARALLEL_FROM_KINDS = 2000 };
/* Lengths are often powers of two, where rounding could give equal edges different binary exponents. This
 * factor moves the exponent's steps to lengths that are unlikely. */
static const double EXPONENT_OFFSET = 1.3;

typedef struct {
    int64_t edges[3][3];
    int32_t exponent, material;
    double scale;
} shape_key;

typedef enum { INSULATED, FIXED, INTERIOR, INTERFACE } link;

typedef struct {
    emi_index representative;
    int32_t pinned;
    struct {
        emi_index representative_side; /* of the neighbour */
        int32_t link;
        double conductance;
    } sides[4];
} kind_key;

static shape_key shape_of(const emi_form *form, emi_index element) {
    const emi_space *space = form->space;
    const double *origin = emi_space_vertex(space, element, 0);
    double edges[3][3] = {0}, longest = 0;
    for (int a = 0; a < space->dimension; a++)
        for (int axis = 0; axis < 3; axis++) {
            double length =
                fabs(edges[a][axis] = emi_space_vertex(space, element, a + 1)[axis] - origin[axis]);
            longest = length > longest ? length : longest;
        }
    shape_key key = {.exponent = ilogb(EXPONENT_OFFSET * longest),
                     .material = emi_form_material(form, element),
                     .scale = form->scales ? form->scales[element] : 1};
    double scale = ldexp(1, SHAPE_BITS - key.exponent);
    for (int a = 0; a < 3; a++)
        for (int axis = 0; axis < 3; axis++)
            key.edges[a][axis] = (int64_t)(edges[a][axis] * scale + copysign(0.5, edges[a][axis]));
    return key;
}

static bool find_representatives(const emi_form *form, emi_index *representatives, emi_index *firsts) {
    emi_pool scratch = {0};
    emi_intern shapes = {.pool = &scratch, .key_size = sizeof(shape_key)};
    for (emi_index slot = 0; slot < form->space->slot_count && !scratch.failed; slot++) {
        emi_index e = emi_space_element(form->space, slot);
        shape_key key = shape_of(form, e);
        int32_t known = shapes.count, shape = emi_intern_add(&shapes, &key);
        if (shape == known)
            firsts[shape] = e;
        representatives[e] = shape < 0 ? e : firsts[shape];
    }
    bool found = !scratch.failed;
    emi_pool_release(&scratch);
    return found;
}

static kind_key kind_of(const emi_form *form, const emi_index *representatives, emi_index element,
                        int32_t *neighbours) {
    const emi_space *space = form->space;
    kind_key key = {.representative = representatives[element]};
    for (int s = 0; s < space->sides; s++) {
        emi_index side = element * space->sides + s, opposite = space->mesh->opposite[side];
        emi_index other = opposite / space->sides;
        neighbours[s] = opposite < 0 ? -1 : emi_space_slot(space, other);
        if (opposite < 0) {
            key.sides[s].link = form->fixed[side] ? FIXED : INSULATED;
            continue;
        }
        bool interface = space->regions[element] != space->regions[other];
        key.sides[s].representative_side = opposite + (representatives[other] - other) * space->sides;
        key.sides[s].link = interface ? INTERFACE : INTERIOR;
        key.sides[s].conductance = interface ? emi_form_conductance(form, side) : 0;
    }
    return key;
}

static bool find_kinds(const emi_form *form, const emi_index *representatives, emi_index *firsts,
                       emi_blocks *matrix) {
    emi_pool scratch = {0};
    emi_intern kinds = {.pool = &scratch, .key_size = sizeof(kind_key)};
    size_t pins = 0;
    for (emi_index slot = 0; slot < matrix->element_count && !scratch.failed; slot++) {
        emi_index e = emi_space_element(form->space, slot);
        kind_key key = kind_of(form, representatives, e, matrix->neighbours + (size_t)slot * matrix->sides);
        while (pins < form->pin_count && form->pins[pins] < e)
            pins++;
        if (pins < form->pin_count && form->pins[pins] == e)
            key.pinned = (int32_t)pins + 1;
        matrix->kinds[slot] = emi_intern_add(&kinds, &key);
        if (matrix->kinds[slot] == matrix->kind_count)
            firsts[matrix->kind_count++] = e;
    }
    bool found = !scratch.failed;
    emi_pool_release(&scratch);
    return found;
}

static emi_status fill(const emi_form *form, const emi_index *representatives, const emi_index *firsts,
                       int threads, emi_pool *pool, emi_report *report, emi_blocks *matrix) {
    size_t kind_size = sizeof(double) * (matrix->sides + 1) * matrix->size * matrix->size;
    matrix->values = emi_pool_array(pool, matrix->kind_count, kind_size);
    if (!matrix->values)
        return emi_fail_memory(report, "the matrix");
#pragma omp parallel for schedule(static) num_threads(threads) if (matrix->kind_count > PARALLEL_FROM_KINDS)
    for (int32_t kind = 0; kind < matrix->kind_count; kind++)
        emi_form_rows(form, representatives, firsts[kind], emi_blocks_at(matrix, kind, 0));
    for (size_t i = 0; i < form->pin_count; i++)
        if (emi_space_owns(form->space, form->pins[i]))
            *emi_blocks_at(matrix, matrix->kinds[emi_space_slot(form->space, form->pins[i])],
                           matrix->sides) *= 2;
    return EMI_OK;
}

emi_status emi_assemble(const emi_form *form, int threads, double most_bytes, emi_pool *pool,
                        emi_report *report, emi_blocks *matrix) {
    const emi_space *space = form->space;
    size_t count = space->own_count;
    *matrix = (emi_blocks){.size = space->element.volume.count,
                           .sides = space->sides,
                           .element_count = space->own_count,
                           .neighbours = emi_pool_array(pool, count, space->sides * sizeof(int32_t)),
                           .kinds = emi_pool_new(pool, int32_t, count)};
    emi_index *representatives = emi_pool_new(pool, emi_index, space->mesh->element_count);
    emi_index *firsts = emi_pool_new(pool, emi_index, space->slot_count);
    if (pool->failed || !find_representatives(form, representatives, firsts) ||
        !find_kinds(form, representatives, firsts, matrix))
        return emi_fail_memory(report, "the matrix");
    if (emi_blocks_bytes(matrix) > most_bytes)
        return emi_fail_at(
            report, EMI_MEMORY, "/mesh",
            "the matrix cannot fit in memory: it needs %.3g GB, and %.3g GB are left for it; use "
            "a coarser mesh or a lower degree",
            emi_blocks_bytes(matrix) / 1e9, most_bytes / 1e9);
    emi_status status = fill(form, representatives, firsts, threads, pool, report, matrix);
    emi_pool_free(pool, representatives);
    emi_pool_free(pool, firsts);
    return status;
}
