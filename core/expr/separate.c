/* Separation of variables: writes a formula as a sum of products f(x, y, z) g(t), from its leaves up. Sums,
 * products, quotients by one product, conditions on place or on time alone, and sines and cosines of
 * travelling waves keep that form. */
#include "expr/formula_graph.h"
#include "expr/walk.h"

enum { SPACE, TIME, MOST_PRODUCTS = 16 };

typedef struct {
    bool depends[2];
    bool inseparable; /* it has no such form */
    int count;
    emi_node factors[MOST_PRODUCTS][2];
} split;

typedef struct {
    emi_graph *graph;
    emi_node one;
    split *splits; /* by node */
} splitter;

/* Adds a product, joining it to one that has the same factor of either kind. */
static void append(const splitter *s, split *sum, emi_node space, emi_node time) {
    emi_node factors[2] = {space, time};
    if (emi_graph_equals(s->graph, space, 0) || emi_graph_equals(s->graph, time, 0))
        return;
    for (int i = 0; i < sum->count; i++)
        for (int kind = SPACE; kind <= TIME; kind++)
            if (sum->factors[i][kind] == factors[kind]) {
                sum->factors[i][!kind] = emi_add(s->graph, sum->factors[i][!kind], factors[!kind]);
                return;
            }
    sum->inseparable |= sum->count == MOST_PRODUCTS;
    if (sum->inseparable)
        return;
    sum->factors[sum->count][SPACE] = space;
    sum->factors[sum->count++][TIME] = time;
}

static void append_all(const splitter *s, split *sum, double sign, const split *a) {
    for (int i = 0; i < a->count; i++)
        append(s, sum, emi_scale(s->graph, sign, a->factors[i][SPACE]), a->factors[i][TIME]);
}

static void append_pairs(const splitter *s, split *sum, emi_op op, const split *a, const split *b) {
    for (int i = 0; i < a->count; i++)
        for (int j = 0; j < b->count; j++)
            append(s, sum, emi_binary(s->graph, op, a->factors[i][SPACE], b->factors[j][SPACE]),
                   emi_binary(s->graph, op, a->factors[i][TIME], b->factors[j][TIME]));
}

/* Adds a branch that counts only where the condition, of this kind, holds. */
static void append_branch(const splitter *s, split *sum, emi_node condition, int kind, const split *branch) {
    sum->inseparable |= branch->inseparable;
    for (int i = 0; i < branch->count; i++) {
        emi_node factors[2] = {branch->factors[i][SPACE], branch->factors[i][TIME]};
        factors[kind] = emi_select(s->graph, condition, factors[kind], emi_graph_constant(s->graph, 0));
        append(s, sum, factors[SPACE], factors[TIME]);
    }
}

/* sin(p + q) = sin p cos q + cos p sin q, and cos(p + q) = cos p cos q - sin p sin q. */
static void append_wave(const splitter *s, split *sum, emi_op op, const split *phase) {
    emi_graph *graph = s->graph;
    emi_node parts[2] = {emi_graph_constant(graph, 0), emi_graph_constant(graph, 0)};
    for (int i = 0; i < phase->count; i++) {
        const emi_node *factors = phase->factors[i];
        int kind = emi_graph_is_constant(graph, factors[SPACE], NULL) ? TIME : SPACE;
        sum->inseparable |= !emi_graph_is_constant(graph, factors[!kind], NULL);
        parts[kind] = emi_add(graph, parts[kind], emi_multiply(graph, factors[SPACE], factors[TIME]));
    }
    emi_node slope = op == EMI_OP_SIN ? emi_unary(graph, EMI_OP_COS, parts[SPACE])
                                      : emi_scale(graph, -1, emi_unary(graph, EMI_OP_SIN, parts[SPACE]));
    append(s, sum, emi_unary(graph, op, parts[SPACE]), emi_unary(graph, EMI_OP_COS, parts[TIME]));
    append(s, sum, slope, emi_unary(graph, EMI_OP_SIN, parts[TIME]));
}

static void split_mixed(const splitter *s, emi_term term, split *result) {
    const split *a = &s->splits[term.operands[0]], *b = &s->splits[term.operands[1]];
    if (term.op == EMI_OP_NEGATE) {
        append_all(s, result, -1, a);
    } else if (term.op == EMI_OP_ADD || term.op == EMI_OP_SUBTRACT) {
        append_all(s, result, 1, a);
        append_all(s, result, term.op == EMI_OP_ADD ? 1 : -1, b);
    } else if (term.op == EMI_OP_MULTIPLY || (term.op == EMI_OP_DIVIDE && b->count == 1)) {
        append_pairs(s, result, term.op, a, b);
    } else if (term.op == EMI_OP_SIN || term.op == EMI_OP_COS) {
        append_wave(s, result, term.op, a);
    } else if (term.op == EMI_OP_SELECT && a->depends[SPACE] != a->depends[TIME]) {
        int kind = a->depends[TIME] ? TIME : SPACE;
        append_branch(s, result, term.operands[0], kind, b);
        append_branch(s, result, emi_not(s->graph, term.operands[0]), kind, &s->splits[term.operands[2]]);
    } else {
        result->inseparable = true;
    }
}

static int32_t visit_split(void *context, emi_node node, emi_term term, const int32_t results[3]) {
    (void)results;
    const splitter *s = context;
    split *result = &s->splits[node];
    if (term.op == EMI_OP_INPUT)
        result->depends[term.operands[0] == EMI_T ? TIME : SPACE] = true;
    for (int k = 0; k < emi_op_arity(term.op); k++) {
        const split *operand = &s->splits[term.operands[k]];
        result->depends[SPACE] |= operand->depends[SPACE];
        result->depends[TIME] |= operand->depends[TIME];
        result->inseparable |= operand->inseparable;
    }
    if (!result->depends[TIME])
        append(s, result, node, s->one);
    else if (!result->depends[SPACE])
        append(s, result, s->one, node);
    else if (!result->inseparable)
        split_mixed(s, term, result);
    return 0;
}

size_t emi_formula_separate(emi_pool *pool, const emi_formula *formula, size_t most,
                            const emi_formula **space, const emi_formula **time) {
    emi_pool scratch = {0};
    emi_graph graph;
    emi_graph_start(&graph, &scratch);
    emi_node root = emi_formula_to_graph(formula, &graph, NULL);
    splitter s = {.graph = &graph, .one = emi_graph_constant(&graph, 1)};
    s.splits = emi_pool_new(&scratch, split, (size_t)graph.terms.count);
    emi_walk walk;
    size_t count = 0;
    if (s.splits && !graph.status && emi_walk_start(&walk, &scratch, &graph, visit_split, &s)) {
        emi_walk_to(&walk, root);
        split *found = &s.splits[root];
        if (found->count == 0) {
            found->factors[0][SPACE] = emi_graph_constant(&graph, 0);
            found->factors[found->count++][TIME] = s.one;
        }
        count = found->inseparable || (size_t)found->count > most ? 0 : (size_t)found->count;
        for (size_t i = 0; i < count; i++) {
            space[i] = emi_formula_from_graph(pool, &graph, found->factors[i][SPACE], NULL);
            time[i] = emi_formula_from_graph(pool, &graph, found->factors[i][TIME], NULL);
            if (!space[i] || !time[i])
                count = 0;
        }
    }
    emi_pool_release(&scratch);
    return count;
}
