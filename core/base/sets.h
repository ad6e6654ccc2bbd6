/* Disjoint sets (union-find) of the numbers below a count. A set's root is its smallest member. */
#ifndef EMI_BASE_SETS_H
#define EMI_BASE_SETS_H

#include "support/pool.h"

#include <stdint.h>

/* Each number alone; NULL without memory. */
static inline int32_t *emi_sets_create(emi_pool *pool, int32_t count) {
    int32_t *parents = emi_pool_new(pool, int32_t, count);
    for (int32_t i = 0; parents && i < count; i++)
        parents[i] = i;
    return parents;
}

static inline int32_t emi_sets_root(int32_t *parents, int32_t i) {
    while (parents[i] != i)
        i = parents[i] = parents[parents[i]];
    return i;
}

static inline void emi_sets_join(int32_t *parents, int32_t a, int32_t b) {
    a = emi_sets_root(parents, a);
    b = emi_sets_root(parents, b);
    parents[a > b ? a : b] = a > b ? b : a;
}

/* Replaces each member's parent with its set's number, from 0, and returns how many sets there are. */
static inline int32_t emi_sets_number(int32_t *parents, int32_t count) {
    int32_t next = 0;
    for (int32_t i = 0; i < count; i++)
        parents[i] = parents[i] == i ? next++ : parents[parents[i]];
    return next;
}

#endif
