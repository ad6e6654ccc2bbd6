/* Decides which symbol each equation defines. Nearly always it is the one alone on the left. Any other
 * equation, such as C dV/dt = -I or O + C + I = 1, waits until all but one of its symbols are known, and must
 * be linear in that one. Then the initial values go to the states and to what is still undefined, the
 * constants. */
#include "expr/walk.h"
#include "membrane/cellml/reader.h"

#include <string.h>

enum { MOST_IMPLICIT = 100 };

typedef struct {
    const xmlNode *xml; /* NULL once it is solved */
    emi_node residual;
    int left; /* the symbol alone on its left, or 0 */
} implicit;

typedef struct {
    emi_cellml_reader *reader;
    emi_model *model;
    emi_graph *graph;
    emi_cellml_variable **sources; /* by symbol; NULL for a derivative */
    implicit waiting[MOST_IMPLICIT];
    int waiting_count;
} builder;

static emi_node undo(emi_graph *graph, emi_node node, double factor, double shift) {
    return emi_scale(graph, 1 / factor, emi_subtract(graph, node, emi_graph_constant(graph, shift)));
}

static void add_symbols(builder *b, emi_pool *pool) {
    emi_cellml_reader *r = b->reader;
    for (emi_cellml_variable *v = r->variables; v; v = v->next) {
        if (v->source)
            continue;
        const char *unit = strcmp(v->unit, "dimensionless") == 0 ? "" : v->unit;
        v->symbol = emi_model_add(b->model, emi_cellml_need(r, emi_pool_string(pool, v->name)),
                                  emi_cellml_need(r, emi_pool_printf(pool, "%.255s", unit)));
        b->sources[v->symbol] = v;
    }
    for (emi_cellml_variable *v = r->variables; v && !r->failed; v = v->next) {
        emi_cellml_convert(r, v);
        const char *name =
            v->source && v->factor == 1 && v->shift == 0 ? emi_pool_string(pool, v->name) : NULL;
        if (name)
            emi_model_add_alias(b->model, name, emi_cellml_source_of(v)->symbol);
    }
}

/* An initial value is a number, or the name of another variable of the component. */
static void read_initial(builder *b, emi_cellml_variable *v) {
    emi_cellml_reader *r = b->reader;
    emi_cellml_variable *named = emi_cellml_find(r, EMI_CELLML_VARIABLE, v->component, v->initial);
    double number = 0;
    if (!named && !emi_cellml_number(v->initial, &number)) {
        emi_cellml_fail(r, EMI_INVALID, v->xml,
                        "the initial value \"%s\" of %s is neither a number nor a variable", v->initial,
                        v->name);
        return;
    }
    emi_node value = named ? emi_cellml_value(r, named) : emi_graph_constant(b->graph, number);
    emi_node *initial = &b->model->initials[emi_cellml_source_of(v)->symbol];
    if (*initial == EMI_NO_NODE || !v->source)
        *initial = undo(b->graph, value, v->factor, v->shift);
}

static bool is_state(const builder *b, int symbol) {
    return b->sources[symbol] && b->sources[symbol]->rate;
}

static bool is_definable(const builder *b, int symbol) {
    return b->model->definitions[symbol] == EMI_NO_NODE && !is_state(b, symbol) &&
           !(b->reader->time && symbol == b->reader->time->symbol);
}

static void read_equation(builder *b, const emi_cellml_component *component, const xmlNode *equation) {
    emi_cellml_reader *r = b->reader;
    const xmlNode *head = emi_xml_child(equation, NULL), *left = emi_xml_next(head, NULL);
    const xmlNode *right = emi_xml_next(left, NULL);
    if (!emi_xml_is(head, "eq") || !right || emi_xml_next(right, NULL)) {
        emi_cellml_fail(r, EMI_INVALID, equation, "each part of a <math> must be an equation with two sides");
        return;
    }
    emi_cellml_reference target = {0};
    bool alone = emi_cellml_refer(r, component, emi_cellml_unwrap(left), &target);
    emi_node value = emi_cellml_expression(r, component, right);
    /* If a already has a value, a = b may be the definition of b. */
    bool reversible = emi_xml_is(right, "ci") && b->model->initials[target.symbol] != EMI_NO_NODE;
    if (alone && !reversible && is_definable(b, target.symbol))
        b->model->definitions[target.symbol] = undo(b->graph, value, target.factor, target.shift);
    else if (b->waiting_count == MOST_IMPLICIT)
        emi_cellml_fail(r, EMI_LIMIT, equation, "more than %d equations have no single variable on the left",
                        MOST_IMPLICIT);
    else
        b->waiting[b->waiting_count++] =
            (implicit){equation, emi_subtract(b->graph, emi_cellml_expression(r, component, left), value),
                       target.symbol};
}

