/* A Cholesky factor repacked for many solves.
 *
 * A solve reads the factor once forward and once backward and is bound by memory, so the factor is laid out
 * as one stream of 4 x 4 tiles in the order of use, without the supernodes' empty upper triangles. Subtrees
 * of the elimination tree are dealt to `parts` that run in parallel; their common ancestors, the crown, run
 * alone. Each part updates its own copy of the crown's unknowns.
 *
 * A solve works in place on `work`, where unknown i is at positions[i]. */
#ifndef EMI_LINEAR_DIRECT_FACTOR_H
#define EMI_LINEAR_DIRECT_FACTOR_H

#include "support/pool.h"

#include <stdint.h>

/* Columns with a common structure. Its tiles go panel by panel, four columns each: the inverse of the
 * diagonal tile, the tiles of the supernode's later rows, then those of the rows below it. */
typedef struct {
    int32_t first;         /* quad of `work` */
    int32_t width, height; /* quads of columns, and of rows below */
    size_t tile, row;      /* where its tiles and its rows start */
} emi_supernode;

typedef struct {
    bool single;            /* the tiles are floats; arithmetic is in doubles either way */
    int parts;              /* part number `parts` is the crown */
    int32_t *part_starts;   /* into `supernodes` */
    int32_t *wanted_starts; /* those that a partial solve visits end each part */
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
/* Replaces the right-hand side with the solution. */
void emi_factor_solve(const emi_factor *factor);

/* Where an entry of the caller's vectors lies in `work`, at a wanted unknown. */
typedef struct {
    int32_t entry, position;
} emi_port;

typedef struct {
    emi_port *items; /* by position */
    size_t *starts;  /* of each part's */
} emi_ports;

/* Sorts `count` items, and finds the starts. False without memory. */
bool emi_ports_sort(emi_ports *ports, size_t count, const emi_factor *factor, emi_pool *pool);
/* A partial solve: b counts as zero except at the ports, and x is written only there. */
void emi_factor_solve_at(const emi_factor *factor, const emi_ports *ports, const double *b, double *x);

#endif
