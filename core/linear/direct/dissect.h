/* Fill-reducing orders, by nested dissection (METIS) or constrained minimum degree (CAMD), and partitions. An
 * order lists vertices as they are to be eliminated. Each function gives NULL without memory. */
#ifndef EMI_LINEAR_DIRECT_DISSECT_H
#define EMI_LINEAR_DIRECT_DISSECT_H

#include "linear/sparse.h"

/* Whether the mesh is long and thin. Ordering it is then quick, and its factor small. */
bool emi_blocks_are_cable(const emi_blocks *matrix);
/* Orders the elements: several times quicker than ordering their unknowns, with no more fill. */
int32_t *emi_dissect_blocks(const emi_blocks *matrix, int threads, emi_pool *pool);
/* Orders the graph of the lower triangle. */
long *emi_dissect_sparse(const emi_sparse *matrix, emi_pool *pool);
/* The part of each element, in a cut of their graph into equal parts. Only the neighbours are read. */
int32_t *emi_partition_blocks(const emi_blocks *matrix, int parts, emi_pool *pool);

#endif
