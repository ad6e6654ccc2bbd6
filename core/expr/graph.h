/* Expressions as one directed acyclic graph, hash-consed: equal terms are the same node, and each is
 * simplified as it is made. A node's operands have smaller numbers than the node. After a failure (no memory,
 * or too many terms) every function gives node 0, so that callers build a whole expression and then ask
 * emi_graph_status once. */
#ifndef EMI_EXPR_GRAPH_H
#define EMI_EXPR_GRAPH_H

#include "emi.h"
#include "support/intern.h"

typedef int32_t emi_node;

enum { EMI_NO_NODE = -1, EMI_GRAPH_MOST_TERMS = 500000 };

typedef enum {
    EMI_OP_CONSTANT,
    EMI_OP_INPUT,
    /* One operand. */
    EMI_OP_NEGATE,
    EMI_OP_ABS,
    EMI_OP_SQRT,
    EMI_OP_EXP,
    EMI_OP_EXPM1,
    EMI_OP_EXPREL, /* (e^a - 1) / a, and 1 at 0 */
    EMI_OP_LOG,
    EMI_OP_SIN,
    EMI_OP_COS,
    EMI_OP_TAN,
    EMI_OP_ASIN,
    EMI_OP_ACOS,
    EMI_OP_ATAN,
    EMI_OP_SINH,
    EMI_OP_COSH,
    EMI_OP_TANH,
    EMI_OP_ASINH,
    EMI_OP_ACOSH,
    EMI_OP_ATANH,
    EMI_OP_ERF,
    EMI_OP_GAMMA,
    EMI_OP_FLOOR,
    /* Two. Comparisons give 1 or 0. */
    EMI_OP_ADD,
    EMI_OP_SUBTRACT,
    EMI_OP_MULTIPLY,
    EMI_OP_DIVIDE,
    EMI_OP_POWER,
    EMI_OP_ATAN2,
    EMI_OP_REMAINDER, /* with the sign of a */
    EMI_OP_MIN,
    EMI_OP_MAX,
    EMI_OP_FINITE_OR, /* a where it is finite, otherwise b */
    EMI_OP_LESS,
    EMI_OP_LESS_EQUAL,
    EMI_OP_EQUAL,
    EMI_OP_UNEQUAL,
    /* Three. */
    EMI_OP_SELECT,  /* b where a is not 0, otherwise c */
    EMI_OP_ADVANCE, /* a + b exprel(c), the Rush-Larsen step; a + b where c is not finite */
    EMI_OP_COUNT
} emi_op;

typedef struct {
    int32_t op;
    emi_node operands[3]; /* an input keeps its number in the first */
    double value;         /* of a constant */
} emi_term;

typedef struct {
    emi_intern terms;
    emi_status status;
} emi_graph;

/* The graph lives in the pool. */
void emi_graph_start(emi_graph *graph, emi_pool *pool);
/* EMI_OK, or the failure, which is then added to the report unless that is NULL. */
emi_status emi_graph_status(const emi_graph *graph, emi_report *report);
emi_term emi_graph_term(const emi_graph *graph, emi_node node);
/* `value` may be NULL. */
bool emi_graph_is_constant(const emi_graph *graph, emi_node node, double *value);
bool emi_graph_equals(const emi_graph *graph, emi_node node, double value);

emi_node emi_graph_constant(emi_graph *graph, double value);
emi_node emi_graph_input(emi_graph *graph, int32_t number);
/* Operands that the operation does not take are ignored. */
emi_node emi_graph_apply(emi_graph *graph, emi_op op, emi_node a, emi_node b, emi_node c);

emi_node emi_unary(emi_graph *graph, emi_op op, emi_node a);
emi_node emi_binary(emi_graph *graph, emi_op op, emi_node a, emi_node b);
emi_node emi_add(emi_graph *graph, emi_node a, emi_node b);
emi_node emi_subtract(emi_graph *graph, emi_node a, emi_node b);
emi_node emi_multiply(emi_graph *graph, emi_node a, emi_node b);
emi_node emi_divide(emi_graph *graph, emi_node a, emi_node b);
emi_node emi_scale(emi_graph *graph, double factor, emi_node a);
emi_node emi_select(emi_graph *graph, emi_node condition, emi_node a, emi_node b);
emi_node emi_ceiling(emi_graph *graph, emi_node a);
/* Logic takes all but 0 as true, and gives 1 or 0. */
emi_node emi_not(emi_graph *graph, emi_node a);
emi_node emi_and(emi_graph *graph, emi_node a, emi_node b);
emi_node emi_or(emi_graph *graph, emi_node a, emi_node b);

int emi_op_arity(emi_op op);
/* The operation on plain numbers: what constants fold to, and what the vector kernels must match. */
double emi_op_evaluate(emi_op op, double a, double b, double c);

#endif
