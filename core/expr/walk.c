#include "expr/walk.h"

enum { UNSEEN = -1, ON_PATH = -2 };

bool emi_walk_start(emi_walk *walk, emi_pool *pool, const emi_graph *graph, emi_visitor *visit,
                    void *context) {
    size_t count = (size_t)graph->terms.count + 1;
    *walk = (emi_walk){.graph = graph, .visit = visit, .context = context};
    walk->results = emi_pool_new(pool, int32_t, 2 * count);
    if (!walk->results)
        return false;
    walk->path = walk->results + count;
    for (size_t i = 0; i < count; i++)
        walk->results[i] = UNSEEN;
    return true;
}

void emi_walk_end(emi_walk *walk, emi_pool *pool) {
    emi_pool_free(pool, walk->results);
}

static void enter(emi_walk *walk, emi_node node) {
    if (walk->results[node] == ON_PATH) {
        walk->looped = true;
        while (walk->path[walk->loop] != node)
            walk->loop++;
        return;
    }
    walk->results[node] = ON_PATH;
    walk->path[walk->depth++] = node;
}

/* Visits the last node of the path if its operands are done, and otherwise enters one of them. */
static void step(emi_walk *walk) {
    emi_node node = walk->path[walk->depth - 1];
    emi_term term = emi_graph_term(walk->graph, node);
    const emi_node *operands = term.operands;
    int arity = emi_op_arity(term.op);
    if (term.op == EMI_OP_INPUT && walk->definitions) {
        operands = &walk->definitions[term.operands[0]];
        arity = *operands != EMI_NO_NODE;
    }
    int32_t results[3] = {EMI_NO_NODE, EMI_NO_NODE, EMI_NO_NODE};
    for (int i = 0; i < arity; i++) {
        results[i] = walk->results[operands[i]];
        if (results[i] < 0) {
            enter(walk, operands[i]);
            return;
        }
    }
    walk->results[node] = walk->visit(walk->context, node, term, results);
    walk->depth--;
}

int32_t emi_walk_to(emi_walk *walk, emi_node node) {
    if (!walk->looped && walk->results[node] < 0)
        enter(walk, node);
    while (!walk->looped && walk->depth)
        step(walk);
    return walk->looped ? 0 : walk->results[node];
}

static int32_t visit_list(void *context, emi_node node, emi_term term, const int32_t results[3]) {
    (void)term, (void)results;
    emi_node **next = context;
    *(*next)++ = node;
    return 0;
}

emi_node *emi_graph_list(const emi_graph *graph, emi_pool *pool, const emi_node *nodes, size_t count,
                         size_t *listed) {
    emi_node *list = emi_pool_new(pool, emi_node, (size_t)graph->terms.count + 1), *next = list;
    emi_walk walk;
    if (!list || !emi_walk_start(&walk, pool, graph, visit_list, &next))
        return NULL;
    for (size_t i = 0; i < count; i++)
        emi_walk_to(&walk, nodes[i]);
    emi_walk_end(&walk, pool);
    *listed = (size_t)(next - list);
    return list;
}

void emi_graph_evaluate(const emi_graph *graph, const emi_node *order, size_t count, double *values) {
    for (size_t i = 0; i < count; i++) {
        emi_term term = emi_graph_term(graph, order[i]);
        const emi_node *of = term.operands;
        if (term.op == EMI_OP_CONSTANT)
            values[order[i]] = term.value;
        else if (term.op != EMI_OP_INPUT)
            values[order[i]] = emi_op_evaluate(term.op, values[of[0]], values[of[1]], values[of[2]]);
    }
}

int32_t emi_visit_copy(void *context, emi_node node, emi_term term, const int32_t results[3]) {
    (void)node;
    if (term.op == EMI_OP_CONSTANT)
        return emi_graph_constant(context, term.value);
    if (term.op == EMI_OP_INPUT)
        return results[0] == EMI_NO_NODE ? emi_graph_input(context, term.operands[0]) : results[0];
    return emi_graph_apply(context, term.op, results[0], results[1], results[2]);
}

