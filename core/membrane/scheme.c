/* One step of the states y' = f(y), as expressions.
 *
 * A state on its own takes the generalised Rush-Larsen step, y + h f exprel(h df/dy), which is exact for a
 * gate.
 *
 * A group (groups.c) takes a linearly implicit Euler step, (I - h J) dy = h f, which at any h preserves
 * linear invariants, and in a Markov chain positivity too.
 *
 * A slope may be infinite or undefined where the rate is not, as at sqrt(0). Either step is then explicit. */
#include "expr/walk.h"
#include "membrane/elimination.h"
#include "membrane/instance.h"
#include "membrane/system.h"

/* The elimination takes up to n^3 terms of the graph. The states of a larger group step one by one. */
enum { LARGEST_GROUP = 64 };
/* Where the rates of a chain change fast, its linearised step can take a probability past zero. A swing from
 * this much above zero to as much below counts as a growth of 1, so the step is taken in parts. A state that
 * does change its sign costs some tens of parts each time. */
static const double SWING = 2e-4;

static emi_node larger(emi_graph *graph, emi_node a, emi_node b) {
    return a == EMI_NO_NODE ? b : b == EMI_NO_NODE ? a : emi_binary(graph, EMI_OP_MAX, a, b);
}

/* A linear chain conserves what it moves, so only a group whose Jacobian depends on its own states can run
 * away. */
static bool is_nonlinear(emi_instance *instance, const size_t *members, size_t n, const emi_node *slopes,
                         size_t count) {
    emi_node curvatures[LARGEST_GROUP], zero = emi_graph_constant(&instance->graph, 0);
    for (size_t j = 0; j < n; j++) {
        emi_graph_differentiate(&instance->graph, instance->states[members[j]], slopes, count, curvatures);
        for (size_t i = 0; i < count; i++)
            if (curvatures[i] != zero)
                return true;
    }
    return false;
}

/* Returns the growth: by how much the least pivot is below 1, or the largest swing past zero. */
static emi_node advance_group(emi_instance *instance, const size_t *members, size_t n, emi_node step,
                              emi_node *advanced) {
    emi_graph *graph = &instance->graph;
    emi_node entries[LARGEST_GROUP * (LARGEST_GROUP + 1)];
    emi_symbolic_system s = {graph, n, 1, entries, EMI_NO_NODE};
    emi_node rates[LARGEST_GROUP], column[LARGEST_GROUP], own_slopes[LARGEST_GROUP], least = EMI_NO_NODE;
    for (size_t i = 0; i < n; i++) {
        rates[i] = instance->rates[members[i]];
        emi_symbolic_row(&s, i)[n] = emi_multiply(graph, step, rates[i]);
    }
    for (size_t j = 0; j < n; j++) {
        emi_graph_differentiate(graph, instance->states[members[j]], rates, n, column);
        own_slopes[j] = column[j];
        column[j] = emi_binary(graph, EMI_OP_FINITE_OR, column[j], emi_graph_constant(graph, 0));
        for (size_t i = 0; i < n; i++)
            emi_symbolic_row(&s, i)[j] = emi_add(graph, emi_graph_constant(graph, i == j),
                                                 emi_multiply(graph, emi_scale(graph, -1, step), column[i]));
    }
    emi_symbolic_solve(&s);
    emi_node swing = EMI_NO_NODE;
    for (size_t i = 0; i < n; i++) {
        const emi_node *row = emi_symbolic_row(&s, i);
        emi_node change = emi_binary(graph, EMI_OP_FINITE_OR, row[n], emi_multiply(graph, step, rates[i]));
        advanced[members[i]] = emi_add(graph, instance->states[members[i]], change);
        least = i ? emi_binary(graph, EMI_OP_MIN, least, row[i]) : row[i];
        swing = larger(graph, swing,
                       emi_binary(graph, EMI_OP_MIN, instance->states[members[i]],
                                  emi_unary(graph, EMI_OP_NEGATE, advanced[members[i]])));
    }
    return is_nonlinear(instance, members, n, own_slopes, n)
               ? larger(graph, emi_subtract(graph, emi_graph_constant(graph, 1), least),
                        emi_scale(graph, 1 / SWING, swing))
               : EMI_NO_NODE;
}

/* Returns the growth. The step is exact for a rate that is linear in its own state, however fast that grows.
 */
static emi_node advance_alone(emi_instance *instance, size_t state, emi_node step, emi_node *advanced) {
    emi_graph *graph = &instance->graph;
    emi_node y = instance->states[state], f = instance->rates[state], slope = 0;
    emi_graph_differentiate(graph, y, &f, 1, &slope);
    emi_node growth = emi_multiply(graph, step, slope);
    advanced[state] = emi_graph_apply(graph, EMI_OP_ADVANCE, y, emi_multiply(graph, step, f), growth);
    return is_nonlinear(instance, &state, 1, &slope, 1)
               ? emi_binary(graph, EMI_OP_FINITE_OR, growth, emi_graph_constant(graph, 0))
               : EMI_NO_NODE;
}

emi_node emi_scheme_advance(emi_instance *instance, const size_t *leaders, emi_node step,
                            emi_node *advanced) {
    size_t members[EMI_MOST_STATES];
    emi_node growth = EMI_NO_NODE;
    for (size_t leader = 0; leader < instance->state_count; leader++) {
        size_t n = 0;
        for (size_t i = leader; i < instance->state_count; i++)
            if (leaders[i] == leader)
                members[n++] = i;
        if (n > 1 && n <= LARGEST_GROUP) {
            growth = larger(&instance->graph, growth, advance_group(instance, members, n, step, advanced));
            continue;
        }
        for (size_t i = 0; i < n; i++)
            growth = larger(&instance->graph, growth, advance_alone(instance, members[i], step, advanced));
    }
    return growth;
}
