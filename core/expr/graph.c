/* The rules here drop neutral and absorbing constants and move signs outward. None regroups a sum or a
 * product, so an expression rounds as it was written, except for whole powers, which become products. */
#include "expr/graph.h"

#include "support/report.h"

#include <math.h>

/* Whole and half powers up to this become products and a square root, which are cheaper than pow. */
enum { LARGEST_EXPANDED_POWER = 8 };

static double exprel(double x) {
    return x == 0 ? 1 : x == INFINITY ? x : expm1(x) / x;
}

static double negate(double x) {
    return -x;
}

static double (*const UNARY[EMI_OP_COUNT])(double) = {
    [EMI_OP_NEGATE] = negate, [EMI_OP_ABS] = fabs,      [EMI_OP_SQRT] = sqrt,   [EMI_OP_EXP] = exp,
    [EMI_OP_EXPM1] = expm1,   [EMI_OP_EXPREL] = exprel, [EMI_OP_LOG] = log,     [EMI_OP_SIN] = sin,
    [EMI_OP_COS] = cos,       [EMI_OP_TAN] = tan,       [EMI_OP_ASIN] = asin,   [EMI_OP_ACOS] = acos,
    [EMI_OP_ATAN] = atan,     [EMI_OP_SINH] = sinh,     [EMI_OP_COSH] = cosh,   [EMI_OP_TANH] = tanh,
    [EMI_OP_ASINH] = asinh,   [EMI_OP_ACOSH] = acosh,   [EMI_OP_ATANH] = atanh, [EMI_OP_ERF] = erf,
    [EMI_OP_GAMMA] = tgamma,  [EMI_OP_FLOOR] = floor,
};

int emi_op_arity(emi_op op) {
    return (op >= EMI_OP_NEGATE) + (op >= EMI_OP_ADD) + (op >= EMI_OP_SELECT);
}

double emi_op_evaluate(emi_op op, double a, double b, double c) {
    switch (op) {
    case EMI_OP_ADD:
        return a + b;
    case EMI_OP_SUBTRACT:
        return a - b;
    case EMI_OP_MULTIPLY:
        return a * b;
    case EMI_OP_DIVIDE:
        return a / b;
    case EMI_OP_POWER:
        return pow(a, b);
    case EMI_OP_ATAN2:
        return atan2(a, b);
    case EMI_OP_REMAINDER:
        return fmod(a, b);
    case EMI_OP_MIN:
        return a < b || isnan(a) ? a : b;
    case EMI_OP_MAX:
        return a > b || isnan(a) ? a : b;
    case EMI_OP_FINITE_OR:
        return isfinite(a) ? a : b;
    case EMI_OP_LESS:
        return a < b;
    case EMI_OP_LESS_EQUAL:
        return a <= b;
    case EMI_OP_EQUAL:
        return a == b;
    case EMI_OP_UNEQUAL:
        return a != b;
    case EMI_OP_SELECT:
        return a != 0 ? b : c;
    case EMI_OP_ADVANCE:
        return a + b * (isfinite(c) ? exprel(c) : 1);
    default:
        return UNARY[op] ? UNARY[op](a) : NAN;
    }
}

static emi_node intern(emi_graph *graph, emi_term term) {
    if (graph->terms.count >= EMI_GRAPH_MOST_TERMS)
        graph->status = EMI_LIMIT;
    if (graph->status)
        return 0;
    emi_node node = emi_intern_add(&graph->terms, &term);
    if (node >= 0)
        return node;
    graph->status = EMI_MEMORY;
    return 0;
}

void emi_graph_start(emi_graph *graph, emi_pool *pool) {
    *graph = (emi_graph){.terms = {.pool = pool, .key_size = sizeof(emi_term)}};
    emi_graph_constant(graph, NAN);
}

emi_status emi_graph_status(const emi_graph *graph, emi_report *report) {
    if (!graph->status || !report)
        return graph->status;
    if (graph->status == EMI_LIMIT)
        return emi_fail(report, EMI_LIMIT, "the equations and their derivatives have more than %d terms",
                        EMI_GRAPH_MOST_TERMS);
    return emi_fail_memory(report, "an expression");
}

