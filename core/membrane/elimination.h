/* Gaussian elimination on expressions. It is done on the graph, where the zeros of a sparse Jacobian fall
 * away. Matrices gamma I - J of membrane models need no pivoting for stability, so the order only limits the
 * fill. */
#ifndef EMI_MEMBRANE_ELIMINATION_H
#define EMI_MEMBRANE_ELIMINATION_H

#include "expr/graph.h"

typedef struct {
    emi_graph *graph;
    size_t n, right_sides;
    emi_node *entries;    /* by rows: n coefficients, and then the right sides */
    emi_node least_pivot; /* smaller pivots are raised to this; EMI_NO_NODE for no bound */
} emi_symbolic_system;

static inline emi_node *emi_symbolic_row(const emi_symbolic_system *s, size_t i) {
    return s->entries + i * (s->n + s->right_sides);
}

/* Turns the right sides into the solutions, and leaves the pivots on the diagonal. At most EMI_MOST_STATES
 * unknowns. */
void emi_symbolic_solve(const emi_symbolic_system *s);

#endif
