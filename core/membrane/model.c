#include "expr/walk.h"
#include "membrane/system.h"
#include "support/report.h"
#include "support/text.h"

#include <math.h>
#include <string.h>
#include <strings.h>

emi_model *emi_model_start(emi_pool *pool, size_t capacity, emi_report *report) {
    capacity += EMI_FIRST_VARIABLE;
    emi_model made = {.symbols = emi_pool_new(pool, emi_variable, capacity),
                      .definitions = emi_pool_new(pool, emi_node, capacity),
                      .rates = emi_pool_new(pool, emi_node, capacity),
                      .initials = emi_pool_new(pool, emi_node, capacity),
                      .current = EMI_NO_NODE};
    emi_model *model = emi_pool_new(pool, emi_model, 1);
    if (!model || pool->failed) {
        (void)emi_fail_memory(report, "a membrane model");
        return NULL;
    }
    *model = made;
    emi_graph_start(&model->graph, pool);
    emi_model_add(model, "v", "mV");
    emi_model_add(model, "t", "ms");
    return model;
}

int emi_model_add(emi_model *model, const char *name, const char *unit) {
    int symbol = model->symbol_count++;
    model->symbols[symbol] = (emi_variable){.name = name, .unit = unit, .role = EMI_COMPUTED, .value = NAN};
    model->definitions[symbol] = model->rates[symbol] = model->initials[symbol] = EMI_NO_NODE;
    emi_graph_input(&model->graph, symbol);
    return symbol;
}

void emi_model_add_alias(emi_model *model, const char *name, int symbol) {
    if (symbol < EMI_FIRST_VARIABLE)
        return;
    emi_alias *aliases = emi_pool_grow(model->graph.terms.pool, model->aliases, &model->alias_capacity,
                                       model->alias_count + 1, sizeof *aliases);
    if (!aliases)
        return;
    model->aliases = aliases;
    aliases[model->alias_count++] = (emi_alias){name, symbol - EMI_FIRST_VARIABLE};
}

emi_node *emi_model_initial_definitions(const emi_model *model, emi_pool *pool) {
    emi_node *definitions = emi_pool_new(pool, emi_node, (size_t)model->symbol_count);
    for (int i = 0; definitions && i < model->symbol_count; i++)
        definitions[i] = model->initials[i] != EMI_NO_NODE ? model->initials[i] : model->definitions[i];
    return definitions;
}

/* 1 for what changes during a run, and 0 for what does not. */
static int32_t visit_role(void *context, emi_node node, emi_term term, const int32_t results[3]) {
    (void)node;
    emi_model *model = context;
    bool changes = results[0] > 0 || results[1] > 0 || results[2] > 0;
    if (term.op != EMI_OP_INPUT)
        return changes;
    int symbol = term.operands[0];
    changes |= emi_model_is_concentration(model, symbol);
    bool moves = symbol < EMI_FIRST_VARIABLE || model->rates[symbol] != EMI_NO_NODE;
    model->symbols[symbol].role = moves ? EMI_STATE : changes ? EMI_COMPUTED : EMI_PARAMETER;
    return moves || changes;
}

typedef struct {
    emi_model *model;
    emi_graph numbers;
} evaluation;

static int32_t visit_value(void *context, emi_node node, emi_term term, const int32_t results[3]) {
    evaluation *e = context;
    if (term.op != EMI_OP_INPUT)
        return emi_visit_copy(&e->numbers, node, term, results);
    int symbol = term.operands[0];
    emi_node result = results[0];
    if (result == EMI_NO_NODE)
        result = emi_graph_constant(&e->numbers, symbol == EMI_SYMBOL_T ? 0 : NAN);
    emi_graph_is_constant(&e->numbers, result, &e->model->symbols[symbol].value);
    return result;
}

static const char *describe_loop(emi_model *model, const emi_walk *walk, const char *what, int *culprit) {
    enum { MOST_NAMED = 8 };
    emi_pool *pool = model->graph.terms.pool;
    *culprit = EMI_SYMBOL_V;
    const char *chain = "";
    int named = 0;
    for (int32_t i = walk->loop; i < walk->depth && chain && named <= MOST_NAMED; i++) {
        emi_term term = emi_graph_term(&model->graph, walk->path[i]);
        if (term.op != EMI_OP_INPUT)
            continue;
        if (!named)
            *culprit = term.operands[0];
        chain = emi_pool_printf(pool, "%s%s -> ", chain,
                                named++ < MOST_NAMED ? model->symbols[term.operands[0]].name : "...");
    }
    const char *name = model->symbols[*culprit].name;
    return emi_pool_printf(
        pool,
        "%s of %s depends on itself (%s%s); algebraic loops are not solved, so rewrite the "
        "equations to give each variable explicitly",
        what, name, chain ? chain : "", name);
}

/* Visits every symbol. False on a loop, or without memory. */
static bool visit_symbols(emi_model *model, emi_pool *scratch, const emi_node *definitions,
                          emi_visitor *visit, void *context, int *culprit, const char **cause) {
    emi_walk walk;
    if (!definitions || !emi_walk_start(&walk, scratch, &model->graph, visit, context))
        return false;
    walk.definitions = definitions;
    for (int symbol = 0; symbol < model->symbol_count; symbol++)
        emi_walk_to(&walk, emi_graph_input(&model->graph, symbol));
    if (walk.looped)
        *cause =
            describe_loop(model, &walk, visit == visit_role ? "the value" : "the initial value", culprit);
    return !walk.looped;
}