emi_term emi_graph_term(const emi_graph *graph, emi_node node) {
    if (node >= graph->terms.count)
        return (emi_term){.op = EMI_OP_CONSTANT, .value = NAN};
    return ((const emi_term *)(const void *)graph->terms.keys)[node];
}

bool emi_graph_is_constant(const emi_graph *graph, emi_node node, double *value) {
    emi_term term = emi_graph_term(graph, node);
    if (value)
        *value = term.value;
    return term.op == EMI_OP_CONSTANT;
}

bool emi_graph_equals(const emi_graph *graph, emi_node node, double value) {
    double found = 0;
    return emi_graph_is_constant(graph, node, &found) && found == value;
}

emi_node emi_graph_constant(emi_graph *graph, double value) {
    return intern(graph, (emi_term){.op = EMI_OP_CONSTANT, .value = value == 0 ? 0 : value});
}

emi_node emi_graph_input(emi_graph *graph, int32_t number) {
    return intern(graph, (emi_term){.op = EMI_OP_INPUT, .operands = {number}});
}

/* What the node is the negative of, or EMI_NO_NODE. */
static emi_node negated(const emi_graph *graph, emi_node node) {
    emi_term term = emi_graph_term(graph, node);
    return term.op == EMI_OP_NEGATE ? term.operands[0] : EMI_NO_NODE;
}

static emi_node simplify_sum(emi_graph *graph, emi_op op, emi_node a, emi_node b) {
    bool adds = op == EMI_OP_ADD;
    if (emi_graph_equals(graph, b, 0))
        return a;
    if (emi_graph_equals(graph, a, 0))
        return adds ? b : emi_unary(graph, EMI_OP_NEGATE, b);
    if (negated(graph, b) >= 0)
        return emi_binary(graph, adds ? EMI_OP_SUBTRACT : EMI_OP_ADD, a, negated(graph, b));
    if (adds && negated(graph, a) >= 0)
        return emi_subtract(graph, b, negated(graph, a));
    return !adds && a == b ? emi_graph_constant(graph, 0) : EMI_NO_NODE;
}

static emi_node simplify_product(emi_graph *graph, emi_op op, emi_node a, emi_node b) {
    if (emi_graph_equals(graph, a, 0) || emi_graph_equals(graph, b, 1))
        return a;
    if (op == EMI_OP_MULTIPLY && (emi_graph_equals(graph, b, 0) || emi_graph_equals(graph, a, 1)))
        return b;
    if (emi_graph_equals(graph, a, -1))
        return emi_unary(graph, EMI_OP_NEGATE, emi_binary(graph, op, emi_graph_constant(graph, 1), b));
    if (emi_graph_equals(graph, b, -1))
        return emi_unary(graph, EMI_OP_NEGATE, a);
    if (negated(graph, a) >= 0)
        return emi_unary(graph, EMI_OP_NEGATE, emi_binary(graph, op, negated(graph, a), b));
    if (negated(graph, b) >= 0)
        return emi_unary(graph, EMI_OP_NEGATE, emi_binary(graph, op, a, negated(graph, b)));
    return EMI_NO_NODE;
}

static emi_node simplify_power(emi_graph *graph, emi_node base, emi_node exponent) {
    double value = 0;
    if (emi_graph_equals(graph, base, M_E))
        return emi_unary(graph, EMI_OP_EXP, exponent);
    if (!emi_graph_is_constant(graph, exponent, &value) || !(fabs(value) <= LARGEST_EXPANDED_POWER) ||
        2 * value != floor(2 * value))
        return EMI_NO_NODE;
    emi_node one = emi_graph_constant(graph, 1);
    emi_node result = value == floor(value) ? one : emi_unary(graph, EMI_OP_SQRT, base);
    for (int whole = (int)fabs(value); whole; whole /= 2) {
        if (whole % 2)
            result = emi_multiply(graph, result, base);
        if (whole > 1)
            base = emi_multiply(graph, base, base);
    }
    return value < 0 ? emi_divide(graph, one, result) : result;
}

