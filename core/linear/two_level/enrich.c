#include "linear/two_level/enrich.h"

#include "base/sets.h"

#include <math.h>

/* Ratios of an element's strongest coupling to another of its couplings. In a flat element the ratio is the
 * square of the aspect ratio, and above FLAT the iterations saved outweigh the larger coarse factor. In a
 * neighbour of a flat element it is only the aspect ratio itself, hence the lower threshold. */
static const double FLAT = 100, BESIDE_FLAT = 10;

typedef struct {
    const emi_blocks *matrix;
    const emi_embedding *coarse;
    const float *strengths;
    bool *near; /* for each element, whether it or a neighbour is flat */
} couplings;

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

static int32_t neighbour(const emi_blocks *matrix, int32_t element, int side) {
    return matrix->neighbours[(size_t)element * matrix->sides + side];
}

/* Side `sides` stands for the strongest. */
static float strength(const couplings *s, int32_t element, int side) {
    return s->strengths[(size_t)s->matrix->kinds[element] * (s->matrix->sides + 1) + side];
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

static bool is_flat(const couplings *s, int32_t element) {
    for (int side = 0; side < s->matrix->sides; side++) {
        int32_t other = neighbour(s->matrix, element, side);
        if (other >= 0 && FLAT * strength(s, element, side) < strength(s, element, s->matrix->sides) &&
            join_corners(s->coarse, element, other, NULL))
            return true;
    }
    return false;
}

/* Returns whether any element is flat. */
static bool find_near(const couplings *s) {
    bool any = false;
    for (int32_t element = 0; element < s->matrix->element_count; element++) {
        if (!is_flat(s, element))
            continue;
        any = s->near[element] = true;
        for (int side = 0; side < s->matrix->sides; side++)
            if (neighbour(s->matrix, element, side) >= 0)
                s->near[neighbour(s->matrix, element, side)] = true;
    }
    return any;
}

static bool is_weak_for(const couplings *s, int32_t element, double coupling) {
    return s->near[element] && BESIDE_FLAT * coupling < strength(s, element, s->matrix->sides);
}

static void join_strong(const couplings *s, int32_t *sets) {
    for (int32_t element = 0; element < s->matrix->element_count; element++)
        for (int side = 0; side < s->matrix->sides; side++) {
            int32_t other = neighbour(s->matrix, element, side);
            double coupling = strength(s, element, side);
            if (other > element && !is_weak_for(s, element, coupling) && !is_weak_for(s, other, coupling))
                join_corners(s->coarse, element, other, sets);
        }
}

void emi_enrich_coarse_space(const emi_blocks *matrix, emi_pool *pool, emi_embedding *coarse) {
    emi_pool scratch = {0};
    couplings s = {matrix, coarse, find_strengths(matrix, &scratch),
                   emi_pool_new(&scratch, bool, matrix->element_count)};
    int32_t corners = matrix->element_count * coarse->size;
    int32_t *sets = s.strengths && s.near && find_near(&s) ? emi_sets_create(pool, corners) : NULL;
    if (sets) {
        join_strong(&s, sets);
        coarse->count = emi_sets_number(sets, corners);
        coarse->indices = sets;
    }
    emi_pool_release(&scratch);
}
