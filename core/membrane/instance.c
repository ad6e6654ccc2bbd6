/* Two walks copy the model's graph: one for the equations of a step, and one for the initial values, in which
 * states stand for their own initial values. Each applies the job's overrides as it passes a symbol, so what
 * is computed from a parameter follows it. */
#include "membrane/instance.h"

#include "expr/formula_graph.h"
#include "expr/walk.h"
#include "membrane/system.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

/* In mV; stands for the initial v of a model that has none. */
static const double USUAL_RESTING_POTENTIAL = -80;

typedef struct {
    emi_instance *instance;
    const emi_patch_spec *spec;
    emi_node *settings; /* the value of each override */
    emi_node *inputs;   /* by symbol, for v, t and the states */
    emi_node initial_v;
    emi_node stimulus; /* added to the model's own, or EMI_NO_NODE */
    bool initial;
    int missing; /* a symbol that nothing gives a value, or -1 */
} copier;

_Static_assert(EMI_FIRST_VARIABLE + EMI_VARIABLE_V == EMI_SYMBOL_V, "v is looked up as a variable is");

static int32_t visit_term(void *context, emi_node node, emi_term term, const int32_t results[3]) {
    copier *c = context;
    emi_graph *graph = &c->instance->graph;
    if (term.op != EMI_OP_INPUT)
        return emi_visit_copy(graph, node, term, results);
    int symbol = term.operands[0];
    if (symbol == EMI_SYMBOL_T || emi_model_is_concentration(c->spec->model, symbol) ||
        (!c->initial && c->inputs[symbol] != EMI_NO_NODE))
        return c->inputs[symbol];
    emi_node value = symbol == EMI_SYMBOL_V && c->initial_v != EMI_NO_NODE ? c->initial_v : results[0];
    for (size_t i = 0; i < c->spec->override_count; i++) {
        const emi_override *override = &c->spec->overrides[i];
        if (override->variable + EMI_FIRST_VARIABLE != symbol)
            continue;
        if (!override->scale)
            value = c->settings[i];
        else if (value != EMI_NO_NODE)
            value = emi_multiply(graph, value, c->settings[i]);
    }
    if (value != EMI_NO_NODE && symbol == c->spec->model->stimulus && c->stimulus != EMI_NO_NODE)
        return emi_add(graph, value, c->stimulus);
    if (value != EMI_NO_NODE)
        return value;
    c->missing = symbol;
    return 0;
}

static void place_inputs(copier *c) {
    const emi_model *model = c->spec->model;
    emi_instance *instance = c->instance;
    instance->v = c->inputs[EMI_SYMBOL_V] = emi_graph_input(&instance->graph, emi_place(EMI_BANK_V, 0));
    c->inputs[EMI_SYMBOL_T] = emi_graph_input(&instance->graph, emi_place(EMI_BANK_T, 0));
    for (int symbol = EMI_FIRST_VARIABLE; symbol < model->symbol_count; symbol++) {
        c->inputs[symbol] = EMI_NO_NODE;
        if (model->rates[symbol] == EMI_NO_NODE)
            continue;
        size_t row = instance->state_count++;
        instance->state_variables[row] = symbol - EMI_FIRST_VARIABLE;
        instance->states[row] = emi_graph_input(&instance->graph, emi_place(EMI_BANK_STATES, (int)row));
        c->inputs[symbol] = instance->states[row];
    }
}

/* The input of a value that differs from node to node. */
static emi_node place_field(emi_instance *instance, const emi_override *override) {
    instance->fields[instance->field_count] = override;
    return emi_graph_input(&instance->graph, emi_place(EMI_BANK_FIELDS, (int)instance->field_count++));
}

