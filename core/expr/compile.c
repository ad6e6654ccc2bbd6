/* Register allocation and code generation. Values come in the order of a depth-first walk,
 * which keeps few of them live at once. An output goes straight to its place, unless the input there is still
 * needed or it has still to be scaled; it is then copied at the end. */
#include "expr/values.h"
#include "support/report.h"

typedef struct {
    emi_value *values;
    int32_t count;
    emi_intern inputs;           /* their places */
    int32_t *input_last_uses;    /* by number in `inputs` */
    int32_t *spare, spare_count; /* places of free registers */
    emi_program program;
    emi_instruction *instructions;
} compiler;

static bool is_computed(const emi_value *v) {
    return v->op != EMI_OP_INPUT && v->uses > 0;
}

static void find_last_uses(compiler *c) {
    for (int32_t i = 0; i < c->count; i++)
        for (int k = 0; is_computed(&c->values[i]) && k < c->values[i].arity; k++)
            c->values[c->values[i].operands[k].value].last_use = i;
    for (const emi_value *v = c->values; v < c->values + c->count; v++) {
        int32_t input = v->op == EMI_OP_INPUT ? emi_intern_add(&c->inputs, &v->place) : -1;
        if (input < 0)
            continue;
        c->input_last_uses[input] = v->last_use;
        c->program.banks_read |= 1U << (v->place % EMI_ALL_BANKS);
    }
}

/* Whether an input at `place` is read after value `now` has been computed. */
static bool is_needed(const compiler *c, int32_t place, int32_t now) {
    int32_t input = emi_intern_find(&c->inputs, &place);
    return input >= 0 && c->input_last_uses[input] > now;
}

static void emit(compiler *c, int32_t op, int32_t result, int arity, const emi_view *operands) {
    emi_instruction *added = &c->instructions[c->program.length++];
    *added = (emi_instruction){.op = op, .result = result};
    for (int k = 0; k < 3; k++) {
        emi_view operand = k < arity ? operands[k] : (emi_view){.value = EMI_ZEROS};
        added->places[k] = c->values[operand.value].place;
        added->scales[k] = operand.scale;
        added->offsets[k] = operand.offset;
    }
}

static void place_value(compiler *c, int32_t index) {
    emi_value *v = &c->values[index];
    for (int k = 0; k < v->arity; k++) {
        emi_value *operand = &c->values[v->operands[k].value];
        if (operand->last_use == index && operand->op != EMI_OP_INPUT && operand->target == EMI_NOWHERE) {
            c->spare[c->spare_count++] = operand->place;
            operand->last_use = EMI_NOWHERE;
        }
    }
    if (v->target != EMI_NOWHERE && v->factor == 1 && !is_needed(c, v->target, index))
        v->place = v->target;
    else if (c->spare_count)
        v->place = c->spare[--c->spare_count];
    else
        v->place = emi_place(EMI_BANK_REGISTERS, c->program.registers++);
    emit(c, v->op, v->place, v->arity, v->operands);
}

static emi_status write_instructions(compiler *c, emi_pool *pool, size_t output_count) {
    emi_pool *scratch = c->inputs.pool;
    c->input_last_uses = emi_pool_new(scratch, int32_t, (size_t)c->count);
    c->spare = emi_pool_new(scratch, int32_t, (size_t)c->count);
    c->instructions = emi_pool_new(pool, emi_instruction, (size_t)c->count + output_count);
    if (scratch->failed || !c->instructions)
        return EMI_MEMORY;
    c->program.instructions = c->instructions;
    find_last_uses(c);
    for (int32_t i = 0; i < c->count; i++)
        if (is_computed(&c->values[i]))
            place_value(c, i);
    for (int32_t i = 0; i < c->count; i++) {
        const emi_value *v = &c->values[i];
        if (v->target != EMI_NOWHERE && v->target != v->place)
            emit(c, EMI_DO_COPY, v->target, 1, &(emi_view){i, v->factor, -0.0});
    }
    return scratch->failed ? EMI_MEMORY : c->program.registers > EMI_MOST_REGISTERS ? EMI_LIMIT : EMI_OK;
}

const emi_program *emi_program_compile(emi_pool *pool, const emi_graph *graph, const emi_output *outputs,
                                       size_t count, emi_rounding rounding, emi_report *report) {
    if (emi_graph_status(graph, report))
        return NULL;
    emi_pool scratch = {0};
    compiler c = {.inputs = {.pool = &scratch, .key_size = sizeof(int32_t)}};
    c.values = emi_values_lower(&scratch, graph, outputs, count, rounding, &c.count);
    emi_program *program = emi_pool_new(pool, emi_program, 1);
    emi_status status = c.values && program ? write_instructions(&c, pool, count) : EMI_MEMORY;
    emi_pool_release(&scratch);
    if (status == EMI_OK) {
        *program = c.program;
        return program;
    }
    if (report && status == EMI_LIMIT)
        emi_report_add(report, status, NULL, "the equations need more than %d intermediate values at once",
                       EMI_MOST_REGISTERS);
    else if (report)
        emi_report_add(report, status, NULL, "out of memory for an expression");
    return NULL;
}

bool emi_program_reads(const emi_program *program, int bank) {
    return program->banks_read >> bank & 1U;
}
