/* The broken (discontinuous) polynomial space on a mesh whose elements are sorted into regions. */
#ifndef EMI_FEM_SPACE_H
#define EMI_FEM_SPACE_H

#include "fem/element.h"
#include "linear/blocks.h"
#include "mesh/mesh.h"

/* Unknown i of the element in slot s is number s * element.volume.count + i, the value at its node i. A
 * process on its own has element e in slot e. A rank has slots for the elements that it owns, and then for
 * their neighbours (ghosts). */
typedef struct {
    const emi_mesh *mesh;
    int dimension, sides;
    double unit;            /* of the mesh, in cm */
    const int32_t *regions; /* of each element; a membrane or a junction lies wherever they differ */
    emi_index own_count, slot_count;
    const emi_index *elements, *slots; /* in each slot, and of each element (-1 for none); NULL if the same */
    emi_element element;
} emi_space;

/* An element's geometry, in cm. */
typedef struct {
    double volume;
    double gradients[4][3]; /* of the barycentric coordinates */
} emi_shape;

void emi_space_init(emi_space *space, const emi_mesh *mesh, double unit, const int32_t *regions, int degree);

static inline emi_index emi_space_element(const emi_space *space, emi_index slot) {
    return space->elements ? space->elements[slot] : slot;
}

static inline emi_index emi_space_slot(const emi_space *space, emi_index element) {
    return space->slots ? space->slots[element] : element;
}

static inline bool emi_space_owns(const emi_space *space, emi_index element) {
    return emi_space_slot(space, element) >= 0 && emi_space_slot(space, element) < space->own_count;
}

static inline size_t emi_space_unknowns(const emi_space *space) {
    return (size_t)space->slot_count * space->element.volume.count;
}

static inline emi_index emi_space_first_unknown(const emi_space *space, emi_index element) {
    return emi_space_slot(space, element) * space->element.volume.count;
}

/* The unknown at a node of a side. */
static inline emi_index emi_space_side_unknown(const emi_space *space, emi_index side, int node) {
    return emi_space_first_unknown(space, side / space->sides) +
           space->element.side_nodes[side % space->sides][node];
}

/* Whether the side is on a membrane or a junction. */
static inline bool emi_space_is_interface(const emi_space *space, emi_index side) {
    emi_index other = space->mesh->opposite[side];
    return other >= 0 && space->regions[side / space->sides] != space->regions[other / space->sides];
}

/* These give coordinates in the mesh's unit. */
static inline const double *emi_space_vertex(const emi_space *space, emi_index element, int corner) {
    return space->mesh->points + 3 * (size_t)space->mesh->elements[(size_t)element * space->sides + corner];
}
static inline const double *emi_space_side_vertex(const emi_space *space, emi_index side, int corner) {
    return emi_space_vertex(space, side / space->sides, corner + (corner >= side % space->sides));
}
void emi_space_point(const emi_space *space, emi_index element, const double *barycentric, double x[3]);
void emi_space_side_point(const emi_space *space, emi_index side, const double *barycentric, double x[3]);
void emi_space_centroid(const emi_space *space, emi_index element, double x[3]);
void emi_space_side_centroid(const emi_space *space, emi_index side, double x[3]);

/* The diagonal of the mesh's bounding box, in cm. */
double emi_space_diameter(const emi_space *space);
void emi_space_shape(const emi_space *space, emi_index element, emi_shape *shape);
/* The area of side s in cm2 (its length in cm, in 2D), and its outward normal unless that is NULL. */
double emi_shape_side(const emi_shape *shape, int dimension, int s, double normal[3]);
double emi_space_side_area(const emi_space *space, emi_index side, double normal[3]);

static inline double emi_dot(const double a[3], const double b[3]) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

#endif
