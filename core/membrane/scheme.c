/* One step of the states y' = f(y), as expressions.
 *
 * A state on its own takes the generalised Rush-Larsen step, y + h f exprel(h df/dy), which is exact for a
 * gate.
 *
 * A group (groups.c) takes a linearly implicit Euler step, (I - h J) dy = h f, which at any h preserves
 * linear invariants, and in a Markov chain positivity too. Gaussian elimination is done symbolically, on the
 * graph, so the zeros of J cost nothing at run time. Such matrices need no pivoting for stability, so the
 * order only limits the fill.
 *
 * A slope may be infinite or undefined where the rate is not, as at sqrt(0). Either step is then explicit. */
#include "expr/walk.h"
#include "membrane/instance.h"
#include "membrane/system.h"

/* The elimination takes up to n^3 terms of the graph. The states of a larger group step one by one. */
enum { LARGEST_GROUP = 64 };

typedef struct {
    emi_graph *graph;
    size_t n;
    emi_node rows[LARGEST_GROUP][LARGEST_GROUP + 1]; /* n coefficients, and a right-hand side */
    bool eliminated[LARGEST_GROUP];
} linear_system;

/* Minimum degree: the remaining unknown with the fewest neighbours. */
static size_t choose_pivot(const linear_system *s) {
    emi_node zero = emi_graph_constant(s->graph, 0);
    size_t best = 0, fewest = SIZE_MAX;
    for (size_t k = 0; k < s->n; k++) {
        size_t count = 0;
        for (size_t j = 0; j < s->n; j++)
            count += !s->eliminated[j] && (s->rows[k][j] != zero || s->rows[j][k] != zero);
        if (!s->eliminated[k] && count < fewest) {
            fewest = count;
            best = k;
        }
    }
    return best;
}

/* Turns the right-hand side into the solution. */
static void solve(linear_system *s) {
    emi_graph *graph = s->graph;
    size_t n = s->n, order[LARGEST_GROUP];
    for (size_t turn = 0; turn < n; turn++) {
        size_t k = order[turn] = choose_pivot(s);
        s->eliminated[k] = true;
        emi_node inverse = emi_divide(graph, emi_graph_constant(graph, 1), s->rows[k][k]);
        for (size_t j = 0; j <= n; j++) {
            if (j < n && s->eliminated[j])
                continue;
            s->rows[k][j] = emi_multiply(graph, s->rows[k][j], inverse);
            for (size_t i = 0; i < n; i++)
                if (!s->eliminated[i])
                    s->rows[i][j] =
                        emi_subtract(graph, s->rows[i][j], emi_multiply(graph, s->rows[i][k], s->rows[k][j]));
        }
    }
    for (size_t turn = n; turn--;) {
        emi_node *row = s->rows[order[turn]];
        for (size_t later = turn + 1; later < n; later++)
            row[n] =
                emi_subtract(graph, row[n], emi_multiply(graph, row[order[later]], s->rows[order[later]][n]));
    }
}

static void advance_group(emi_instance *instance, const size_t *members, size_t n, double step,
                          emi_node *advanced) {
    emi_graph *graph = &instance->graph;
    linear_system s = {.graph = graph, .n = n};
    emi_node rates[LARGEST_GROUP], column[LARGEST_GROUP];
    for (size_t i = 0; i < n; i++) {
        rates[i] = instance->rates[members[i]];
        s.rows[i][n] = emi_scale(graph, step, rates[i]);
    }
    for (size_t j = 0; j < n; j++) {
        emi_graph_differentiate(graph, instance->states[members[j]], rates, n, column);
        column[j] = emi_binary(graph, EMI_OP_FINITE_OR, column[j], emi_graph_constant(graph, 0));
        for (size_t i = 0; i < n; i++)
            s.rows[i][j] =
                emi_add(graph, emi_graph_constant(graph, i == j), emi_scale(graph, -step, column[i]));
    }
    solve(&s);
    for (size_t i = 0; i < n; i++) {
        emi_node change = emi_binary(graph, EMI_OP_FINITE_OR, s.rows[i][n], emi_scale(graph, step, rates[i]));
        advanced[members[i]] = emi_add(graph, instance->states[members[i]], change);
    }
}

static emi_node advance_alone(emi_graph *graph, emi_node y, emi_node f, double step) {
    emi_node slope = 0;
    emi_graph_differentiate(graph, y, &f, 1, &slope);
    return emi_graph_apply(graph, EMI_OP_ADVANCE, y, emi_scale(graph, step, f),
                           emi_scale(graph, step, slope));
}

void emi_scheme_advance(emi_instance *instance, double step, emi_node *advanced) {
    size_t leaders[EMI_MOST_STATES] = {0}, members[EMI_MOST_STATES];
    emi_find_groups(instance, leaders);
    for (size_t leader = 0; leader < instance->state_count; leader++) {
        size_t n = 0;
        for (size_t i = leader; i < instance->state_count; i++)
            if (leaders[i] == leader)
                members[n++] = i;
        if (n > 1 && n <= LARGEST_GROUP) {
            advance_group(instance, members, n, step, advanced);
            continue;
        }
        for (size_t i = 0; i < n; i++)
            advanced[members[i]] = advance_alone(&instance->graph, instance->states[members[i]],
                                                 instance->rates[members[i]], step);
    }
}
