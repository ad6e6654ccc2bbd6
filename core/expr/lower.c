/* Instruction selection: from a graph to few, cheap instructions. Run time is bound by the vector units, and
 * most of all by multiplications.
 *
 * 1. Every node becomes an affine view of a value, scale * value + offset. Adding a constant or multiplying
 * by one only changes the view. So does exp(a + c) = exp(c) exp(a), where exp(a) is already computed.
 * 2. Several quotients with one divisor share its reciprocal.
 * 3. A sum, product or quotient that is used once is fused into the sum or product that uses it.
 * 4. Arithmetic passes its operands' scales on to its users, so that it only has offsets to apply.
 *
 * A node marked exact must round as written, so its view only ever changes a sign. */
#include "expr/values.h"
#include "expr/walk.h"

#include <math.h>

/* The largest |c| in exp(c) exp(a): exp(a) then overflows or underflows only near where exp(a + c) does. */
static const double FARTHEST_SHARED_EXPONENT = 40;
/* Within these, the product of three scales and an offset neither overflows nor underflows. */
static const double LEAST_SCALE = 1e-60, GREATEST_SCALE = 1e60, GREATEST_OFFSET = 1e100;

typedef struct {
    bool exact;
    int quotients; /* how many quotients have it as their divisor */
    emi_view view, reciprocal;
} node_facts;

typedef struct {
    const emi_graph *graph;
    node_facts *nodes;
    emi_value *values;
    int32_t count;
    emi_intern slopes;     /* the arguments of exponentials, without their offsets */
    int32_t *exponentials; /* the first value with each */
} lowering;

/* Whether the last digit of an operand can decide the result: which side of a step, or NaN or not. */
static bool is_sensitive(emi_op op) {
    return (op >= EMI_OP_LESS && op <= EMI_OP_UNEQUAL) || op == EMI_OP_FLOOR || op == EMI_OP_REMAINDER ||
           op == EMI_OP_SQRT || op == EMI_OP_POWER || op == EMI_OP_ASIN || op == EMI_OP_ACOS ||
           op == EMI_OP_ACOSH || op == EMI_OP_ATAN2;
}

/* Propagates exactness from users to operands, and counts quotients; so users are visited first. It stops at
 * an exponential, whose result is not expected to lie exactly on a threshold. */
static void mark_exact(lowering *l, emi_node node, emi_rounding rounding) {
    emi_term term = emi_graph_term(l->graph, node);
    bool exact = l->nodes[node].exact =
        rounding == EMI_AS_WRITTEN || (l->nodes[node].exact && term.op != EMI_OP_EXP);
    for (int k = 0; k < emi_op_arity(term.op); k++)
        l->nodes[term.operands[k]].exact |=
            exact || is_sensitive(term.op) || (term.op == EMI_OP_SELECT && k == 0);
    if (term.op == EMI_OP_DIVIDE && !exact)
        l->nodes[term.operands[1]].quotients++;
}

static bool is_moderate(double scale) {
    return fabs(scale) > LEAST_SCALE && fabs(scale) < GREATEST_SCALE;
}

/* factor * v + shift. A zero offset is stored as -0, because adding +0 would turn a value of -0 into +0. */
static emi_view transform(emi_view v, double factor, double shift) {
    double offset = factor * v.offset + shift;
    return (emi_view){v.value, v.value == EMI_ZEROS ? 1 : factor * v.scale, offset == 0 ? -0.0 : offset};
}

static emi_view add_value(lowering *l, int32_t op, int arity, const emi_view *operands, bool exact) {
    emi_value *added = &l->values[l->count];
    *added = (emi_value){.op = op, .arity = arity, .exact = exact, .factor = 1, .target = EMI_NOWHERE};
    for (int k = 0; k < arity; k++) {
        added->operands[k] = operands[k];
        l->values[operands[k].value].uses++;
    }
    return (emi_view){l->count++, 1, -0.0};
}

/* Writes the operation as a view of an operand, if the other is a constant. */
static bool as_view(emi_op op, emi_view a, emi_view b, emi_view *result) {
    if (a.value == EMI_ZEROS && (op == EMI_OP_ADD || op == EMI_OP_MULTIPLY)) {
        emi_view constant = a;
        a = b;
        b = constant;
    }
    if (b.value != EMI_ZEROS || (op != EMI_OP_ADD && op != EMI_OP_MULTIPLY && op != EMI_OP_DIVIDE))
        return false;
    *result = op == EMI_OP_ADD ? transform(a, 1, b.offset)
                               : transform(a, op == EMI_OP_DIVIDE ? 1 / b.offset : b.offset, 0);
    return is_moderate(result->scale) && isfinite(result->offset);
}

