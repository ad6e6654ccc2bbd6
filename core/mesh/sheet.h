/* A sheet of cells, as the boxes of a grid. */
#ifndef EMI_MESH_SHEET_H
#define EMI_MESH_SHEET_H

#include "mesh/mesh.h"

/* Arrays are by axis. In 2D there is one layer, and all lengths along z are 0. */
typedef struct {
    int dimension; /* 0 where a mesh is no sheet */
    int counts[3];
    double size[3], notch, padding[3];
    double stagger;  /* the share of the distance between cells by which every other row is shifted along x */
    double cleft[3]; /* the gap between neighbours along that axis */
    double plaque[3]; /* the side of the square that bridges that gap */
} emi_sheet;

/* The side of the largest square that fits wherever two neighbours along the axis face each other. Infinite
 * if none do. */
double emi_sheet_largest_plaque(const emi_sheet *sheet, int axis);
/* Fills in the grid's cells and its domain. False without memory. */
bool emi_sheet_expand(const emi_sheet *sheet, emi_pool *pool, emi_grid *grid);

#endif