bool emi_model_finish(emi_model *model, emi_report *report, int *culprit, const char **cause) {
    *cause = NULL;
    if (emi_graph_status(&model->graph, report))
        return false;
    int states = 0;
    for (int symbol = EMI_FIRST_VARIABLE; symbol < model->symbol_count; symbol++)
        states += model->rates[symbol] != EMI_NO_NODE;
    if (states > EMI_MOST_STATES) {
        (void)emi_fail(report, EMI_LIMIT, "the model has %d states, over the limit of %d", states,
                       EMI_MOST_STATES);
        return false;
    }
    emi_pool scratch = {0};
    evaluation values = {.model = model};
    emi_graph_start(&values.numbers, &scratch);
    bool done = !model->graph.terms.pool->failed &&
                visit_symbols(model, &scratch, model->definitions, visit_role, model, culprit, cause) &&
                visit_symbols(model, &scratch, emi_model_initial_definitions(model, &scratch), visit_value,
                              &values, culprit, cause) &&
                !values.numbers.status;
    emi_pool_release(&scratch);
    if (!done && !*cause)
        (void)emi_fail_memory(report, "a membrane model");
    return done;
}

bool emi_model_is_passive(const emi_model *model) {
    return model->passive;
}

bool emi_model_is_coupling(const emi_model *model) {
    return model->passive || model->gap_junction;
}

size_t emi_model_ion_count(const emi_model *model) {
    return model->ion_count;
}

bool emi_model_keeps_own(const emi_model *model, size_t ion) {
    return model->keeps_own[ion];
}

int emi_model_variable_count(const emi_model *model) {
    return model->symbol_count - EMI_FIRST_VARIABLE;
}

const emi_variable *emi_model_variable(const emi_model *model, int index) {
    return &model->symbols[EMI_FIRST_VARIABLE + index];
}

/* The variables' own names, and then the aliases. */
static emi_alias name_at(const emi_model *model, size_t index) {
    size_t own = (size_t)emi_model_variable_count(model);
    return index < own ? (emi_alias){emi_model_variable(model, (int)index)->name, (int)index}
                       : model->aliases[index - own];
}

static const char *last_part(const char *name) {
    const char *dot = strrchr(name, '.');
    return dot ? dot + 1 : name;
}

static const char *describe_roles(unsigned roles) {
    static const char *const WORDS[] = {"variable",
                                        "parameter",
                                        "state",
                                        "parameter or state",
                                        "computed variable",
                                        "parameter or computed variable",
                                        "state or computed variable",
                                        "variable"};
    return WORDS[roles & 7U];
}

static bool has_role(const emi_model *model, int variable, unsigned roles) {
    return roles >> emi_model_variable(model, variable)->role & 1U;
}

static void fail_voltage(const char *name, emi_report *report) {
    (void)emi_fail(
        report, EMI_INVALID,
        "\"%s\" is the membrane potential: start it with \"initial\": {\"v\": ...}, in mV, and probe it with "
        "\"quantity\": \"v\"",
        name);
}

static void fail_unknown(const emi_model *model, const char *name, unsigned roles, emi_report *report) {
    const char *nearest = NULL;
    size_t least = SIZE_MAX, names = (size_t)emi_model_variable_count(model) + model->alias_count;
    for (size_t i = 0; i < names; i++) {
        emi_alias known = name_at(model, i);
        const char *compared = strchr(name, '.') ? known.name : last_part(known.name);
        if (strcmp(compared, name) == 0 && known.variable + EMI_FIRST_VARIABLE == model->voltage) {
            fail_voltage(name, report);
            return;
        }
        if (strcmp(compared, name) == 0) {
            (void)emi_fail(
                report, EMI_INVALID, "\"%s\" is a %s of the model, not a %s%s", name,
                describe_roles(1U << emi_model_variable(model, known.variable)->role), describe_roles(roles),
                model->ion_count ? "; what is bound to an ion follows the regions' `concentrations`" : "");
            return;
        }
        size_t distance =
            has_role(model, known.variable, roles) ? emi_text_distance(name, compared) : SIZE_MAX;
        if (distance < least) {
            least = distance;
            nearest = known.name;
        }
    }
    if (strcasecmp(name, "v") == 0)
        fail_voltage(name, report);
    else if (nearest)
        (void)emi_fail(report, EMI_INVALID, "the model has no %s \"%s\"; the nearest is \"%s\"",
                       describe_roles(roles), name, nearest);
    else
        (void)emi_fail(report, EMI_INVALID, "the model has no %s \"%s\", nor any other",
                       describe_roles(roles), name);
}

int emi_model_find(const emi_model *model, const char *name, unsigned roles, emi_report *report) {
    int found = -1, other = -1;
    size_t names = (size_t)emi_model_variable_count(model) + model->alias_count;
    for (size_t i = 0; i < names; i++) {
        emi_alias known = name_at(model, i);
        if (!has_role(model, known.variable, roles))
            continue;
        if (strcmp(known.name, name) == 0)
            return known.variable;
        if (strcmp(last_part(known.name), name) != 0 || known.variable == found)
            continue;
        other = found;
        found = known.variable;
    }
    if (report && other >= 0)
        (void)emi_fail(report, EMI_INVALID, "\"%s\" may mean \"%s\" or \"%s\"; give its component too", name,
                       emi_model_variable(model, other)->name, emi_model_variable(model, found)->name);
    else if (report && found < 0)
        fail_unknown(model, name, roles, report);
    return other >= 0 ? -1 : found;
}