static emi_view exponential(lowering *l, emi_view argument) {
    const double key[2] = {argument.value, argument.scale};
    int32_t known = l->slopes.count, slope = emi_intern_add(&l->slopes, key);
    if (slope == known)
        l->exponentials[slope] = l->count;
    if (slope >= 0 && slope < known) {
        int32_t earlier = l->exponentials[slope];
        double shift = argument.offset - l->values[earlier].operands[0].offset;
        if (fabs(shift) < FARTHEST_SHARED_EXPONENT)
            return (emi_view){earlier, exp(shift), -0.0};
    }
    return add_value(l, EMI_OP_EXP, 1, &argument, false);
}

static emi_view reciprocal(lowering *l, node_facts *divisor) {
    if (divisor->reciprocal.value == EMI_ZEROS)
        divisor->reciprocal =
            add_value(l, EMI_OP_DIVIDE, 2, (emi_view[]){{EMI_ZEROS, 1, 1}, divisor->view}, false);
    return divisor->reciprocal;
}

static emi_view view_of(lowering *l, emi_node node) {
    emi_term term = emi_graph_term(l->graph, node);
    emi_op op = term.op;
    bool exact = l->nodes[node].exact;
    emi_view operands[3] = {{0}}, result;
    for (int k = 0; k < emi_op_arity(op); k++)
        operands[k] = l->nodes[term.operands[k]].view;
    if (op == EMI_OP_CONSTANT)
        return (emi_view){EMI_ZEROS, 1, term.value};
    if (op == EMI_OP_NEGATE)
        return transform(operands[0], -1, 0);
    if (op == EMI_OP_EXP && !exact)
        return exponential(l, operands[0]);
    if (op == EMI_OP_SUBTRACT) {
        op = EMI_OP_ADD;
        operands[1] = transform(operands[1], -1, 0);
    }
    if (op == EMI_OP_DIVIDE && !exact && operands[1].value != EMI_ZEROS &&
        l->nodes[term.operands[1]].quotients > 1) {
        op = EMI_OP_MULTIPLY;
        operands[1] = reciprocal(l, &l->nodes[term.operands[1]]);
    }
    if (!exact && as_view(op, operands[0], operands[1], &result))
        return result;
    result = add_value(l, (int32_t)op, emi_op_arity(op), operands, exact);
    if (op == EMI_OP_INPUT)
        l->values[result.value].place = term.operands[0];
    return result;
}

static void add_output(lowering *l, emi_output output) {
    emi_view v = l->nodes[output.node].view;
    const emi_value *source = &l->values[v.value];
    if (v.offset != 0 || source->op == EMI_OP_INPUT || source->target != EMI_NOWHERE || v.scale != 1)
        v = add_value(l, EMI_DO_COPY, 1, &v, false);
    l->values[v.value].target = output.place;
    l->values[v.value].uses++;
}

/* Divides the view by its scale, and gives that. */
static double take_scale(emi_view *v) {
    double scale = v->scale;
    *v = (emi_view){v->value, 1, v->offset == 0 ? -0.0 : v->offset / scale};
    return scale;
}

/* Brings the operands to the form of the instruction's kernel, and gives the factor that this takes out. */
static double take_scales(int32_t op, emi_view *x) {
    if (op == EMI_DO_ADD || op == EMI_DO_ADD_MULTIPLY) {
        bool swap = x[0].scale != 1 && x[1].scale == 1;
        emi_view first = x[swap], second = x[!swap];
        x[0] = (emi_view){first.value, 1, -0.0};
        x[1] = transform(transform(second, 1, first.offset), 1 / first.scale, 0);
        if (fabs(second.scale) == fabs(first.scale))
            x[1].scale = second.scale / first.scale;
        return op == EMI_DO_ADD ? first.scale : first.scale * take_scale(&x[2]);
    }
    double a = take_scale(&x[0]), b = take_scale(&x[1]);
    double factor = op == EMI_DO_DIVIDE || op == EMI_DO_DIVIDE_ADD ? a / b : a * b;
    if (op == EMI_DO_MULTIPLY_ADD || op == EMI_DO_DIVIDE_ADD)
        x[2] = transform(x[2], 1 / factor, 0);
    return op == EMI_DO_MULTIPLY_THREE ? factor * take_scale(&x[2]) : factor;
}

