/* Compressed rows, in the integers that SuiteSparse takes. */
#ifndef EMI_LINEAR_SPARSE_H
#define EMI_LINEAR_SPARSE_H

#include "linear/blocks.h"
#include "support/pool.h"

typedef struct {
    int32_t count; /* of rows, and of columns */
    long *starts;  /* count + 1 */
    long *columns; /* increasing within a row */
    double *values;
} emi_sparse;

/* P'AP for the embedding P, or A itself without one. Zeros are left out. False without memory. */
bool emi_sparse_from_blocks(const emi_blocks *matrix, const emi_embedding *embedding, emi_pool *pool,
                            emi_sparse *sparse);

/* The lower triangle of A with its elements in this order. Zeros are left out. False without memory. */
bool emi_sparse_lower(const emi_blocks *matrix, const int32_t *order, emi_pool *pool, emi_sparse *sparse);

/* The place of an entry. A pattern lacks one only where its terms cancelled; this is then the diagonal, so
 * that an addition keeps the row's sum. */
long emi_sparse_find(const emi_sparse *pattern, int32_t row, int32_t column);

static inline double emi_sparse_bytes(const emi_sparse *sparse) {
    return 16.0 * (double)sparse->starts[sparse->count] + 8.0 * sparse->count;
}

#endif
