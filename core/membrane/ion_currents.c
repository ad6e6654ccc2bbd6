/* A model's currents may be in any unit, such as pA/pF or nA. Each enters the total current I linearly, so
 * the derivative of I by the variable converts it, sign included.
 *
 * A pore with the conductance g = dI/dv is taken as a thin layer with linear profiles (Henderson). An ion has
 * the share a of g that it has of the sum of z^2 D c, with c the logarithmic mean of its two concentrations,
 * and carries a (I - g E). Where v is zero, that is Fick's law exactly. */
#include "membrane/ion_currents.h"

#include "expr/parse.h"
#include "expr/walk.h"
#include "support/report.h"

#include <string.h>

static const char BLANKS[] = " \t";

typedef struct {
    emi_model *model;
    emi_pool scratch;
    emi_report *report;
    /* That of the last current that is part of I. It serves for one that is not, such as a cotransporter's.
     */
    emi_node conversion;
} reader;

static emi_node log_ratio(emi_model *model, size_t ion) {
    return emi_unary(&model->graph, EMI_OP_LOG,
                     emi_divide(&model->graph, emi_model_concentration(model, ion, EMI_ION_OUTSIDE),
                                emi_model_concentration(model, ion, EMI_ION_INSIDE)));
}

emi_node emi_model_reversal(emi_model *model, const emi_ion_set *ions, size_t ion) {
    return emi_scale(&model->graph, ions->thermal_voltage / ions->items[ion].valence, log_ratio(model, ion));
}

/* Walks a node through the definitions of all computed variables but `kept`. Returns it with those put in. */
static emi_node unfold(reader *r, emi_node node, int kept, emi_walk *walk) {
    emi_model *model = r->model;
    emi_node *definitions = emi_pool_new(&r->scratch, emi_node, model->symbol_count);
    if (!definitions || !emi_walk_start(walk, &r->scratch, &model->graph, emi_visit_copy, &model->graph)) {
        model->graph.status = EMI_MEMORY;
        return 0;
    }
    for (int symbol = 0; symbol < model->symbol_count; symbol++) {
        bool opens = model->symbols[symbol].role == EMI_COMPUTED && symbol != kept &&
                     symbol < model->first_concentration;
        definitions[symbol] = opens ? model->definitions[symbol] : EMI_NO_NODE;
    }
    walk->definitions = definitions;
    return emi_walk_to(walk, node);
}

/* dI / d(symbol) */
static emi_node slope_of_current(reader *r, int symbol) {
    emi_walk walk;
    emi_node slope = unfold(r, r->model->current, symbol, &walk);
    emi_graph_differentiate(&r->model->graph, emi_graph_input(&r->model->graph, symbol), &slope, 1, &slope);
    emi_pool_release(&r->scratch);
    return slope;
}

static emi_node convert(reader *r, int symbol) {
    emi_graph *graph = &r->model->graph;
    emi_node slope = r->model->current == EMI_NO_NODE ? r->conversion : slope_of_current(r, symbol);
    r->conversion = emi_graph_equals(graph, slope, 0) ? r->conversion : slope;
    return emi_multiply(graph, r->conversion, emi_graph_input(graph, symbol));
}

/* Reads a term such as "- 2 * i_NaK", and passes over it. */
static emi_node read_term(reader *r, const char **text, bool first, bool converts) {
    const char *at = *text + strspn(*text, BLANKS);
    bool has_sign = *at == '+' || *at == '-';
    double weight = *at == '-' ? -1 : 1, number = 1;
    at += has_sign + strspn(at + has_sign, BLANKS);
    size_t digits = emi_parse_number(at, &number);
    at += digits + strspn(at + digits, digits ? " \t*" : "");
    size_t length = strcspn(at, " \t+-*()");
    const char *name = emi_pool_printf(&r->scratch, "%.*s", (int)length, at);
    if (!name || !length || !(first || has_sign)) {
        emi_report_add(r->report, EMI_INVALID, NULL,
                       "cannot read \"%.40s\"; give a sum of the model's currents, such as \"i_K1 + i_Kr - 2 "
                       "* i_NaK\", or \"rest\"",
                       *text);
        return EMI_NO_NODE;
    }
    *text = at + length + strspn(at + length, BLANKS);
    int symbol = EMI_FIRST_VARIABLE + emi_model_find(r->model, name, EMI_ANY_ROLE, r->report);
    if (symbol < EMI_FIRST_VARIABLE)
        return EMI_NO_NODE;
    return emi_scale(&r->model->graph, weight * (digits ? number : 1),
                     converts ? convert(r, symbol) : emi_graph_input(&r->model->graph, symbol));
}

static emi_node read_sum(reader *r, emi_binding binding) {
    emi_node sum = emi_graph_constant(&r->model->graph, 0);
    if (binding.pointer)
        emi_report_set_place(r->report, binding.pointer);
    for (const char *text = binding.text; text && *text;) {
        emi_node term = read_term(r, &text, text == binding.text, binding.pointer != NULL);
        if (term == EMI_NO_NODE)
            return term;
        sum = emi_add(&r->model->graph, sum, term);
    }
    return sum;
}