/* Gives the value this kernel and these operands, unless a number would come near to overflow. */
static bool set_kernel(emi_value *v, int32_t op, int arity, emi_view *operands) {
    double factor = take_scales(op, operands);
    bool safe = is_moderate(factor);
    for (int k = 0; k < arity; k++)
        safe = safe && is_moderate(operands[k].scale) &&
               (fabs(factor) == 1 || fabs(operands[k].offset) < GREATEST_OFFSET);
    if (!safe)
        return false;
    v->op = op;
    v->arity = arity;
    v->factor = factor;
    for (int k = 0; k < arity; k++)
        v->operands[k] = operands[k];
    return true;
}

/* Fuses operand k, whose kernel is already chosen, into the sum or product that uses it. */
static bool fuse(lowering *l, emi_value *user, int k) {
    emi_view used = user->operands[k];
    emi_value *inner = &l->values[used.value];
    bool adds = user->op == EMI_OP_ADD;
    emi_view x[3] = {transform(inner->operands[0], used.scale, 0), inner->operands[1], user->operands[1 - k]};
    int32_t op = 0;
    if (adds && (inner->op == EMI_DO_MULTIPLY || inner->op == EMI_DO_DIVIDE)) {
        op = inner->op == EMI_DO_MULTIPLY ? EMI_DO_MULTIPLY_ADD : EMI_DO_DIVIDE_ADD;
        x[2] = transform(x[2], 1, used.offset);
    } else if (!adds && inner->op == EMI_DO_ADD) {
        op = EMI_DO_ADD_MULTIPLY;
        x[1] = transform(x[1], used.scale, used.offset);
    } else if (!adds && inner->op == EMI_DO_MULTIPLY && used.offset == 0) {
        op = EMI_DO_MULTIPLY_THREE;
    }
    if (!op || inner->uses != 1 || inner->exact || user->exact || !set_kernel(user, op, 3, x))
        return false;
    inner->uses = 0;
    return true;
}

/* Arithmetic that gets no kernel here stays an operation of the graph, which is slow but takes any views. */
static void choose_kernel(lowering *l, emi_value *v) {
    emi_view *x = v->operands;
    for (int k = 0; k < v->arity; k++)
        x[k].scale *= l->values[x[k].value].factor;
    if (v->op == EMI_OP_ADVANCE && x[0].scale == 1 && x[0].offset == 0)
        v->op = EMI_DO_ADVANCE;
    else if (v->op == EMI_OP_DIVIDE)
        set_kernel(v, EMI_DO_DIVIDE, 2, (emi_view[3]){x[0], x[1]});
    else if ((v->op == EMI_OP_ADD || v->op == EMI_OP_MULTIPLY) && !fuse(l, v, 1) && !fuse(l, v, 0))
        set_kernel(v, v->op == EMI_OP_ADD ? EMI_DO_ADD : EMI_DO_MULTIPLY, 2, (emi_view[3]){x[0], x[1]});
}

emi_value *emi_values_lower(emi_pool *pool, const emi_graph *graph, const emi_output *outputs,
                            size_t output_count, emi_rounding rounding, int32_t *count) {
    emi_node *roots = emi_pool_new(pool, emi_node, output_count);
    if (!roots)
        return NULL;
    for (size_t i = 0; i < output_count; i++)
        roots[i] = outputs[i].node;
    size_t listed = 0;
    const emi_node *order = emi_graph_list(graph, pool, roots, output_count, &listed);
    lowering l = {.graph = graph,
                  .nodes = emi_pool_new(pool, node_facts, (size_t)graph->terms.count),
                  .values = emi_pool_new(pool, emi_value, 2 * listed + output_count + 1),
                  .slopes = {.pool = pool, .key_size = sizeof(double[2])},
                  .exponentials = emi_pool_new(pool, int32_t, listed)};
    if (pool->failed)
        return NULL;
    add_value(&l, EMI_OP_INPUT, 0, NULL, false);
    l.values[EMI_ZEROS].place = emi_place(EMI_BANK_ZEROS, 0);
    for (size_t i = listed; i--;)
        mark_exact(&l, order[i], rounding);
    for (size_t i = 0; i < listed; i++)
        l.nodes[order[i]].view = view_of(&l, order[i]);
    for (size_t i = 0; i < output_count; i++)
        add_output(&l, outputs[i]);
    for (int32_t i = 0; i < l.count; i++)
        choose_kernel(&l, &l.values[i]);
    *count = l.count;
    return l.values;
}
