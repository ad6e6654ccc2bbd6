/* Where each cell lies, and which way it points. */
#ifndef EMI_SIM_SETUP_CELL_SHAPES_H
#define EMI_SIM_SETUP_CELL_SHAPES_H

#include "sim/setup/domain.h"

typedef struct {
    double centroid[3]; /* in the mesh's unit */
    double axis[3];     /* of unit length, along which the cell is longest */
} emi_cell_shape;

/* By region; the bath's is zero. NULL without memory. */
emi_cell_shape *emi_cell_shapes(const emi_domain *domain, emi_pool *pool);

#endif
