#include "fem/locate.h"

#include <math.h>
#include <string.h>

/* How far outside an element, in barycentric coordinates, a point still counts as on it. */
static const double ON_BORDER = 1e-9;

static bool in_bounds(const emi_space *space, emi_index element, const double x[3]) {
    for (int axis = 0; axis < space->dimension; axis++) {
        bool below = false, above = false;
        for (int corner = 0; corner < space->sides; corner++) {
            double offset = emi_space_vertex(space, element, corner)[axis] - x[axis];
            below |= offset <= EMI_MESH_SLACK;
            above |= offset >= -EMI_MESH_SLACK;
        }
        if (!below || !above)
            return false;
    }
    return true;
}

static bool holds(const emi_space *space, emi_index element, const double x[3], double barycentric[4]) {
    emi_shape shape;
    emi_space_shape(space, element, &shape);
    double offset[3];
    for (int axis = 0; axis < 3; axis++)
        offset[axis] = (x[axis] - emi_space_vertex(space, element, 0)[axis]) * space->unit;
    bool inside = true;
    for (int a = 0; a < 4; a++) {
        barycentric[a] = (a == 0) + emi_dot(shape.gradients[a], offset);
        inside &= barycentric[a] >= -ON_BORDER;
    }
    return inside;
}

emi_index emi_locate(const emi_space *space, const double x[3], double barycentric[4]) {
    emi_index found = -1;
    for (emi_index e = 0; e < space->mesh->element_count; e++) {
        double coordinates[4];
        if ((found >= 0 && space->regions[e] >= space->regions[found]) || !in_bounds(space, e, x) ||
            !holds(space, e, x, coordinates))
            continue;
        found = e;
        memcpy(barycentric, coordinates, sizeof coordinates);
    }
    return found;
}

typedef struct {
    const emi_space *space;
    emi_index side;
    const double *x;
    double distance, barycentric[3];
} search;

static void difference(const double a[3], const double b[3], double out[3]) {
    for (int axis = 0; axis < 3; axis++)
        out[axis] = a[axis] - b[axis];
}

static void consider(search *s, const double barycentric[3]) {
    double point[3];
    emi_space_side_point(s->space, s->side, barycentric, point);
    difference(point, s->x, point);
    double distance = sqrt(emi_dot(point, point));
    if (distance < s->distance) {
        s->distance = distance;
        memcpy(s->barycentric, barycentric, sizeof s->barycentric);
    }
}

static void consider_edge(search *s, int from, int to) {
    const double *start = emi_space_side_vertex(s->space, s->side, from);
    double edge[3], offset[3], barycentric[3] = {0};
    difference(emi_space_side_vertex(s->space, s->side, to), start, edge);
    difference(s->x, start, offset);
    barycentric[to] = fmin(1, fmax(0, emi_dot(edge, offset) / emi_dot(edge, edge)));
    barycentric[from] = 1 - barycentric[to];
    consider(s, barycentric);
}

static void consider_face(search *s) {
    const double *start = emi_space_side_vertex(s->space, s->side, 0);
    double u[3], v[3], offset[3];
    difference(emi_space_side_vertex(s->space, s->side, 1), start, u);
    difference(emi_space_side_vertex(s->space, s->side, 2), start, v);
    difference(s->x, start, offset);
    double uu = emi_dot(u, u), uv = emi_dot(u, v), vv = emi_dot(v, v), determinant = uu * vv - uv * uv;
    double a = (vv * emi_dot(u, offset) - uv * emi_dot(v, offset)) / determinant;
    double b = (uu * emi_dot(v, offset) - uv * emi_dot(u, offset)) / determinant;
    if (a >= 0 && b >= 0 && a + b <= 1)
        consider(s, (double[3]){1 - a - b, a, b});
}

double emi_nearest_on_side(const emi_space *space, emi_index side, const double x[3], double barycentric[3]) {
    search s = {space, side, x, INFINITY, {1}};
    consider_edge(&s, 0, 1);
    if (space->dimension == 3) {
        consider_edge(&s, 0, 2);
        consider_edge(&s, 1, 2);
        consider_face(&s);
    }
    memcpy(barycentric, s.barycentric, sizeof s.barycentric);
    return s.distance;
}
