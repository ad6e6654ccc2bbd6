/* Rates such as (v + 40) / (1 - exp(-(v + 40) / 10)) have a removable singularity: they are 0/0 at one
 * voltage, and lose all digits to cancellation next to it. Models spell them in many ways, and often compute
 * numerator and denominator far apart, so we leave the quotients alone. We find where a divisor vanishes, and
 * when v is within NEAR of such a place, the equations are evaluated at v + 2 NEAR. The shift and the
 * rounding that remains are each about 1e-8 of the rate.
 *
 * A factor of a divisor is recognised if it is linear in v, or a difference of exponentials and constants. */
#include "expr/walk.h"
#include "membrane/instance.h"

#include <math.h>

static const double NEAR = 1e-7; /* mV */

/* Zeros are rounded to 1 / this, in mV: well within NEAR, and well above their own rounding errors. */
static const double ZEROS_PER_MV = 1e10;

/* Bounds the recursion, whose work doubles with each level. */
enum { DEEPEST_PRODUCT = 6 };

/* log |node| for a product of exponentials and constants, whose sign multiplies `*sign`; or EMI_NO_NODE. */
static emi_node logarithm(emi_graph *graph, emi_node node, int depth, double *sign) {
    emi_term term = emi_graph_term(graph, node);
    if (term.op == EMI_OP_CONSTANT) {
        *sign *= copysign(1, term.value);
        return emi_graph_constant(graph, log(fabs(term.value)));
    }
    if (term.op == EMI_OP_EXP)
        return term.operands[0];
    if (depth == DEEPEST_PRODUCT || (term.op != EMI_OP_MULTIPLY && term.op != EMI_OP_DIVIDE))
        return EMI_NO_NODE;
    emi_node a = logarithm(graph, term.operands[0], depth + 1, sign);
    emi_node b = logarithm(graph, term.operands[1], depth + 1, sign);
    if (a == EMI_NO_NODE || b == EMI_NO_NODE)
        return EMI_NO_NODE;
    return emi_binary(graph, term.op == EMI_OP_MULTIPLY ? EMI_OP_ADD : EMI_OP_SUBTRACT, a, b);
}

/* A node with the same zeros as this one, without exponentials if that is possible. */
static emi_node without_exponentials(emi_graph *graph, emi_node node, emi_term term) {
    if (term.op == EMI_OP_INPUT)
        return node;
    double sign = term.op == EMI_OP_ADD ? 1 : -1;
    emi_node a = logarithm(graph, term.operands[0], 0, &sign),
             b = logarithm(graph, term.operands[1], 0, &sign);
    return a != EMI_NO_NODE && b != EMI_NO_NODE && sign < 0 ? emi_subtract(graph, a, b) : node;
}

/* The operands, as bits, whose vanishing makes this operation vanish. */
static unsigned vanishing_operands(emi_op op) {
    switch (op) {
    case EMI_OP_MULTIPLY:
        return 3;
    case EMI_OP_SELECT:
        return 6;
    case EMI_OP_NEGATE:
    case EMI_OP_ABS:
    case EMI_OP_SQRT:
    case EMI_OP_DIVIDE:
    case EMI_OP_POWER:
    case EMI_OP_EXPM1:
    case EMI_OP_SIN:
    case EMI_OP_SINH:
    case EMI_OP_TANH:
        return 1;
    default:
        return 0;
    }
}

/* Writes the sums and inputs that are factors of some divisor, each without exponentials if possible. */
static size_t find_factors(emi_graph *graph, const emi_node *order, size_t listed, bool *divides,
                           emi_node *factors) {
    size_t count = 0;
    for (size_t i = listed; i--;) {
        emi_node node = order[i];
        emi_term term = emi_graph_term(graph, node);
        unsigned marked =
            (divides[node] ? vanishing_operands(term.op) : 0) | (term.op == EMI_OP_DIVIDE ? 2 : 0);
        for (int k = 0; k < 3; k++)
            if (marked >> k & 1U)
                divides[term.operands[k]] = true;
        if (divides[node] && (term.op == EMI_OP_ADD || term.op == EMI_OP_SUBTRACT || term.op == EMI_OP_INPUT))
            factors[count++] = without_exponentials(graph, node, term);
    }
    return count;
}

