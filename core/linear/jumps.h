/* The jump operator B, from unknowns to the nodes of membranes and junctions, and those facets' mass matrix
 * M. A conductance D on each facet adds B' M D B to the matrix, and a current density q adds B' M q to the
 * load. */
#ifndef EMI_LINEAR_JUMPS_H
#define EMI_LINEAR_JUMPS_H

#include "base/simd.h"

#include <stddef.h>
#include <stdint.h>

enum { EMI_MOST_JUMP_NODES = 10 }; /* of a cubic triangle */

/* Node p of facet f is number f * facet_nodes + p. */
typedef struct {
    size_t facet_count;
    int facet_nodes;
    const int32_t (*unknowns)[2]; /* the jump at a node is the first less the second */
    const double *areas;
    const double (*mass)[EMI_MOST_JUMP_NODES]; /* of a facet of unit area */
    int threads;                               /* that share passes over the facets */
} emi_jumps;

static inline size_t emi_jump_count(const emi_jumps *jumps) {
    return jumps->facet_count * (size_t)jumps->facet_nodes;
}

/* The first facet of a thread's part; that of part `threads` is the count. */
static inline size_t emi_jumps_part(const emi_jumps *jumps, int part) {
    return jumps->facet_count * (size_t)part / (size_t)jumps->threads;
}

/* a' M b on one facet of unit area with n nodes */
EMI_INLINE double emi_facet_product(const emi_jumps *jumps, int n, const double *a, const double *b) {
    double sum = 0;
    for (int p = 0; p < n; p++) {
        double row = 0;
        for (int q = 0; q < n; q++)
            row += jumps->mass[p][q] * b[q];
        sum += a[p] * row;
    }
    return sum;
}

/* Runs `body(arguments..., n)` with n a constant for linear elements, so that its loops over a facet unroll.
 */
#define EMI_WITH_FACET_NODES(jumps, body, ...)          \
    ((jumps)->facet_nodes == 3   ? body(__VA_ARGS__, 3) \
     : (jumps)->facet_nodes == 2 ? body(__VA_ARGS__, 2) \
                                 : body(__VA_ARGS__, (jumps)->facet_nodes))

#endif
