/* What the generator, the refiner and the readers share to make and measure a mesh. */
#ifndef EMI_MESH_BUILD_H
#define EMI_MESH_BUILD_H

#include "mesh/mesh.h"

/* A mesh with zeroed points, elements and tags, or NULL without memory. */
emi_mesh *emi_mesh_allocate(int dimension, size_t vertex_count, size_t element_count);
/* Drops unused vertices, keeping the order of the others. `new_index`, which must be zeroed, gets each old
 * vertex's new index, or -1. */
void emi_mesh_compact(emi_mesh *mesh, emi_index *new_index);
void emi_mesh_find_bounds(emi_mesh *mesh);
/* Fills `opposite` and `bounds`, given elements whose vertices are in increasing order. */
emi_status emi_mesh_connect(emi_mesh *mesh, emi_report *report);

/* The side's `dimension` vertices, in increasing order. */
void emi_mesh_side_vertices(const emi_mesh *mesh, emi_index side, emi_index vertices[3]);
/* These take a simplex of `count` vertices. Its measure is its length, area or volume. */
void emi_simplex_sort(emi_index *vertices, int count);
void emi_simplex_centroid(const emi_mesh *mesh, const emi_index *vertices, int count, double centroid[3]);
double emi_simplex_measure(const emi_mesh *mesh, const emi_index *vertices, int count);
double emi_simplex_longest_edge(const emi_mesh *mesh, const emi_index *vertices, int count);
/* Positive on one side of the facet with these `dimension` vertices and negative on the other: the volume of
 * the simplex that the point forms with it, times 2 in 2D and 6 in 3D. */
double emi_facet_orientation(const emi_mesh *mesh, const emi_index *vertices, const double point[3]);

typedef struct {
    char text[80];
} emi_place_text;

/* The simplex's centroid as "(x, y)" or "(x, y, z)", for messages. */
emi_place_text emi_simplex_place(const emi_mesh *mesh, const emi_index *vertices, int count);

static inline const double *emi_mesh_point_at(const emi_mesh *mesh, emi_index vertex) {
    return mesh->points + 3 * (size_t)vertex;
}

static inline emi_index *emi_mesh_element_at(const emi_mesh *mesh, emi_index element) {
    return mesh->elements + (size_t)(mesh->dimension + 1) * (size_t)element;
}

#endif
