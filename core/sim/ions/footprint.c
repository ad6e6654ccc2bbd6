#include "sim/ions/footprint.h"

#include "sim/setup/select.h"

#include <math.h>

/* So many points give the share of a cut element to about 0.5% of its volume. */
enum { SAMPLES = 1024 };

/* Points that fill a simplex evenly, with none on its boundary. A Kronecker sequence fills the cube, and the
 * gaps between a point's sorted coordinates are barycentric ones. */
static void spread_points(int dimension, double points[SAMPLES][4]) {
    for (int q = 0; q < SAMPLES; q++) {
        double cuts[4] = {(q + 0.5) / SAMPLES, fmod((q + 1) * (sqrt(5) - 1) / 2, 1),
                          fmod((q + 1) * sqrt(2), 1), 1};
        cuts[dimension] = 1;
        for (int i = 1; i < dimension; i++)
            for (int j = 0; j < i; j++) {
                double least = fmin(cuts[i], cuts[j]);
                cuts[i] = fmax(cuts[i], cuts[j]);
                cuts[j] = least;
            }
        for (int i = 0; i < 4; i++)
            points[q][i] = i > dimension ? 0 : cuts[i] - (i ? cuts[i - 1] : 0);
    }
}

/* The shapes are convex, so one that holds an element's corners holds it all. */
static double covered_share(const emi_selection *selection, emi_index element, double points[SAMPLES][4]) {
    const emi_space *space = &selection->domain->space;
    emi_box bounds = {{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};
    double x[3];
    bool whole = true;
    for (int corner = 0; corner < space->sides; corner++) {
        double barycentric[4] = {0};
        barycentric[corner] = 1;
        emi_space_point(space, element, barycentric, x);
        whole &= emi_selects_point(selection, x);
        for (int axis = 0; axis < 3; axis++) {
            bounds.low[axis] = fmin(bounds.low[axis], x[axis]);
            bounds.high[axis] = fmax(bounds.high[axis], x[axis]);
        }
    }
    if (whole || !emi_selection_may_reach(selection, &bounds))
        return whole;
    int inside = 0;
    for (int q = 0; q < SAMPLES; q++) {
        emi_space_point(space, element, points[q], x);
        inside += emi_selects_point(selection, x);
    }
    return (double)inside / SAMPLES;
}

emi_footprint emi_footprint_find(emi_pool *pool, const emi_domain *domain, const emi_selector *selector,
                                 const char *pointer, emi_report *report) {
    emi_selection selection;
    emi_footprint found = {0};
    if (!emi_selection_make(domain, selector, pointer, pool, report, &selection))
        return found;
    double points[SAMPLES][4];
    spread_points(domain->space.dimension, points);
    for (emi_index e = 0; e < domain->mesh->element_count; e++) {
        int32_t region = domain->space.regions[e];
        double share =
            emi_selects_cells_or_bath(&selection, region) ? covered_share(&selection, e, points) : 0;
        emi_covered *items =
            share > 0 ? emi_pool_grow(pool, found.items, &found.capacity, found.count + 1, sizeof *items)
                      : NULL;
        if (!items)
            continue;
        found.items = items;
        items[found.count++] = (emi_covered){e, share};
    }
    if (!found.count && !pool->failed)
        emi_fail_empty(&selection, selection.regions ? "element of those cells" : "element of the bath",
                       report);
    return found;
}