/* The condition that v is near a zero of a factor that is linear in it, or EMI_NO_NODE. `work` has room
 * for three nodes for each factor. */
static emi_node is_near_zero(emi_graph *graph, emi_node v, const emi_node *factors, size_t count,
                             emi_node *work) {
    emi_node *slopes = work, *curvatures = work + count, *intercepts = work + 2 * count;
    emi_node zero = emi_graph_constant(graph, 0), any = EMI_NO_NODE;
    emi_graph_differentiate(graph, v, factors, count, slopes);
    emi_graph_differentiate(graph, v, slopes, count, curvatures);
    emi_graph_substitute(graph, &v, &zero, 1, factors, count, intercepts);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (slopes[i] == zero || curvatures[i] != zero)
            continue;
        emi_node distance = emi_divide(graph, factors[i], slopes[i]);
        double offset = 0;
        /* Rounding gives one node to a zero that several factors share. */
        if (emi_graph_is_constant(graph, emi_divide(graph, intercepts[i], slopes[i]), &offset) &&
            emi_graph_is_constant(graph, slopes[i], NULL))
            distance =
                emi_add(graph, v, emi_graph_constant(graph, round(offset * ZEROS_PER_MV) / ZEROS_PER_MV));
        size_t same = 0;
        while (same < kept && slopes[same] != distance)
            same++;
        if (same < kept)
            continue;
        slopes[kept++] = distance;
        distance = emi_unary(graph, EMI_OP_ABS, distance);
        emi_node close = emi_binary(graph, EMI_OP_LESS, distance, emi_graph_constant(graph, NEAR));
        any = any == EMI_NO_NODE ? close : emi_binary(graph, EMI_OP_MAX, any, close);
    }
    return any;
}

/* The factors of the nodes' divisors, followed by room for three nodes for each. NULL after a failure. */
static emi_node *list_factors(emi_graph *graph, const emi_node *nodes, size_t count, emi_pool *scratch,
                              size_t *found) {
    size_t terms = (size_t)graph->terms.count, listed = 0;
    const emi_node *order = emi_graph_list(graph, scratch, nodes, count, &listed);
    bool *divides = emi_pool_new(scratch, bool, terms);
    emi_node *factors = emi_pool_new(scratch, emi_node, 4 * terms);
    if (scratch->failed)
        graph->status = EMI_MEMORY;
    if (graph->status)
        return NULL;
    *found = find_factors(graph, order, listed, divides, factors);
    return factors;
}

void emi_avoid_singularities(emi_graph *graph, emi_node v, emi_node *nodes, size_t count) {
    emi_pool scratch = {0};
    size_t found = 0;
    emi_node *factors = list_factors(graph, nodes, count, &scratch, &found);
    if (factors) {
        emi_node close = is_near_zero(graph, v, factors, found, factors + found);
        emi_node shifted = close == EMI_NO_NODE ? v : emi_add(graph, v, emi_scale(graph, 2 * NEAR, close));
        emi_graph_substitute(graph, &v, &shifted, 1, nodes, count, nodes);
    }
    emi_pool_release(&scratch);
}

size_t emi_find_divisor_zeros(emi_graph *graph, emi_node v, const emi_node *nodes, size_t count, size_t most,
                              double *zeros) {
    emi_pool scratch = {0};
    size_t found = 0, kept = 0;
    emi_node *factors = list_factors(graph, nodes, count, &scratch, &found),
             zero = emi_graph_constant(graph, 0);
    if (factors) {
        emi_graph_differentiate(graph, v, factors, found, factors + found);
        emi_graph_substitute(graph, &v, &zero, 1, factors, found, factors);
    }
    for (size_t i = 0; factors && i < found && kept < most; i++) {
        double slope = 0, intercept = 0;
        if (emi_graph_is_constant(graph, factors[found + i], &slope) && slope != 0 &&
            emi_graph_is_constant(graph, factors[i], &intercept))
            zeros[kept++] = -intercept / slope;
    }
    emi_pool_release(&scratch);
    return kept;
}
