/* An instruction costs about one store per vector whatever it computes, so the aim is few instructions.
 *
 * 1. Every node becomes a view, scale * value + offset, of the value that some instruction computes. Adding a
 *    constant or multiplying by one only changes the view, and instructions apply views as they load.
 * 2. A product that is used once is merged into the sum or product that uses it.
 * 3. Values get registers in the order of a depth-first walk, which keeps few alive. An output goes straight
 * to its place, unless the input there is still needed. */
#include "base/report.h"
#include "expr/instruction.h"
#include "expr/walk.h"

#include <math.h>

enum { NOWHERE = -1, ZEROS = 0 /* the value that constants are views of */ };

typedef struct {
    int32_t value;
    double scale, offset;
} view;

typedef struct {
    int32_t op; /* EMI_OP_INPUT if no instruction computes it */
    int arity, uses;
    view operands[3];
    bool exact;
    int32_t target;   /* its place as an output */
    int32_t place;    /* where it can be read */
    int32_t last_use; /* the last value computed from it */
} value;

typedef struct {
    const emi_graph *graph;
    emi_node *order;
    int32_t node_count, value_count;
    bool *exact; /* by node */
    view *views; /* by node */
    value *values;
    int32_t *spare, spare_count; /* places of free registers */
    emi_program *program;
    emi_instruction *instructions;
} compiler;

/* Whether the last digit of an operand can decide the result: which side of a step, or NaN or not. */
static bool is_sensitive(emi_op op) {
    return (op >= EMI_OP_LESS && op <= EMI_OP_UNEQUAL) || op == EMI_OP_FLOOR || op == EMI_OP_REMAINDER ||
           op == EMI_OP_SQRT || op == EMI_OP_POWER || op == EMI_OP_ASIN || op == EMI_OP_ACOS ||
           op == EMI_OP_ACOSH || op == EMI_OP_ATAN2;
}

static void mark_exact(compiler *c, emi_rounding rounding) {
    for (int32_t i = c->node_count - 1; i >= 0; i--) {
        emi_node node = c->order[i];
        emi_term term = emi_graph_term(c->graph, node);
        c->exact[node] |= rounding == EMI_AS_WRITTEN;
        for (int k = 0; k < emi_op_arity(term.op); k++)
            c->exact[term.operands[k]] |=
                c->exact[node] || is_sensitive(term.op) || (term.op == EMI_OP_SELECT && k == 0);
    }
}

/* factor * v + shift. No offset is +0, which would turn a value of -0 into +0. */
static view transform(view v, double factor, double shift) {
    double offset = factor * v.offset + shift;
    return (view){v.value, factor * v.scale, offset == 0 ? -0.0 : offset};
}

static view add_value(compiler *c, int32_t op, int arity, const view *operands, bool exact) {
    value *added = &c->values[c->value_count];
    *added = (value){.op = op, .arity = arity, .exact = exact, .target = NOWHERE, .place = NOWHERE};
    for (int k = 0; k < arity; k++) {
        added->operands[k] = operands[k];
        c->values[operands[k].value].uses++;
    }
    return (view){c->value_count++, 1, -0.0};
}

/* Writes the operation as a view of an operand, if the other is a constant and nothing overflows. */
static bool as_view(emi_op op, view a, view b, view *result) {
    if (a.value == ZEROS && (op == EMI_OP_ADD || op == EMI_OP_MULTIPLY)) {
        view constant = a;
        a = b;
        b = constant;
    }
    if (b.value != ZEROS || (op != EMI_OP_ADD && op != EMI_OP_MULTIPLY && op != EMI_OP_DIVIDE))
        return false;
    *result = op == EMI_OP_ADD ? transform(a, 1, b.offset)
                               : transform(a, op == EMI_OP_DIVIDE ? 1 / b.offset : b.offset, 0);
    return isnormal(result->scale) && isfinite(result->offset);
}

static view view_of(compiler *c, emi_node node) {
    emi_term term = emi_graph_term(c->graph, node);
    emi_op op = term.op;
    view operands[3] = {{0}}, result;
    for (int k = 0; k < emi_op_arity(op); k++)
        operands[k] = c->views[term.operands[k]];
    if (op == EMI_OP_CONSTANT)
        return (view){ZEROS, 0, term.value};
    if (op == EMI_OP_NEGATE)
        return transform(operands[0], -1, 0);
    if (op == EMI_OP_SUBTRACT) {
        op = EMI_OP_ADD;
        operands[1] = transform(operands[1], -1, 0);
    }
    if (!c->exact[node] && as_view(op, operands[0], operands[1], &result))
        return result;
    result = add_value(c, (int32_t)op, emi_op_arity(op), operands, c->exact[node]);
    if (op == EMI_OP_INPUT) {
        c->values[result.value].place = term.operands[0];
        c->program->banks_read |= 1U << (term.operands[0] % EMI_ALL_BANKS);
    }
    return result;
}

static void add_output(compiler *c, emi_output output) {
    view v = c->views[output.node];
    const value *source = &c->values[v.value];
    if (v.scale != 1 || v.offset != 0 || source->op == EMI_OP_INPUT || source->target != NOWHERE)
        v = add_value(c, EMI_DO_COPY, 1, &v, false);
    c->values[v.value].target = output.place;
    c->values[v.value].uses++;
}

