#include "fem/space.h"

#include <math.h>

void emi_space_init(emi_space *space, const emi_mesh *mesh, double unit, const int32_t *regions, int degree) {
    space->mesh = mesh;
    space->dimension = mesh->dimension;
    space->sides = mesh->dimension + 1;
    space->unit = unit;
    space->regions = regions;
    space->own_count = space->slot_count = mesh->element_count;
    space->elements = space->slots = NULL;
    emi_element_make(mesh->dimension, degree, &space->element);
}

void emi_space_point(const emi_space *space, emi_index element, const double *barycentric, double x[3]) {
    x[0] = x[1] = x[2] = 0;
    for (int corner = 0; corner < space->sides; corner++)
        for (int axis = 0; axis < 3; axis++)
            x[axis] += barycentric[corner] * emi_space_vertex(space, element, corner)[axis];
}

void emi_space_side_point(const emi_space *space, emi_index side, const double *barycentric, double x[3]) {
    double lifted[4] = {0};
    for (int corner = 0; corner < space->dimension; corner++)
        lifted[corner + (corner >= side % space->sides)] = barycentric[corner];
    emi_space_point(space, side / space->sides, lifted, x);
}

/* The mean of an element's corners, less one that may be left out. It sums offsets from the first corner, so
 * that a coordinate that all share is exact. */
static void mean_corner(const emi_space *space, emi_index element, int left_out, double x[3]) {
    const double *first = emi_space_vertex(space, element, left_out == 0);
    for (int axis = 0; axis < 3; axis++) {
        double sum = 0;
        for (int corner = 0; corner < space->sides; corner++)
            if (corner != left_out)
                sum += emi_space_vertex(space, element, corner)[axis] - first[axis];
        x[axis] = first[axis] + sum / (space->sides - (left_out >= 0));
    }
}

void emi_space_centroid(const emi_space *space, emi_index element, double x[3]) {
    mean_corner(space, element, -1, x);
}

void emi_space_side_centroid(const emi_space *space, emi_index side, double x[3]) {
    mean_corner(space, side / space->sides, side % space->sides, x);
}

/* The gradients are the rows of the inverse of the edge matrix. A triangle takes the z axis as its third
 * edge. */
void emi_space_shape(const emi_space *space, emi_index element, emi_shape *shape) {
    double edges[3][3] = {[2] = {0, 0, 1}}, cofactors[3][3];
    const double *origin = emi_space_vertex(space, element, 0);
    for (int a = 0; a < space->dimension; a++)
        for (int axis = 0; axis < 3; axis++)
            edges[a][axis] = (emi_space_vertex(space, element, a + 1)[axis] - origin[axis]) * space->unit;
    for (int a = 0; a < 3; a++) {
        const double *u = edges[(a + 1) % 3], *v = edges[(a + 2) % 3];
        cofactors[a][0] = u[1] * v[2] - u[2] * v[1];
        cofactors[a][1] = u[2] * v[0] - u[0] * v[2];
        cofactors[a][2] = u[0] * v[1] - u[1] * v[0];
    }
    double determinant = emi_dot(edges[0], cofactors[0]);
    *shape = (emi_shape){.volume = fabs(determinant) / (space->dimension == 3 ? 6 : 2)};
    for (int a = 0; a < space->dimension && a < 3; a++)
        for (int axis = 0; axis < 3; axis++)
            shape->gradients[0][axis] -= shape->gradients[a + 1][axis] = cofactors[a][axis] / determinant;
}

double emi_shape_side(const emi_shape *shape, int dimension, int s, double normal[3]) {
    double slope = sqrt(emi_dot(shape->gradients[s], shape->gradients[s]));
    for (int axis = 0; normal && axis < 3; axis++)
        normal[axis] = -shape->gradients[s][axis] / slope;
    return dimension * shape->volume * slope;
}

double emi_space_side_area(const emi_space *space, emi_index side, double normal[3]) {
    emi_shape shape;
    emi_space_shape(space, side / space->sides, &shape);
    return emi_shape_side(&shape, space->dimension, side % space->sides, normal);
}

double emi_space_diameter(const emi_space *space) {
    double diameter = 0;
    for (int axis = 0; axis < 3; axis++)
        diameter =
            hypot(diameter, (space->mesh->bounds.high[axis] - space->mesh->bounds.low[axis]) * space->unit);
    return diameter;
}
