/* Makes a CellML model a membrane model. Its voltage stops being a state and follows our v, the rate that it
 * had becomes v's, and its own stimulus is zero. So the current is -C dv/dt, whatever units the model's
 * currents have. */
#include "expr/walk.h"
#include "membrane/cellml/reader.h"
#include "support/text.h"

#include <string.h>

/* The model with every definition put in and its constants folded: a graph over v, t and the states. */
typedef struct {
    emi_graph graph;
    emi_walk walk;
} unfolded;

static bool unfold(emi_cellml_reader *r, unfolded *u) {
    emi_graph_start(&u->graph, r->pool);
    if (!emi_walk_start(&u->walk, r->pool, &r->model->graph, emi_visit_copy, &u->graph))
        emi_cellml_need(r, NULL);
    u->walk.definitions = r->model->definitions;
    return !r->failed;
}

/* The number of inputs of the node, of which one is `*symbol`: `preferred` if that is among them. */
static int count_inputs(emi_cellml_reader *r, const emi_graph *graph, emi_node node, int preferred,
                        int *symbol) {
    size_t listed = 0;
    emi_node *nodes = emi_cellml_need(r, emi_graph_list(graph, r->pool, &node, 1, &listed));
    int count = 0;
    for (size_t i = 0; i < listed; i++) {
        emi_term term = emi_graph_term(graph, nodes[i]);
        if (term.op == EMI_OP_INPUT && (count++ == 0 || term.operands[0] == preferred))
            *symbol = term.operands[0];
    }
    emi_pool_free(r->pool, nodes);
    return count;
}

/* The variable that the job names, in full or without its component, or else the one with this metadata term.
 */
static emi_cellml_variable *choose(emi_cellml_reader *r, const char *field, const char *name,
                                   const char *term) {
    if (!name)
        return emi_cellml_find(r, EMI_CELLML_TERM, NULL, term);
    emi_cellml_variable *found = NULL, *other = NULL;
    const char *nearest = "";
    size_t least = SIZE_MAX;
    for (emi_cellml_variable *v = r->variables; v; v = v->next) {
        const char *compared = strpbrk(name, "./") ? v->name : strrchr(v->name, '.') + 1;
        size_t distance = emi_text_distance(name, compared);
        if (distance < least) {
            least = distance;
            nearest = v->name;
        }
        if (strcmp(compared, name) != 0)
            continue;
        if (!found)
            found = v;
        else if (emi_cellml_source_of(found) != emi_cellml_source_of(v))
            other = v;
    }
    if (!found)
        emi_cellml_fail(r, EMI_INVALID, NULL,
                        "the model has no variable \"%s\" to be its %s; the nearest is \"%s\"", name, field,
                        nearest);
    else if (other)
        emi_cellml_fail(r, EMI_INVALID, NULL, "the %s \"%s\" may be \"%s\" or \"%s\"; give its component too",
                        field, name, found->name, other->name);
    return found;
}

static void fail_without_voltage(emi_cellml_reader *r, const char *cause) {
    const emi_cellml_variable *likely = r->variables;
    while (likely && !(likely->rate && emi_cellml_is_measured_in(r, likely, "volt")))
        likely = likely->next;
    emi_cellml_fail(r, EMI_INVALID, NULL, "%s; name it beside \"file\", as in \"voltage\": \"%s\"", cause,
                    likely ? likely->name : "component.variable");
}

/* The voltage is a state, or a linear function of one: a switch for a clamp, or a scaled variable. */
static void tie_voltage(emi_cellml_reader *r, emi_cellml_variable *voltage) {
    emi_model *model = r->model;
    emi_graph *graph = &model->graph;
    emi_node in_mv =
        emi_scale(graph, emi_cellml_in_thousandths(r, voltage, "volt"), emi_cellml_value(r, voltage));
    unfolded u;
    if (!unfold(r, &u))
        return;
    emi_node node = emi_walk_to(&u.walk, in_mv), slope = 0, rest = 0;
    int state = 0, inputs = count_inputs(r, &u.graph, node, 0, &state);
    emi_node input = emi_graph_input(&u.graph, state), zero = emi_graph_constant(&u.graph, 0);
    emi_graph_differentiate(&u.graph, input, &node, 1, &slope);
    emi_graph_substitute(&u.graph, &input, &zero, 1, &node, 1, &rest);
    double factor = 0, shift = 0;
    if (inputs != 1 || model->rates[state] == EMI_NO_NODE ||
        !emi_graph_is_constant(&u.graph, slope, &factor) || factor == 0 ||
        !emi_graph_is_constant(&u.graph, rest, &shift)) {
        const char *cause = emi_pool_printf(
            r->pool, "the voltage must follow a differential equation, and %s does not", voltage->name);
        fail_without_voltage(r, emi_cellml_need(r, (void *)cause));
        return;
    }
    emi_node offset = emi_graph_constant(graph, shift);
    model->definitions[state] =
        emi_scale(graph, 1 / factor, emi_subtract(graph, emi_graph_input(graph, EMI_SYMBOL_V), offset));
    model->rates[EMI_SYMBOL_V] = emi_scale(graph, factor, model->rates[state]);
    if (model->initials[state] != EMI_NO_NODE)
        model->initials[EMI_SYMBOL_V] =
            emi_add(graph, emi_scale(graph, factor, model->initials[state]), offset);
    model->rates[state] = model->initials[state] = EMI_NO_NODE;
    model->voltage = state;
}

