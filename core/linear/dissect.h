/* Orders and partitions from METIS. An order lists the unknowns as they are to be eliminated. Each function
 * gives NULL without memory. */
#ifndef EMI_LINEAR_DISSECT_H
#define EMI_LINEAR_DISSECT_H

#include "linear/sparse.h"

/* Orders the graph of elements and keeps each one's unknowns together: several times quicker than ordering
 * the unknowns, with no more fill. */
long *emi_dissect_blocks(const emi_blocks *matrix, emi_pool *pool);
/* Orders the graph of the lower triangle. */
long *emi_dissect_sparse(const emi_sparse *matrix, emi_pool *pool);
/* The part of each element, in a cut of their graph into equal parts. Only the neighbours are read. */
int32_t *emi_partition_blocks(const emi_blocks *matrix, int parts, emi_pool *pool);

#endif