static void merge_product(compiler *c, value *user) {
    if (user->exact || (user->op != EMI_OP_ADD && user->op != EMI_OP_MULTIPLY))
        return;
    bool adds = user->op == EMI_OP_ADD;
    for (int k = 1; k >= 0; k--) {
        view used = user->operands[k], other = user->operands[1 - k];
        value *product = &c->values[used.value];
        if (product->op != EMI_OP_MULTIPLY || product->uses != 1 || (!adds && used.offset != 0))
            continue;
        user->op = adds ? EMI_DO_MULTIPLY_ADD : EMI_DO_MULTIPLY_THREE;
        user->arity = 3;
        user->operands[0] = transform(product->operands[0], used.scale, 0);
        user->operands[1] = product->operands[1];
        user->operands[2] = transform(other, 1, used.offset);
        product->uses = 0;
        return;
    }
}

static bool is_computed(const value *v) {
    return v->op != EMI_OP_INPUT && v->uses > 0;
}

static void find_last_uses(compiler *c) {
    for (int32_t i = 0; i < c->value_count; i++)
        for (int k = 0; is_computed(&c->values[i]) && k < c->values[i].arity; k++)
            c->values[c->values[i].operands[k].value].last_use = i;
}

/* Whether an input at `place` is read after value `now` has been computed. */
static bool is_needed(const compiler *c, int32_t place, int32_t now) {
    emi_term key = {.op = EMI_OP_INPUT, .operands = {place}};
    emi_node input = emi_intern_find(&c->graph->terms, &key);
    int32_t index = input < 0 ? ZEROS : c->views[input].value;
    return index != ZEROS && c->values[index].last_use > now;
}

static void emit(compiler *c, int32_t op, int32_t result, int arity, const view *operands) {
    emi_instruction *added = &c->instructions[c->program->length++];
    *added = (emi_instruction){.op = op, .result = result};
    for (int k = 0; k < 3; k++) {
        view operand = k < arity ? operands[k] : (view){ZEROS, 0, 0};
        added->places[k] = c->values[operand.value].place;
        added->scales[k] = operand.scale;
        added->offsets[k] = operand.offset;
    }
}

static void place_value(compiler *c, int32_t index) {
    value *v = &c->values[index];
    for (int k = 0; k < v->arity; k++) {
        value *operand = &c->values[v->operands[k].value];
        if (operand->last_use == index && operand->op != EMI_OP_INPUT && operand->target == NOWHERE) {
            c->spare[c->spare_count++] = operand->place;
            operand->last_use = NOWHERE;
        }
    }
    if (v->target != NOWHERE && !is_needed(c, v->target, index))
        v->place = v->target;
    else if (c->spare_count)
        v->place = c->spare[--c->spare_count];
    else
        v->place = emi_place(EMI_BANK_REGISTERS, c->program->registers++);
    emit(c, v->op, v->place, v->arity, v->operands);
}

static void translate(compiler *c, const emi_output *outputs, size_t count) {
    add_value(c, EMI_OP_INPUT, 0, NULL, false);
    c->values[ZEROS].place = emi_place(EMI_BANK_ZEROS, 0);
    for (int32_t i = 0; i < c->node_count; i++)
        c->views[c->order[i]] = view_of(c, c->order[i]);
    for (size_t i = 0; i < count; i++)
        add_output(c, outputs[i]);
    for (int32_t i = 0; i < c->value_count; i++)
        merge_product(c, &c->values[i]);
    find_last_uses(c);
    for (int32_t i = 0; i < c->value_count; i++)
        if (is_computed(&c->values[i]))
            place_value(c, i);
    for (int32_t i = 0; i < c->value_count; i++)
        if (c->values[i].target != NOWHERE && c->values[i].target != c->values[i].place)
            emit(c, EMI_DO_COPY, c->values[i].target, 1, &(view){i, 1, -0.0});
}

static emi_status compile(compiler *c, emi_pool *pool, emi_pool *scratch, const emi_output *outputs,
                          size_t count, emi_rounding rounding) {
    size_t nodes = (size_t)c->graph->terms.count;
    emi_node *roots = emi_pool_new(scratch, emi_node, count);
    c->exact = emi_pool_new(scratch, bool, nodes);
    c->views = emi_pool_new(scratch, view, nodes);
    if (scratch->failed)
        return EMI_MEMORY;
    for (size_t i = 0; i < count; i++)
        roots[i] = outputs[i].node;
    size_t listed = 0;
    c->order = emi_graph_list(c->graph, scratch, roots, count, &listed);
    c->node_count = (int32_t)listed;
    size_t most = listed + 2 * count + 1;
    c->values = emi_pool_new(scratch, value, most);
    c->spare = emi_pool_new(scratch, int32_t, most);
    c->program = emi_pool_new(pool, emi_program, 1);
    c->instructions = emi_pool_new(pool, emi_instruction, most);
    if (scratch->failed || !c->program || !c->instructions)
        return EMI_MEMORY;
    c->program->instructions = c->instructions;
    mark_exact(c, rounding);
    translate(c, outputs, count);
    return c->program->registers > EMI_MOST_REGISTERS ? EMI_LIMIT : EMI_OK;
}

const emi_program *emi_program_compile(emi_pool *pool, const emi_graph *graph, const emi_output *outputs,
                                       size_t count, emi_rounding rounding, emi_report *report) {
    if (emi_graph_status(graph, report))
        return NULL;
    emi_pool scratch = {0};
    compiler c = {.graph = graph};
    emi_status status = compile(&c, pool, &scratch, outputs, count, rounding);
    emi_pool_release(&scratch);
    if (report && status == EMI_LIMIT)
        emi_report_add(report, status, NULL, "the equations need more than %d intermediate values at once",
                       EMI_MOST_REGISTERS);
    else if (report && status)
        emi_report_add(report, status, NULL, "out of memory for an expression");
    return status ? NULL : c.program;
}

bool emi_program_reads(const emi_program *program, int bank) {
    return program->banks_read >> bank & 1U;
}

size_t emi_program_length(const emi_program *program) {
    return program->length;
}