static void silence(emi_cellml_reader *r, emi_cellml_variable *stimulus) {
    const emi_cellml_variable *source = emi_cellml_source_of(stimulus);
    if (source->rate || source == r->time)
        emi_cellml_fail(r, EMI_INVALID, source->xml,
                        "%s is the time or a state, so it cannot be the stimulus", source->name);
    r->model->definitions[source->symbol] = emi_graph_constant(&r->model->graph, 0);
    r->model->stimulus = source->symbol;
}

/* Warns if dv/dt still depends on the time, and suggests the function of time alone that is nearest to it. */
static void warn_of_own_stimulus(emi_cellml_reader *r, const emi_cellml_variable *silenced) {
    unfolded u;
    if (!unfold(r, &u))
        return;
    int symbol = -1;
    count_inputs(r, &u.graph, emi_walk_to(&u.walk, r->model->rates[EMI_SYMBOL_V]), EMI_SYMBOL_T, &symbol);
    if (symbol != EMI_SYMBOL_T)
        return;
    const char *likely = "component.variable";
    emi_node latest = 0;
    bool *stateful = emi_cellml_need(r, emi_pool_new(r->pool, bool, (size_t)u.graph.terms.count));
    for (emi_node node = 0; stateful && node < u.graph.terms.count; node++) {
        emi_term term = emi_graph_term(&u.graph, node);
        stateful[node] = term.op == EMI_OP_INPUT && term.operands[0] != EMI_SYMBOL_T;
        for (int k = 0; k < emi_op_arity(term.op); k++)
            stateful[node] |= stateful[term.operands[k]];
    }
    for (const emi_cellml_variable *v = r->variables; v && stateful; v = v->next) {
        emi_node node =
            v->source ? EMI_NO_NODE : u.walk.results[emi_graph_input(&r->model->graph, v->symbol)];
        if (node > latest && v != r->time && !stateful[node] &&
            !emi_graph_is_constant(&u.graph, node, NULL)) {
            latest = node;
            likely = v->name;
        }
    }
    emi_warn_at(r->report, "model", NULL,
                "\"%s\" %s%s, yet its dv/dt depends on the time, so a stimulus of its own may act on every "
                "node; to switch it off, name it beside \"file\", as in \"stimulus\": \"%s\"",
                r->documents[0].name, silenced ? "has zero for " : "marks no stimulus",
                silenced ? silenced->name : "", likely);
}

/* Hodgkin and Huxley measured v from the resting potential, and some files keep that convention. */
static void warn_of_relative_voltage(emi_cellml_reader *r, const emi_cellml_variable *voltage) {
    if (r->model->symbols[EMI_SYMBOL_V].value == 0)
        emi_warn_at(
            r->report, "model", NULL,
            "\"%s\": %s starts at 0, so it may count from rest, perhaps with depolarisation negative; "
            "it is taken as the cell's potential less the bath's",
            r->documents[0].name, voltage->name);
}

static void finish(emi_cellml_reader *r) {
    int culprit = 0;
    const char *cause = NULL;
    if (emi_model_finish(r->model, r->report, &culprit, &cause))
        return;
    const emi_cellml_variable *v = r->variables;
    while (v && v->symbol != culprit && v->rate != culprit)
        v = v->next;
    if (cause)
        emi_cellml_fail(r, EMI_INVALID, v ? v->xml : NULL, "%s", cause);
    r->failed = true;
}

static void tie(emi_cellml_reader *r, const emi_cellml_source *source) {
    emi_cellml_read_annotations(r);
    emi_cellml_variable *voltage = choose(r, "voltage", source->voltage, "membrane_voltage");
    emi_cellml_variable *stimulus = choose(r, "stimulus", source->stimulus, "membrane_stimulus_current");
    if (!voltage)
        fail_without_voltage(r, "no annotation marks the membrane voltage");
    if (stimulus)
        silence(r, stimulus);
    if (voltage && !r->failed)
        tie_voltage(r, voltage);
    if (!r->failed)
        finish(r);
    if (r->failed || !voltage)
        return;
    warn_of_own_stimulus(r, stimulus);
    warn_of_relative_voltage(r, voltage);
}

const emi_model *emi_model_read_cellml(emi_pool *pool, const emi_files *files,
                                       const emi_cellml_source *source, emi_report *report) {
    emi_pool scratch = {0};
    emi_cellml_reader r = {.pool = &scratch, .report = report};
    emi_cellml_open(&r, files, source->file);
    if (!r.failed)
        emi_cellml_list_components(&r);
    if (!r.failed)
        emi_cellml_build_system(&r, pool);
    if (!r.failed)
        tie(&r, source);
    emi_cellml_close(&r);
    return r.failed ? NULL : r.model;
}
