#include "linear/two_level/colour.h"

#include <stdlib.h>

/* Colours greedily in breadth-first order, which finds two colours whenever two suffice. Colours count from
 * 1 here, and `queue` ends as the order of the visit. */
static void colour_greedily(const emi_blocks *matrix, int32_t *queue, uint8_t *colours) {
    const uint8_t queued = UINT8_MAX;
    int32_t head = 0, tail = 0;
    for (int32_t seed = 0; seed < matrix->element_count; seed++) {
        if (!colours[seed])
            colours[queue[tail++] = seed] = queued;
        for (; head < tail; head++) {
            const int32_t *neighbours = matrix->neighbours + (size_t)queue[head] * matrix->sides;
            unsigned taken = 1;
            for (int side = 0; side < matrix->sides; side++) {
                int32_t other = neighbours[side];
                if (other >= 0 && !colours[other])
                    colours[queue[tail++] = other] = queued;
                else if (other >= 0 && colours[other] != queued)
                    taken |= 1U << colours[other];
            }
            colours[queue[head]] = (uint8_t)__builtin_ctz(~taken);
        }
    }
}

/* The sum of the distances between neighbours, with element e at places[e], or at e if `places` is NULL. */
static double neighbour_distance(const emi_blocks *matrix, const int32_t *places) {
    double sum = 0;
    for (int32_t e = 0; e < matrix->element_count; e++)
        for (int side = 0; side < matrix->sides; side++) {
            int32_t other = matrix->neighbours[(size_t)e * matrix->sides + side];
            if (other > e)
                sum += places ? abs(places[other] - places[e]) : other - e;
        }
    return sum;
}

bool emi_colour(const emi_blocks *matrix, emi_pool *pool, emi_colouring *c) {
    int32_t count = matrix->element_count;
    *c = (emi_colouring){.elements = emi_pool_new(pool, int32_t, count),
                         .places = emi_pool_new(pool, int32_t, count)};
    int32_t *visit = emi_pool_new(pool, int32_t, count);
    uint8_t *colours = emi_pool_new(pool, uint8_t, count);
    if (pool->failed)
        return false;
    colour_greedily(matrix, visit, colours);
    for (int32_t i = 0; i < count; i++)
        c->places[visit[i]] = i;
    bool keep_order = neighbour_distance(matrix, NULL) <= neighbour_distance(matrix, c->places);
    for (int32_t next = 0; next < count; c->starts[++c->count] = next)
        for (int32_t i = 0; i < count; i++) {
            int32_t element = keep_order ? i : visit[i];
            if (colours[element] == c->count + 1)
                c->elements[c->places[element] = next++] = element;
        }
    emi_pool_free(pool, visit);
    emi_pool_free(pool, colours);
    return true;
}