static void place_settings(copier *c) {
    emi_instance *instance = c->instance;
    emi_node arguments[] = {[EMI_T] = c->inputs[EMI_SYMBOL_T]};
    for (int axis = EMI_X; axis <= EMI_Z; axis++)
        arguments[axis] = emi_graph_input(&instance->graph, emi_place(EMI_BANK_FIELDS, axis));
    instance->field_count = EMI_FIRST_FIELD;
    for (size_t i = 0; i < c->spec->override_count; i++) {
        const emi_override *override = &c->spec->overrides[i];
        if (!override->values && (emi_formula_is_constant(override->value, NULL) ||
                                  emi_formula_depends_on(override->value, EMI_T))) {
            c->settings[i] = emi_formula_to_graph(override->value, &instance->graph, arguments);
            continue;
        }
        c->settings[i] = place_field(instance, override);
    }
    if (c->spec->varied_v)
        c->initial_v = place_field(instance, c->spec->varied_v);
    instance->first_concentration = instance->field_count;
    for (size_t i = 0; i < 2 * instance->ion_count; i++)
        c->inputs[c->spec->model->first_concentration + (int)i] =
            emi_graph_input(&instance->graph, emi_place(EMI_BANK_FIELDS, (int)instance->field_count++));
    if (c->spec->initial_v)
        c->initial_v = emi_formula_to_graph(c->spec->initial_v, &instance->graph, arguments);
}

static emi_node copy_symbol(emi_walk *walk, int symbol) {
    emi_term key = {.op = EMI_OP_INPUT, .operands = {symbol}};
    return emi_walk_to(walk, emi_intern_find(&walk->graph->terms, &key));
}

/* Writes the states' rates, and then the current. */
static void copy_rates(const copier *c, emi_walk *walk, emi_node *rates) {
    const emi_model *model = c->spec->model;
    emi_instance *instance = c->instance;
    for (size_t i = 0; i < instance->state_count; i++)
        rates[i] = emi_walk_to(walk, model->rates[EMI_FIRST_VARIABLE + instance->state_variables[i]]);
    rates[instance->state_count] = model->current != EMI_NO_NODE
                                       ? emi_walk_to(walk, model->current)
                                       : emi_scale(&instance->graph, -c->spec->capacitance,
                                                   emi_walk_to(walk, model->rates[EMI_SYMBOL_V]));
}

/* A model may count its own stimulus s as a flux of some ion. The job's stimulus I then enters the states'
 * rates as the s that would move v as I does: s = -I / (dI_ion / ds). It stays out of the current. */
static void book_stimulus(copier *c, emi_walk *walk) {
    emi_instance *instance = c->instance;
    emi_graph *graph = &instance->graph;
    size_t count = instance->state_count;
    emi_node field = emi_graph_input(graph, emi_place(EMI_BANK_FIELDS, EMI_FIELD_STIMULUS));
    emi_node rates[EMI_MOST_STATES + 1], slope = 0, bend = 0;
    c->stimulus = field;
    copy_rates(c, walk, rates);
    c->stimulus = EMI_NO_NODE;
    emi_graph_differentiate(graph, field, &rates[count], 1, &slope);
    emi_graph_differentiate(graph, field, &slope, 1, &bend);
    if (emi_graph_equals(graph, slope, 0) || !emi_graph_equals(graph, bend, 0) ||
        memcmp(rates, instance->rates, count * sizeof *rates) == 0)
        return;
    emi_node own = emi_divide(graph, emi_scale(graph, -1, field), slope);
    emi_graph_substitute(graph, &field, &own, 1, rates, count, instance->rates);
    instance->books = true;
}

static void copy_equations(copier *c, emi_walk *walk, emi_walk *walk_with_stimulus) {
    const emi_model *model = c->spec->model;
    emi_instance *instance = c->instance;
    instance->current = instance->rates + instance->state_count;
    instance->watched = instance->current + 1 + instance->ion_count;
    copy_rates(c, walk, instance->rates);
    for (size_t k = 0; k < instance->ion_count; k++)
        instance->current[1 + k] = emi_walk_to(walk, model->ion_currents[k]);
    if (model->stimulus)
        book_stimulus(c, walk_with_stimulus);
    for (size_t i = 0; i < c->spec->watched_count; i++)
        instance->watched[i] = copy_symbol(walk, EMI_FIRST_VARIABLE + c->spec->watched[i]);
    if (!model->regular && !c->spec->as_written)
        emi_avoid_singularities(&instance->graph, instance->v, instance->rates,
                                (size_t)(instance->watched - instance->rates) + c->spec->watched_count);
}

