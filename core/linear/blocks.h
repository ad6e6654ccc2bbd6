/* A matrix stored by elements: each has one dense block for itself and one for each neighbour.
 *
 * Elements whose blocks are equal share them. A generated mesh has a few hundred kinds of element however
 * fine it is, so its matrix stays in cache. On an unstructured mesh every element is its own kind. */
#ifndef EMI_LINEAR_BLOCKS_H
#define EMI_LINEAR_BLOCKS_H

#include <stddef.h>
#include <stdint.h>

/* Unknown i of element e is number e * size + i. */
typedef struct {
    int size, sides;
    int32_t element_count, kind_count;
    /* `sides` for each element: -1 for none, and element_count or more for one on another rank. */
    int32_t *neighbours;
    int32_t *kinds; /* one for each element */
    double *values; /* for each kind, a block by rows for each side and then the diagonal block */
} emi_blocks;

/* The block of a kind toward a side; side `sides` is the diagonal. */
static inline double *emi_blocks_at(const emi_blocks *matrix, int32_t kind, int side) {
    return matrix->values + ((size_t)kind * (matrix->sides + 1) + side) * matrix->size * matrix->size;
}

static inline size_t emi_blocks_unknowns(const emi_blocks *matrix) {
    return (size_t)matrix->element_count * matrix->size;
}

static inline double emi_blocks_bytes(const emi_blocks *matrix) {
    return (matrix->sides + 1.0) *
           (4.0 * matrix->element_count + 8.0 * matrix->kind_count * matrix->size * matrix->size);
}

/* The prolongation P from a subspace into the space of a block matrix: on element e, unknown i of the large
 * space is the sum over j of weights[i * size + j] times unknown indices[e * size + j] of the small one. */
typedef struct {
    int size;
    int32_t count;
    const int32_t *indices;
    const double *weights; /* NULL for the identity */
} emi_embedding;

static inline double emi_embedding_weight(const emi_embedding *p, int i, int j) {
    return p->weights ? p->weights[i * p->size + j] : i == j;
}

#endif