static void rewrite(emi_graph *graph, emi_visitor *visit, const emi_node *from, const emi_node *to,
                    size_t replacements, const emi_node *nodes, size_t count, emi_node *results) {
    emi_walk walk;
    if (!emi_walk_start(&walk, graph->terms.pool, graph, visit, graph))
        graph->status = EMI_MEMORY;
    for (size_t i = 0; i < replacements && !graph->status; i++)
        walk.results[from[i]] = to[i];
    for (size_t i = 0; i < count; i++)
        results[i] = graph->status ? 0 : emi_walk_to(&walk, nodes[i]);
    emi_walk_end(&walk, graph->terms.pool);
}

void emi_graph_substitute(emi_graph *graph, const emi_node *from, const emi_node *to, size_t replacements,
                          const emi_node *nodes, size_t count, emi_node *results) {
    rewrite(graph, emi_visit_copy, from, to, replacements, nodes, count, results);
}

/* Below this the series is good to about 1e-13, and above it the quotient loses no more than that. */
static const double SERIES_BELOW = 0.01;

/* (e^a - exprel a) / a cancels near 0, where the series 1/2 + a/3 + a^2/8 + a^3/30 + a^4/144 takes over. */
static emi_node exprel_slope(emi_graph *graph, emi_node f, emi_node a) {
    static const double DIVISORS[] = {144, 30, 8, 3, 2};
    emi_node series = emi_graph_constant(graph, 0);
    for (size_t i = 0; i < sizeof DIVISORS / sizeof *DIVISORS; i++)
        series = emi_add(graph, emi_multiply(graph, series, a), emi_graph_constant(graph, 1 / DIVISORS[i]));
    emi_node size = emi_unary(graph, EMI_OP_ABS, a);
    return emi_select(graph, emi_binary(graph, EMI_OP_LESS, size, emi_graph_constant(graph, SERIES_BELOW)),
                      series, emi_divide(graph, emi_subtract(graph, emi_unary(graph, EMI_OP_EXP, a), f), a));
}

/* offset + sign a^2 */
static emi_node quadratic(emi_graph *graph, double offset, double sign, emi_node a) {
    emi_node square = emi_scale(graph, sign, emi_multiply(graph, a, a));
    return emi_add(graph, emi_graph_constant(graph, offset), square);
}

static emi_node over_root(emi_graph *graph, emi_node numerator, emi_node radicand) {
    return emi_divide(graph, numerator, emi_unary(graph, EMI_OP_SQRT, radicand));
}

/* The derivative of f = op(a), where that of a is da. */
static emi_node chain(emi_graph *graph, emi_op op, emi_node f, emi_node a, emi_node da) {
    switch (op) {
    case EMI_OP_NEGATE:
        return emi_scale(graph, -1, da);
    case EMI_OP_ABS:
        return emi_select(graph, emi_binary(graph, EMI_OP_LESS, a, emi_graph_constant(graph, 0)),
                          emi_scale(graph, -1, da), da);
    case EMI_OP_SQRT:
        return emi_divide(graph, da, emi_scale(graph, 2, f));
    case EMI_OP_EXP:
    case EMI_OP_EXPM1:
        return emi_multiply(graph, da, emi_unary(graph, EMI_OP_EXP, a));
    case EMI_OP_EXPREL:
        return emi_multiply(graph, da, exprel_slope(graph, f, a));
    case EMI_OP_LOG:
        return emi_divide(graph, da, a);
    case EMI_OP_SIN:
        return emi_multiply(graph, da, emi_unary(graph, EMI_OP_COS, a));
    case EMI_OP_COS:
        return emi_multiply(graph, emi_scale(graph, -1, da), emi_unary(graph, EMI_OP_SIN, a));
    case EMI_OP_TAN:
        return emi_multiply(graph, da, quadratic(graph, 1, 1, f));
    case EMI_OP_ASIN:
        return over_root(graph, da, quadratic(graph, 1, -1, a));
    case EMI_OP_ACOS:
        return over_root(graph, emi_scale(graph, -1, da), quadratic(graph, 1, -1, a));
    case EMI_OP_ATAN:
        return emi_divide(graph, da, quadratic(graph, 1, 1, a));
    case EMI_OP_SINH:
        return emi_multiply(graph, da, emi_unary(graph, EMI_OP_COSH, a));
    case EMI_OP_COSH:
        return emi_multiply(graph, da, emi_unary(graph, EMI_OP_SINH, a));
    case EMI_OP_TANH:
        return emi_multiply(graph, da, quadratic(graph, 1, -1, f));
    case EMI_OP_ASINH:
        return over_root(graph, da, quadratic(graph, 1, 1, a));
    case EMI_OP_ACOSH:
        return over_root(graph, da, quadratic(graph, -1, 1, a));
    case EMI_OP_ATANH:
        return emi_divide(graph, da, quadratic(graph, 1, -1, a));
    case EMI_OP_ERF:
        return emi_multiply(graph, emi_scale(graph, 1.1283791670955126, da), /* 2 / sqrt(pi) */
                            emi_unary(graph, EMI_OP_EXP, quadratic(graph, 0, -1, a)));
    default: /* floor, and gamma, which serves only as the factorial of whole numbers */
        return emi_graph_constant(graph, 0);
    }
}