/* The number of symbols in the node that nothing gives a value yet. The last is `*unknown`. */
static int count_unknowns(builder *b, emi_node node, int *unknown) {
    size_t listed = 0;
    emi_node *nodes =
        emi_cellml_need(b->reader, emi_graph_list(b->graph, b->reader->pool, &node, 1, &listed));
    int count = 0;
    for (size_t i = 0; i < listed; i++) {
        emi_term term = emi_graph_term(b->graph, nodes[i]);
        int symbol = term.operands[0];
        if (term.op == EMI_OP_INPUT && is_definable(b, symbol) && b->model->initials[symbol] == EMI_NO_NODE) {
            *unknown = symbol;
            count++;
        }
    }
    emi_pool_free(b->reader->pool, nodes);
    return count;
}

/* Where the residual is a x + b, x = -b / a. */
static void solve(builder *b, implicit *equation, int symbol) {
    emi_graph *graph = b->graph;
    emi_node x = emi_graph_input(graph, symbol), zero = emi_graph_constant(graph, 0), slope = 0, bend = 0,
             rest = 0;
    emi_graph_differentiate(graph, x, &equation->residual, 1, &slope);
    emi_graph_substitute(graph, &x, &zero, 1, &slope, 1, &bend);
    emi_graph_substitute(graph, &x, &zero, 1, &equation->residual, 1, &rest);
    if (bend != slope || slope == zero)
        emi_cellml_fail(
            b->reader, EMI_INVALID, equation->xml,
            "this equation gives %s only implicitly, and is not linear in it; rewrite it as %s = ...",
            b->model->symbols[symbol].name, b->model->symbols[symbol].name);
    b->model->definitions[symbol] = emi_scale(graph, -1, emi_divide(graph, rest, slope));
    equation->xml = NULL;
}

static void solve_waiting(builder *b) {
    int unknown = 0;
    for (bool progress = true; progress && !b->reader->failed;) {
        progress = false;
        for (implicit *e = b->waiting; e < b->waiting + b->waiting_count; e++) {
            int count = e->xml ? count_unknowns(b, e->residual, &unknown) : -1;
            if (count == 1 || (count == 0 && e->left && is_definable(b, e->left))) {
                solve(b, e, count ? unknown : e->left);
                progress = true;
            }
        }
    }
    for (const implicit *e = b->waiting; e < b->waiting + b->waiting_count; e++) {
        if (e->xml && e->left)
            emi_cellml_fail(b->reader, EMI_INVALID, e->xml, "%s is given by more than one equation",
                            b->model->symbols[e->left].name);
        else if (e->xml)
            emi_cellml_fail(
                b->reader, EMI_INVALID, e->xml,
                "this equation does not give one variable in terms of known ones; systems of algebraic "
                "equations are not solved, so rewrite it as variable = ...");
    }
}

/* Rates become per ms. */
static void settle_symbols(builder *b) {
    emi_cellml_reader *r = b->reader;
    emi_model *model = b->model;
    if (!r->time) {
        emi_cellml_fail(r, EMI_INVALID, NULL, "the model has no differential equation");
        return;
    }
    double per_ms = 1 / emi_cellml_in_thousandths(r, r->time, "second");
    model->definitions[r->time->symbol] =
        emi_scale(b->graph, per_ms, emi_graph_input(b->graph, EMI_SYMBOL_T));
    for (const emi_cellml_variable *v = r->variables; v; v = v->next) {
        if (v->source)
            continue;
        if (v->rate &&
            (model->definitions[v->rate] == EMI_NO_NODE || model->definitions[v->symbol] != EMI_NO_NODE))
            emi_cellml_fail(r, EMI_INVALID, v->xml,
                            "the derivative of %s is used, so one equation must give it, and none %s itself",
                            v->name, v->name);
        if (v->rate) {
            model->rates[v->symbol] = emi_scale(b->graph, per_ms, emi_graph_input(b->graph, v->rate));
            continue;
        }
        if (model->definitions[v->symbol] == EMI_NO_NODE)
            model->definitions[v->symbol] = model->initials[v->symbol];
        model->initials[v->symbol] = EMI_NO_NODE;
    }
}

void emi_cellml_build_system(emi_cellml_reader *r, emi_pool *pool) {
    size_t capacity = 2 * r->variable_count; /* each may have a derivative */
    r->model = emi_model_start(pool, capacity, r->report);
    r->failed = !r->model;
    builder b = {.reader = r, .model = r->model};
    b.sources =
        emi_cellml_need(r, emi_pool_new(r->pool, emi_cellml_variable *, capacity + EMI_FIRST_VARIABLE));
    if (!b.model || !b.sources)
        return;
    b.graph = &b.model->graph;
    add_symbols(&b, pool);
    for (emi_cellml_variable *v = r->variables; v; v = v->next)
        if (*v->initial)
            read_initial(&b, v);
    for (const emi_cellml_component *component = r->components; component && !r->failed;
         component = component->next)
        EMI_XML_EACH (math, component->xml, "math") {
            EMI_XML_EACH (equation, math, NULL) {
                if (!emi_xml_is(equation, "RDF"))
                    read_equation(&b, component, emi_cellml_unwrap(equation));
            }
        }
    r->failed = r->failed || emi_graph_status(b.graph, r->report);
    solve_waiting(&b);
    if (!r->failed)
        settle_symbols(&b);
}