static void make_pore(reader *r, const emi_ion_set *ions) {
    emi_model *model = r->model;
    emi_graph *graph = &model->graph;
    emi_node g = slope_of_current(r, EMI_SYMBOL_V), weights[EMI_MOST_IONS],
             total = emi_graph_constant(graph, 0), sum = total;
    for (size_t k = 0; k < ions->count; k++) {
        const emi_ion *ion = &ions->items[k];
        emi_node mean = emi_multiply(graph, emi_model_concentration(model, k, EMI_ION_INSIDE),
                                     emi_unary(graph, EMI_OP_EXPREL, log_ratio(model, k)));
        weights[k] = emi_scale(
            graph, ion->valence * ion->valence * ion->diffusivity / ions->items[0].diffusivity, mean);
        total = emi_add(graph, total, weights[k]);
    }
    for (size_t k = 0; k < ions->count; k++) {
        emi_node driven =
            emi_subtract(graph, model->current, emi_multiply(graph, g, emi_model_reversal(model, ions, k)));
        model->ion_currents[k] = emi_multiply(graph, emi_divide(graph, weights[k], total), driven);
        sum = emi_add(graph, sum, model->ion_currents[k]);
    }
    model->current = sum;
}

/* Equations without i_ion have the ions' sum for it. A current of theirs that is no part of that would be
 * lost in silence. */
static bool check_all_carried(reader *r, emi_node sum) {
    emi_walk walk;
    const emi_model *model = r->model;
    if (!emi_walk_start(&walk, &r->scratch, &model->graph, emi_visit_copy, &r->model->graph))
        return emi_fail_memory(r->report, "a membrane model") == EMI_OK;
    walk.definitions = model->definitions;
    emi_walk_to(&walk, sum);
    for (int symbol = EMI_FIRST_VARIABLE; symbol < model->first_concentration; symbol++) {
        const char *name = model->symbols[symbol].name;
        if (strncmp(name, "i_", 2) != 0 || symbol == model->stimulus ||
            walk.results[emi_graph_input(&r->model->graph, symbol)] >= 0)
            continue;
        emi_report_add(r->report, EMI_INVALID, NULL,
                       "no ion carries %s: the job has no ion \"%s\", and no ion's current includes it; add "
                       "that ion to `ions`, or add this current to another ion's",
                       name, name + 2);
        return false;
    }
    return true;
}

static bool read_currents(reader *r, const emi_binding_spec *spec, const emi_binding *bindings) {
    emi_model *model = r->model;
    emi_node sum = emi_graph_constant(&model->graph, 0), *rest = NULL;
    bool any = false;
    for (size_t k = 0; k < spec->ions->count; k++) {
        bool takes_rest = bindings[k].text && strcmp(bindings[k].text, "rest") == 0;
        if (takes_rest && (rest || model->current == EMI_NO_NODE))
            return emi_fail_at(r->report, EMI_INVALID, bindings[k].pointer, "%s",
                               rest ? "another ion carries the rest already"
                                    : "the equations give no i_ion, so there is no rest") == EMI_OK;
        rest = takes_rest ? &model->ion_currents[k] : rest;
        any |= bindings[k].text != NULL;
        if ((model->ion_currents[k] = read_sum(r, takes_rest ? (emi_binding){0} : bindings[k])) ==
            EMI_NO_NODE)
            return false;
        sum = emi_add(&model->graph, sum, model->ion_currents[k]);
    }
    emi_report_set_place(r->report, spec->pointer);
    if (rest)
        *rest = emi_subtract(&model->graph, model->current, sum);
    if (model->current != EMI_NO_NODE) {
        if (spec->junction && !any)
            make_pore(r, spec->ions);
        return true;
    }
    model->current = sum;
    return check_all_carried(r, sum) &&
           (any || emi_fail(r->report, EMI_INVALID,
                            "the equations must give an ion's current, such as %s = ... in uA/cm2",
                            emi_name_ion_term(spec->ions->items, EMI_ION_CURRENT).text) == EMI_OK);
}

bool emi_model_find_ion_currents(emi_model *model, const emi_binding_spec *spec, const emi_binding *bindings,
                                 emi_report *report) {
    reader r = {.model = model, .report = report, .conversion = emi_graph_constant(&model->graph, 1)};
    if (!(model->ion_currents = emi_pool_new(model->graph.terms.pool, emi_node, spec->ions->count)))
        return emi_fail_memory(report, "a membrane model") == EMI_OK;
    if (model->rates[EMI_SYMBOL_V] != EMI_NO_NODE)
        model->current = emi_scale(&model->graph, -spec->capacitance, model->rates[EMI_SYMBOL_V]);
    bool read = read_currents(&r, spec, bindings);
    emi_pool_release(&r.scratch);
    return read && emi_graph_status(&model->graph, report) == EMI_OK;
}
