#include "sim/setup/samples.h"

#include <math.h>
#include <string.h>

/* The share of the way from a node to the centroid: far above the rounding of coordinates, and too little
 * to change a smooth factor of a stepping expression. */
static const double INSET = 1e-6;
/* A smooth expression changes about as much over one inset as over the next, and a root a few times more. A
 * step changes it this many times more, and by more than the share of its value that rounding can explain. */
static const double STEP_RATIO = 100, ROUNDING = 1e-10;

/* Sums offsets from the first corner that has weight. Corners are in the mesh's order, so all copies of a
 * node add the same terms, and a coordinate that those corners share is exact. */
static void node_position(const emi_space *space, emi_index side, int node, double x[3]) {
    double weights[4];
    emi_basis_node(&space->element.facet, node, weights);
    const double *first = NULL;
    for (int corner = 0; corner < space->dimension; corner++) {
        const double *vertex =
            emi_space_vertex(space, side / space->sides, corner + (corner >= side % space->sides));
        if (weights[corner] == 0)
            continue;
        if (!first) {
            first = vertex;
            memcpy(x, vertex, sizeof(double[3]));
        }
        for (int axis = 0; axis < 3; axis++)
            x[axis] += weights[corner] * (vertex[axis] - first[axis]);
    }
}

/* `line` is a node, and the points one and two insets from it. */
static bool steps_along(const emi_formula *formula, const double *line) {
    double f[3];
    if (!formula || emi_formula_is_constant(formula, f))
        return false;
    emi_formula_evaluate(formula, 3, line, 0, f);
    return isfinite(f[0]) && fabs(f[1] - f[0]) > STEP_RATIO * fabs(f[2] - f[1]) + ROUNDING * fabs(f[1]);
}

static bool any_steps_along(const emi_group *group, const double *line) {
    size_t count = group->overrides ? group->spec->parameter_count + group->spec->initial_state_count : 0;
    for (size_t i = 0; i < count; i++)
        if (steps_along(group->overrides[i].value, line))
            return true;
    return group->spec && steps_along(group->spec->initial_v, line);
}

void emi_sample_facet(const emi_space *space, emi_index side, const emi_group *group, double (*samples)[3]) {
    double centroid[3];
    emi_space_side_centroid(space, side, centroid);
    for (int node = 0; node < space->element.facet.count; node++) {
        double line[9] = {0};
        node_position(space, side, node, line);
        for (int axis = 0; axis < 3; axis++) {
            double inset = INSET * (centroid[axis] - line[axis]);
            line[3 + axis] = line[axis] + inset;
            line[6 + axis] = line[axis] + 2 * inset;
        }
        memcpy(samples[node], any_steps_along(group, line) ? line + 3 : line, sizeof *samples);
    }
}
