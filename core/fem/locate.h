/* From a point in the mesh's unit to a place in an element or on a side. */
#ifndef EMI_FEM_LOCATE_H
#define EMI_FEM_LOCATE_H

#include "fem/space.h"

/* An element that holds the point, or -1. On a border between regions, the lowest region has it. */
emi_index emi_locate(const emi_space *space, const double x[3], double barycentric[4]);
/* The distance from the point to the side, and where on the side it is reached. */
double emi_nearest_on_side(const emi_space *space, emi_index side, const double x[3], double barycentric[3]);

#endif
