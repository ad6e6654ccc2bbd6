#include "linear/slivers.h"

#include "base/sets.h"

#include <math.h>

/* About the square of the flatness from which a larger factor costs less than the iterations that it saves.
 */
static const double WEAKNESS = 100;

/* For each kind, the size of the block toward each side, and then the greatest of those. */
static float *find_strengths(const emi_blocks *matrix, emi_pool *scratch) {
    float *strengths = emi_pool_array(scratch, matrix->kind_count, (matrix->sides + 1) * sizeof(float));
    for (int32_t kind = 0; strengths && kind < matrix->kind_count; kind++) {
        float *row = strengths + (size_t)kind * (matrix->sides + 1);
        for (int side = 0; side < matrix->sides; side++) {
            const double *block = emi_blocks_at(matrix, kind, side);
            for (int i = 0; i < matrix->size * matrix->size; i++)
                row[side] = fabs(block[i]) > row[side] ? (float)fabs(block[i]) : row[side];
            row[matrix->sides] = fmaxf(row[matrix->sides], row[side]);
        }
    }
    return strengths;
}

static bool is_weak(const emi_blocks *matrix, const float *strengths, int32_t element, int side,
                    int32_t other) {
    const float *own = strengths + (size_t)matrix->kinds[element] * (matrix->sides + 1);
    const float *others = strengths + (size_t)matrix->kinds[other] * (matrix->sides + 1);
    return WEAKNESS * own[side] < own[matrix->sides] || WEAKNESS * own[side] < others[matrix->sides];
}

/* Joins the corners that two elements share in the coarse space, unless `sets` is NULL. Across a membrane
 * they share none. Returns whether they do. */
static bool join_corners(const emi_embedding *coarse, int32_t element, int32_t other, int32_t *sets) {
    bool shared = false;
    for (int32_t a = element * coarse->size; a < (element + 1) * coarse->size; a++)
        for (int32_t b = other * coarse->size; b < (other + 1) * coarse->size; b++) {
            shared |= coarse->indices[a] == coarse->indices[b];
            if (sets && coarse->indices[a] == coarse->indices[b])
                emi_sets_join(sets, a, b);
        }
    return shared;
}

/* Joins corners across the strong facets; or without `sets`, returns whether a weak one has any to join. */
static bool visit_facets(const emi_blocks *matrix, const float *strengths, const emi_embedding *coarse,
                         int32_t *sets) {
    for (int32_t element = 0; element < matrix->element_count; element++)
        for (int side = 0; side < matrix->sides; side++) {
            int32_t other = matrix->neighbours[(size_t)element * matrix->sides + side];
            if (other > element && is_weak(matrix, strengths, element, side, other) == !sets &&
                join_corners(coarse, element, other, sets) && !sets)
                return true;
        }
    return false;
}

void emi_free_slivers(const emi_blocks *matrix, emi_pool *pool, emi_embedding *coarse) {
    emi_pool scratch = {0};
    const float *strengths = find_strengths(matrix, &scratch);
    int32_t corners = matrix->element_count * coarse->size;
    int32_t *sets =
        strengths && visit_facets(matrix, strengths, coarse, NULL) ? emi_sets_create(pool, corners) : NULL;
    if (sets) {
        visit_facets(matrix, strengths, coarse, sets);
        coarse->count = emi_sets_number(sets, corners);
        coarse->indices = sets;
    }
    emi_pool_release(&scratch);
}