static emi_node simplify(emi_graph *graph, emi_op op, emi_node a, emi_node b, emi_node c) {
    double value = 0;
    switch (op) {
    case EMI_OP_NEGATE:
        return negated(graph, a);
    case EMI_OP_ADD:
    case EMI_OP_SUBTRACT:
        return simplify_sum(graph, op, a, b);
    case EMI_OP_MULTIPLY:
    case EMI_OP_DIVIDE:
        return simplify_product(graph, op, a, b);
    case EMI_OP_POWER:
        return simplify_power(graph, a, b);
    case EMI_OP_SELECT:
        if (emi_graph_is_constant(graph, a, &value))
            return value != 0 ? b : c;
        return b == c ? b : EMI_NO_NODE;
    case EMI_OP_ADVANCE:
        if (!emi_graph_is_constant(graph, c, &value))
            return EMI_NO_NODE;
        return emi_add(graph, a, emi_scale(graph, emi_op_evaluate(op, 0, 1, value), b));
    default:
        return EMI_NO_NODE;
    }
}

emi_node emi_graph_apply(emi_graph *graph, emi_op op, emi_node a, emi_node b, emi_node c) {
    int arity = emi_op_arity(op);
    emi_term term = {.op = (int32_t)op, .operands = {a, arity > 1 ? b : 0, arity > 2 ? c : 0}};
    double values[3] = {0};
    bool constant = true;
    for (int i = 0; i < arity; i++)
        constant = constant && emi_graph_is_constant(graph, term.operands[i], &values[i]);
    if (graph->status)
        return 0;
    if (constant)
        return emi_graph_constant(graph, emi_op_evaluate(op, values[0], values[1], values[2]));
    emi_node simpler = simplify(graph, op, a, b, c);
    if (simpler != EMI_NO_NODE)
        return simpler;
    if ((op == EMI_OP_ADD || op == EMI_OP_MULTIPLY) && a > b) {
        term.operands[0] = b;
        term.operands[1] = a;
    }
    return intern(graph, term);
}

emi_node emi_unary(emi_graph *graph, emi_op op, emi_node a) {
    return emi_graph_apply(graph, op, a, 0, 0);
}

emi_node emi_binary(emi_graph *graph, emi_op op, emi_node a, emi_node b) {
    return emi_graph_apply(graph, op, a, b, 0);
}

emi_node emi_add(emi_graph *graph, emi_node a, emi_node b) {
    return emi_binary(graph, EMI_OP_ADD, a, b);
}

emi_node emi_subtract(emi_graph *graph, emi_node a, emi_node b) {
    return emi_binary(graph, EMI_OP_SUBTRACT, a, b);
}

emi_node emi_multiply(emi_graph *graph, emi_node a, emi_node b) {
    return emi_binary(graph, EMI_OP_MULTIPLY, a, b);
}

emi_node emi_divide(emi_graph *graph, emi_node a, emi_node b) {
    return emi_binary(graph, EMI_OP_DIVIDE, a, b);
}

emi_node emi_scale(emi_graph *graph, double factor, emi_node a) {
    return emi_multiply(graph, emi_graph_constant(graph, factor), a);
}

emi_node emi_select(emi_graph *graph, emi_node condition, emi_node a, emi_node b) {
    return emi_graph_apply(graph, EMI_OP_SELECT, condition, a, b);
}

emi_node emi_ceiling(emi_graph *graph, emi_node a) {
    return emi_scale(graph, -1, emi_unary(graph, EMI_OP_FLOOR, emi_scale(graph, -1, a)));
}

static emi_node truth(emi_graph *graph, emi_node a) {
    int32_t op = emi_graph_term(graph, a).op;
    bool compares = op >= EMI_OP_LESS && op <= EMI_OP_UNEQUAL;
    return compares ? a : emi_binary(graph, EMI_OP_UNEQUAL, a, emi_graph_constant(graph, 0));
}

emi_node emi_not(emi_graph *graph, emi_node a) {
    return emi_binary(graph, EMI_OP_EQUAL, a, emi_graph_constant(graph, 0));
}

emi_node emi_and(emi_graph *graph, emi_node a, emi_node b) {
    return emi_multiply(graph, truth(graph, a), truth(graph, b));
}

emi_node emi_or(emi_graph *graph, emi_node a, emi_node b) {
    return emi_binary(graph, EMI_OP_MAX, truth(graph, a), truth(graph, b));
}
