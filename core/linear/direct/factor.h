/* A Cholesky factor repacked for many solves.
 *
 * A solve reads the factor once forward and once backward and is bound by memory, so the factor is laid out
 * as one stream of 4 x 4 tiles in the order of use, without the supernodes' empty upper triangles. Subtrees
 * of the elimination tree are assigned to `parts` that run in parallel; their common ancestors, the top of
 * the tree, run on one thread. Each part updates its own copy of the top's unknowns.
 *
 * A solve works in place on `work`, where unknown i is at positions[i]. */
#ifndef EMI_LINEAR_DIRECT_FACTOR_H
#define EMI_LINEAR_DIRECT_FACTOR_H

#include "support/pool.h"

#include <stdint.h>

/* Columns with a common structure. Its tiles go panel by panel, four columns each: the inverse of the
 * diagonal tile, the tiles of the supernode's later rows, then those of the rows below it. */
typedef struct {
    int32_t first;         /* in `work`, counted in vectors of four doubles */
    int32_t width, height; /* its columns and the rows below them, counted in fours */
    size_t tile, row;      /* where its tiles and its rows start */
} emi_supernode;

typedef struct {
    bool single;            /* the tiles are floats; arithmetic is in doubles either way */
    int parts;              /* part number `parts` is the top */
    int32_t *part_starts;   /* into `supernodes` */
    int32_t *wanted_starts; /* the first that a partial solve visits, which come last in each part */
    emi_supernode *supernodes;
    void *tiles;
    int32_t *rows; /* places in `work` */
    int32_t *positions;
    double *work;
    size_t length;     /* of `work`, without the parts' copies of the top that follow */
    size_t top_length; /* the top ends at `length` */
    double *scratch;   /* for each part, room for the tallest supernode */
    size_t scratch_length;
    size_t tile_count;
} emi_factor;

/* Zeroes `work`, for a right-hand side to be added. */
void emi_factor_clear(const emi_factor *factor);
/* Replaces the right-hand side with the solution. */
void emi_factor_solve(const emi_factor *factor);

/* An interface unknown: its index in the caller's vectors, and its position in `work`. */
typedef struct {
    int32_t entry, position;
} emi_interface_entry;

typedef struct {
    emi_interface_entry *items; /* by position */
    size_t *starts;             /* the first item of each part */
} emi_interface_map;

/* Sorts `count` items, and finds the starts. False without memory. */
bool emi_interface_map_sort(emi_interface_map *map, size_t count, const emi_factor *factor, emi_pool *pool);
/* A partial solve: b counts as zero except at the unknowns of the map, and x is written only there. */
void emi_factor_solve_at(const emi_factor *factor, const emi_interface_map *map, const double *b, double *x);

#endif
