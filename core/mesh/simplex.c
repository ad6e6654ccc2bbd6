/* The geometry of one edge, triangle or tetrahedron. */
#include "mesh/build.h"

#include <math.h>
#include <stdio.h>

static void subtract(const double a[3], const double b[3], double difference[3]) {
    for (int k = 0; k < 3; k++)
        difference[k] = a[k] - b[k];
}

static double dot(const double a[3], const double b[3]) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* Normal to an edge within the xy plane, or to a triangle; as long as the edge, or twice the area. */
static void find_normal(const emi_mesh *mesh, const emi_index *vertices, int count, double normal[3]) {
    double a[3], b[3] = {0, 0, 1};
    subtract(emi_mesh_point_at(mesh, vertices[1]), emi_mesh_point_at(mesh, vertices[0]), a);
    if (count > 2)
        subtract(emi_mesh_point_at(mesh, vertices[2]), emi_mesh_point_at(mesh, vertices[0]), b);
    for (int k = 0; k < 3; k++)
        normal[k] = a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3];
}

void emi_simplex_sort(emi_index *vertices, int count) {
    for (int i = 1; i < count; i++) {
        emi_index moved = vertices[i];
        int j = i;
        for (; j > 0 && vertices[j - 1] > moved; j--)
            vertices[j] = vertices[j - 1];
        vertices[j] = moved;
    }
}

void emi_simplex_centroid(const emi_mesh *mesh, const emi_index *vertices, int count, double centroid[3]) {
    for (int k = 0; k < 3; k++) {
        double sum = 0;
        for (int i = 0; i < count; i++)
            sum += emi_mesh_point_at(mesh, vertices[i])[k];
        centroid[k] = sum / count;
    }
}

double emi_facet_orientation(const emi_mesh *mesh, const emi_index *vertices, const double point[3]) {
    double normal[3], offset[3];
    find_normal(mesh, vertices, mesh->dimension, normal);
    subtract(point, emi_mesh_point_at(mesh, vertices[0]), offset);
    return dot(normal, offset);
}

double emi_simplex_measure(const emi_mesh *mesh, const emi_index *vertices, int count) {
    if (count == 4)
        return fabs(emi_facet_orientation(mesh, vertices, emi_mesh_point_at(mesh, vertices[3]))) / 6;
    double normal[3];
    find_normal(mesh, vertices, count, normal);
    return sqrt(dot(normal, normal)) / (count - 1);
}

double emi_simplex_longest_edge(const emi_mesh *mesh, const emi_index *vertices, int count) {
    double longest = 0, edge[3];
    for (int i = 0; i < count; i++)
        for (int j = 0; j < i; j++) {
            subtract(emi_mesh_point_at(mesh, vertices[i]), emi_mesh_point_at(mesh, vertices[j]), edge);
            longest = fmax(longest, dot(edge, edge));
        }
    return sqrt(longest);
}

emi_place_text emi_simplex_place(const emi_mesh *mesh, const emi_index *vertices, int count) {
    emi_place_text place;
    double x[3];
    emi_simplex_centroid(mesh, vertices, count, x);
    if (mesh->dimension == 2)
        snprintf(place.text, sizeof place.text, "(%g, %g)", x[0], x[1]);
    else
        snprintf(place.text, sizeof place.text, "(%g, %g, %g)", x[0], x[1], x[2]);
    return place;
}
