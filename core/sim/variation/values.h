/* The values of tables and distributions for given cells or pairs, and the record of what was drawn. */
#ifndef EMI_SIM_VARIATION_VALUES_H
#define EMI_SIM_VARIATION_VALUES_H

#include "job/problem.h"
#include "sim/variation/table.h"

#include <jansson.h>

/* Cells, or pairs of cells, in increasing order. */
typedef struct {
    const emi_owner *items;
    size_t count;
    bool pairs;
} emi_owners;

typedef struct emi_draw {
    const char *pointer;
    emi_owners owners;
    const double *values; /* NULL if the owners were removed */
    struct emi_draw *next;
} emi_draw;

/* The caller sets the first four members. */
typedef struct {
    int seed;
    const emi_files *files; /* only while the simulation is created */
    emi_pool *pool;
    emi_owners cells; /* all of the mesh's, before any is removed */
    emi_draw *first, *last;
} emi_draws;

/* Sorts the owners and drops repeats. */
emi_owners emi_owners_sort(emi_owner *items, size_t count, bool pairs);
/* The owner's place among them, or -1. */
ptrdiff_t emi_owners_find(emi_owners owners, emi_owner owner);

/* A value in `unit` for each owner, in the pool; or NULL and a fault. The owners must last as long. */
const double *emi_draws_evaluate(emi_draws *draws, const emi_variation *variation, const char *unit,
                                 emi_owners owners, emi_report *report);
/* Draws so many of the owners, and records them as removed by the entry at `pointer`. A larger count draws
 * the same ones and more. Without memory the pool says so. */
emi_owners emi_draws_choose(emi_draws *draws, const char *pointer, emi_owners owners, size_t count);
/* The result's `draws`. */
json_t *emi_draws_json(const emi_draws *draws);

#endif
