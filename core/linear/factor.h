/* A Cholesky factor repacked for many solves.
 *
 * A solve reads the factor once forward and once backward and is bound by memory, so the factor is laid out
 * as one stream of 4 x 4 tiles in the order of use, without the supernodes' empty upper triangles. Subtrees
 * of the elimination tree are dealt to `parts` that run in parallel; their common ancestors, the crown, run
 * alone. Each part updates its own copy of the crown's unknowns.
 *
 * A solve works in place on `work`, where unknown i is at positions[i]. */
#ifndef EMI_LINEAR_FACTOR_H
#define EMI_LINEAR_FACTOR_H

#include "base/pool.h"

#include <stdint.h>

/* Columns with a common structure. Its tiles go panel by panel, four columns each: the inverse of the
 * diagonal tile, the tiles of the supernode's later rows, then those of the rows below it. */
typedef struct {
    int32_t first;         /* quad of `work` */
    int32_t width, height; /* quads of columns, and of rows below */
    bool wanted;           /* by a partial solve */
    size_t tile, row;      /* where its tiles and its rows start */
} emi_supernode;

typedef struct {
    bool single;          /* the tiles are floats; arithmetic is in doubles either way */
    int parts;            /* part number `parts` is the crown */
    int32_t *part_starts; /* into `supernodes` */
    emi_supernode *supernodes;
    void *tiles;
    int32_t *rows; /* places in `work` */
    int32_t *positions;
    double *work;
    size_t length;       /* of `work`, without the parts' copies of the crown that follow */
    size_t crown_length; /* the crown ends at `length` */
    double *scratch;     /* for each part, room for the tallest supernode */
    size_t scratch_length;
    size_t tile_count;
} emi_factor;

/* Zeroes `work`, for a right-hand side to be added. */
void emi_factor_clear(const emi_factor *factor);
/* Replaces the right-hand side with the solution; if `partial`, only at the wanted unknowns. */
void emi_factor_solve(const emi_factor *factor, bool partial);

#endif