static int32_t visit_derivative(void *context, emi_node f, emi_term term, const int32_t results[3]) {
    emi_graph *graph = context;
    emi_node zero = emi_graph_constant(graph, 0);
    emi_node a = term.operands[0], b = term.operands[1], da = results[0], db = results[1];
    bool flat = true;
    for (int i = 0; i < 3; i++)
        flat = flat && (results[i] == zero || results[i] == EMI_NO_NODE);
    if (flat)
        return zero;
    switch (term.op) {
    case EMI_OP_ADD:
    case EMI_OP_SUBTRACT:
        return emi_binary(graph, term.op, da, db);
    case EMI_OP_MULTIPLY:
        return emi_add(graph, emi_multiply(graph, da, b), emi_multiply(graph, a, db));
    case EMI_OP_DIVIDE:
        return emi_divide(graph, emi_subtract(graph, da, emi_multiply(graph, f, db)), b);
    case EMI_OP_POWER: {
        emi_node lower =
            emi_binary(graph, EMI_OP_POWER, a, emi_subtract(graph, b, emi_graph_constant(graph, 1)));
        emi_node by_exponent = emi_multiply(graph, f, emi_unary(graph, EMI_OP_LOG, a));
        return emi_add(graph, da == zero ? zero : emi_multiply(graph, emi_multiply(graph, b, da), lower),
                       db == zero ? zero : emi_multiply(graph, db, by_exponent));
    }
    case EMI_OP_ATAN2:
        return emi_divide(graph, emi_subtract(graph, emi_multiply(graph, b, da), emi_multiply(graph, a, db)),
                          emi_add(graph, emi_multiply(graph, a, a), emi_multiply(graph, b, b)));
    case EMI_OP_REMAINDER:
        return emi_subtract(graph, da,
                            emi_multiply(graph, db, emi_divide(graph, emi_subtract(graph, a, f), b)));
    case EMI_OP_MIN:
        return emi_select(graph, emi_binary(graph, EMI_OP_LESS, a, b), da, db);
    case EMI_OP_MAX:
        return emi_select(graph, emi_binary(graph, EMI_OP_LESS, b, a), da, db);
    case EMI_OP_SELECT:
        return emi_select(graph, a, db, results[2]);
    default:
        return emi_op_arity(term.op) == 1 ? chain(graph, term.op, f, a, da) : zero;
    }
}

void emi_graph_differentiate(emi_graph *graph, emi_node variable, const emi_node *nodes, size_t count,
                             emi_node *results) {
    emi_node one = emi_graph_constant(graph, 1);
    rewrite(graph, visit_derivative, &variable, &one, 1, nodes, count, results);
}
