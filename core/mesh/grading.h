/* How a grid divides a piece of an axis, the interval between two faces of its boxes, into parts. */
#ifndef EMI_MESH_GRADING_H
#define EMI_MESH_GRADING_H

#include "mesh/mesh.h"

/* Along one axis. Graded elements are `finest` long at the faces of boxes, and each is `growth` times the
 * last away from them. */
typedef struct {
    double coarsest;       /* may be infinite if graded */
    double finest, growth; /* 0 for equal parts */
} emi_spacing;

typedef struct {
    double low, high;
    bool fine_low, fine_high; /* whether graded parts start small at that end */
} emi_piece;

/* The fewest parts that keep to the spacing. They may be far too many to build. */
double emi_piece_parts(emi_piece piece, emi_spacing spacing);
/* Writes the ends of those parts, from `low` to `high`. */
void emi_piece_divide(emi_piece piece, emi_spacing spacing, double *lines);

#endif
