/* From dense columns of a Cholesky factor to the tiles of factor.h. */
#ifndef EMI_LINEAR_DIRECT_PANELS_H
#define EMI_LINEAR_DIRECT_PANELS_H

#include "base/vectors.h"
#include "linear/direct/factor.h"

/* Columns with a common structure. Their rows are those of their own triangle, and then those below it. */
typedef struct {
    const double *values; /* by columns, `stride` apart */
    size_t stride;
    int width, below;
    const long *rows; /* below, as columns of the factor */
} emi_columns;

static inline size_t emi_tile_count(int width, int below) {
    size_t vectors = (size_t)emi_f64x4_count(width);
    return vectors * (vectors + 1) / 2 + vectors * (size_t)emi_f64x4_count(below);
}

/* Lists the rows below in which an entry exceeds negligible[row], or all of them if that is NULL, and returns
 * their count. `sizes` is scratch, with room for all. */
int emi_columns_select(emi_columns columns, const double *negligible, double *sizes, int32_t *kept);
/* Writes the triangle and the `count` kept rows as the factor's tiles from `first` on. */
void emi_columns_pack(emi_columns from, const int32_t *kept, int count, emi_factor *factor, size_t first);

#endif