/* The states' initial values are first written in terms of the input v, so that their removable singularities
 * are avoided as those of the rates are. */
static void copy_initials(copier *c, emi_walk *walk, emi_walk *walk_for_v) {
    emi_instance *instance = c->instance;
    size_t count = instance->state_count;
    c->initial = true;
    instance->initials[count] = copy_symbol(walk_for_v, EMI_SYMBOL_V);
    emi_term key = {.op = EMI_OP_INPUT, .operands = {EMI_SYMBOL_V}};
    walk->results[emi_intern_find(&walk->graph->terms, &key)] = instance->v;
    for (size_t i = 0; i < count; i++)
        instance->initials[i] = copy_symbol(walk, EMI_FIRST_VARIABLE + instance->state_variables[i]);
    if (!c->spec->model->regular)
        emi_avoid_singularities(&instance->graph, instance->v, instance->initials, count);
    emi_graph_substitute(&instance->graph, &instance->v, &instance->initials[count], 1, instance->initials,
                         count, instance->initials);
}

emi_status emi_instance_build(emi_instance *instance, emi_pool *pool, const emi_patch_spec *spec,
                              emi_report *report) {
    const emi_model *model = spec->model;
    size_t symbols = (size_t)model->symbol_count;
    *instance = (emi_instance){
        .model = model,
        .ion_count = model->ion_count,
        .state_variables = emi_pool_new(pool, int, symbols),
        .fields = emi_pool_new(pool, const emi_override *, EMI_FIRST_FIELD + spec->override_count + 1),
        .states = emi_pool_new(pool, emi_node, symbols),
        .rates = emi_pool_new(pool, emi_node, symbols + spec->watched_count),
        .initials = emi_pool_new(pool, emi_node, symbols),
    };
    emi_graph_start(&instance->graph, pool);
    copier c = {
        .instance = instance, .spec = spec, .initial_v = EMI_NO_NODE, .stimulus = EMI_NO_NODE, .missing = -1};
    c.settings = emi_pool_new(pool, emi_node, spec->override_count);
    c.inputs = emi_pool_new(pool, emi_node, symbols);
    const emi_node *at_start = emi_model_initial_definitions(model, pool);
    emi_walk walks[4];
    for (int i = 0; i < 4; i++) {
        emi_walk_start(&walks[i], pool, &model->graph, visit_term, &c);
        walks[i].definitions = i >= 2 ? at_start : model->definitions;
    }
    if (pool->failed)
        return emi_fail_memory(report, "a membrane model");
    place_inputs(&c);
    place_settings(&c);
    copy_equations(&c, &walks[0], &walks[1]);
    copy_initials(&c, &walks[2], &walks[3]);
    if (c.missing < 0)
        return emi_graph_status(&instance->graph, report);
    const emi_variable *variable = &model->symbols[c.missing];
    bool state = variable->role == EMI_STATE;
    return emi_fail(report, EMI_INVALID, "the model has no %svalue for \"%s\"; give one in \"%s\"",
                    state ? "initial " : "", variable->name, state ? "initial" : "parameters");
}

double *emi_instance_initial_values(emi_instance *instance, emi_pool *pool) {
    double *values = emi_pool_new(pool, double, (size_t)instance->graph.terms.count);
    if (!values)
        return NULL;
    for (size_t i = 0; i <= instance->state_count; i++) {
        bool state = i < instance->state_count;
        double *value = &values[state ? instance->states[i] : instance->v];
        if (!emi_graph_is_constant(&instance->graph, instance->initials[i], value))
            *value = instance->model
                         ->symbols[state ? EMI_FIRST_VARIABLE + instance->state_variables[i] : EMI_SYMBOL_V]
                         .value;
        if (!state && isnan(*value))
            *value = USUAL_RESTING_POTENTIAL;
    }
    for (size_t row = EMI_FIRST_FIELD; row < instance->field_count; row++) {
        const emi_override *field = row < instance->first_concentration ? instance->fields[row] : NULL;
        values[emi_graph_input(&instance->graph, emi_place(EMI_BANK_FIELDS, (int)row))] =
            !field || field->scale ? 1 : emi_model_variable(instance->model, field->variable)->value;
    }
    return values;
}
