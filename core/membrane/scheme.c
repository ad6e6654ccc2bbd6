/* One step of the states y' = f(y), as expressions.
 *
 * A state on its own takes the generalised Rush-Larsen step, y + h f exprel(h df/dy), which is exact for a
 * gate.
 *
 * That step is stable in a Markov chain, but it does not keep the sum of the probabilities, and is far off
 * once a rate passes 1/h. So states that feed each other linearly, in a cycle, take a backward Euler step
 * together: (I - h J) dy = h f. It keeps sums and signs at any h. The elimination is done here, on the graph,
 * where zeros of J fall away. A chain's matrix needs no pivoting. */
#include "expr/walk.h"
#include "membrane/instance.h"

enum { LARGEST_CHAIN = 64 };

typedef struct {
    emi_graph *graph;
    const emi_instance *instance;
    emi_node zero;
    size_t count;       /* of the states whose rates are linear in themselves */
    size_t *states;     /* their numbers */
    emi_node *jacobian; /* among those: df_i/dy_j at j * count + i */
    bool *reaches;      /* at the same place: whether j feeds i, through linear links */
    emi_node *work;
} chains;

static void advance_alone(chains *c, size_t state, double step, emi_node *advanced) {
    emi_node y = c->instance->states[state], f = c->instance->rates[state], slope = 0, bend = 0;
    emi_graph_differentiate(c->graph, y, &f, 1, &slope);
    emi_graph_differentiate(c->graph, y, &slope, 1, &bend);
    advanced[state] = emi_graph_apply(c->graph, EMI_OP_ADVANCE, y, emi_scale(c->graph, step, f),
                                      emi_scale(c->graph, step, slope));
    if (bend == c->zero)
        c->states[c->count++] = state;
}

/* A link from j to i is linear if df_i/dy_j depends on neither of the two. */
static void find_links(chains *c) {
    size_t n = c->count;
    const emi_node *states = c->instance->states;
    for (size_t j = 0; j < n; j++) {
        emi_node *column = c->jacobian + j * n;
        for (size_t i = 0; i < n; i++)
            column[i] = c->instance->rates[c->states[i]];
        emi_graph_differentiate(c->graph, states[c->states[j]], column, n, column);
        emi_graph_differentiate(c->graph, states[c->states[j]], column, n, c->work);
        for (size_t i = 0; i < n; i++)
            c->reaches[j * n + i] = i != j && column[i] != c->zero && c->work[i] == c->zero;
    }
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++)
            c->work[j] = c->reaches[j * n + i] ? c->jacobian[j * n + i] : c->zero;
        emi_graph_differentiate(c->graph, states[c->states[i]], c->work, n, c->work);
        for (size_t j = 0; j < n; j++)
            c->reaches[j * n + i] &= c->work[j] == c->zero;
    }
    for (size_t via = 0; via < n; via++)
        for (size_t j = 0; j < n; j++)
            for (size_t i = 0; c->reaches[j * n + via] && i < n; i++)
                c->reaches[j * n + i] |= c->reaches[via * n + i];
}

/* Solves the system whose rows are n coefficients and a right side, which becomes the solution. */
static void eliminate(emi_graph *graph, size_t n, emi_node rows[][LARGEST_CHAIN + 1]) {
    for (size_t k = 0; k < n; k++) {
        emi_node inverse = emi_divide(graph, emi_graph_constant(graph, 1), rows[k][k]);
        for (size_t j = k + 1; j <= n; j++)
            rows[k][j] = emi_multiply(graph, rows[k][j], inverse);
        for (size_t i = k + 1; i < n; i++)
            for (size_t j = k + 1; j <= n; j++)
                rows[i][j] = emi_subtract(graph, rows[i][j], emi_multiply(graph, rows[i][k], rows[k][j]));
    }
    for (size_t k = n; k--;)
        for (size_t j = k + 1; j < n; j++)
            rows[k][n] = emi_subtract(graph, rows[k][n], emi_multiply(graph, rows[k][j], rows[j][n]));
}

/* Steps the chain whose first member this is, if there is one. */
static void advance_chain(const chains *c, size_t first, double step, emi_node *advanced) {
    size_t members[LARGEST_CHAIN], n = 0;
    for (size_t i = 0; i < c->count; i++) {
        if (!c->reaches[first * c->count + i] || !c->reaches[i * c->count + first])
            continue;
        if (i < first || n == LARGEST_CHAIN)
            return;
        members[n++] = i;
    }
    emi_node rows[LARGEST_CHAIN][LARGEST_CHAIN + 1];
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++)
            rows[i][j] = emi_add(c->graph, emi_graph_constant(c->graph, i == j),
                                 emi_scale(c->graph, -step, c->jacobian[members[j] * c->count + members[i]]));
        rows[i][n] = emi_scale(c->graph, step, c->instance->rates[c->states[members[i]]]);
    }
    eliminate(c->graph, n, rows);
    for (size_t i = 0; i < n; i++) {
        size_t state = c->states[members[i]];
        advanced[state] = emi_add(c->graph, c->instance->states[state], rows[i][n]);
    }
}

void emi_scheme_advance(emi_instance *instance, double step, emi_node *advanced) {
    emi_pool scratch = {0};
    size_t n = instance->state_count;
    chains c = {.graph = &instance->graph,
                .instance = instance,
                .zero = emi_graph_constant(&instance->graph, 0),
                .states = emi_pool_new(&scratch, size_t, n),
                .jacobian = emi_pool_new(&scratch, emi_node, n * n),
                .reaches = emi_pool_new(&scratch, bool, n *n),
                .work = emi_pool_new(&scratch, emi_node, n)};
    if (scratch.failed) {
        instance->graph.status = EMI_MEMORY;
    } else {
        for (size_t state = 0; state < n; state++)
            advance_alone(&c, state, step, advanced);
        find_links(&c);
        for (size_t first = 0; first < c.count; first++)
            advance_chain(&c, first, step, advanced);
    }
    emi_pool_release(&scratch);
}
