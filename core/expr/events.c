/* An indicator's first change is found by bisection. Interval arithmetic proves most spans free of any,
 * however short a pulse in them might be. */
#include "expr/events.h"

#include "expr/formula_graph.h"
#include "expr/walk.h"

#include <float.h>
#include <math.h>

/* A delay is a sum of a time and a place. */
enum { USES_TIME = 1, USES_PLACE = 2, USES_STATE = 4, USES_DELAY = 8 };

/* A bisection to the last digit takes about 120 evaluations. Where intervals stay too wide to prove anything,
 * as for t - t, the search gives up after this many and reports a harmless event at the time that it has
 * reached. */
enum { MOST_EVALUATIONS = 4000 };
/* Indicators that describe one edge differ by rounding: this many units in the last place count as none. */
static const double SAME_EDGE = 16 * DBL_EPSILON;

void emi_events_start(emi_events *events, emi_pool *pool) {
    *events = (emi_events){0};
    emi_graph_start(&events->graph, pool);
}

/* The node's entry in a list, which is made if there is none. NULL without memory. */
static emi_indicator *enlist(emi_events *e, emi_node node, emi_indicator **list, size_t *count,
                             size_t *capacity) {
    emi_pool *pool = e->graph.terms.pool, scratch = {0};
    for (size_t i = 0; i < *count; i++)
        if ((*list)[i].node == node)
            return *list + i;
    size_t length = 0;
    const emi_node *listed = emi_graph_list(&e->graph, &scratch, &node, 1, &length);
    emi_node *order = emi_pool_new(pool, emi_node, length);
    emi_indicator *grown = emi_pool_grow(pool, *list, capacity, *count + 1, sizeof *grown);
    emi_interval *values =
        emi_pool_grow(pool, e->values, &e->value_capacity, (size_t)e->graph.terms.count, sizeof *values);
    pool->failed |= !listed;
    *list = grown ? grown : *list;
    e->values = values ? values : e->values;
    for (size_t i = 0; listed && order && i < length; i++)
        order[i] = listed[i];
    emi_pool_release(&scratch);
    if (pool->failed || !grown)
        return NULL;
    grown[*count] = (emi_indicator){.node = node, .order = order, .length = length};
    return grown + (*count)++;
}

static void add_indicator(emi_events *e, emi_node node, bool jump) {
    emi_indicator *indicator = enlist(e, node, &e->indicators, &e->count, &e->capacity);
    if (indicator)
        indicator->jump |= jump;
}

static void add_signal(emi_events *e, emi_node node) {
    enlist(e, node, &e->signals, &e->signal_count, &e->signal_capacity);
}

static void add_sign(emi_events *e, emi_node a, emi_node b, bool jump) {
    add_indicator(e, emi_binary(&e->graph, EMI_OP_LESS, a, b), jump);
}

static bool jumps(emi_op op) {
    return (op >= EMI_OP_LESS && op <= EMI_OP_UNEQUAL) || op == EMI_OP_FLOOR || op == EMI_OP_REMAINDER;
}

/* The operations that have a corner, a peak or their steepest slope at zero. */
static bool turns(emi_op op) {
    return op == EMI_OP_ABS || op == EMI_OP_EXP || op == EMI_OP_COSH || op == EMI_OP_TANH ||
           op == EMI_OP_ERF || op == EMI_OP_ATAN || op == EMI_OP_POWER;
}

static bool moves(emi_op op, int uses) {
    if ((uses & ~USES_DELAY) != (USES_TIME | USES_PLACE) || (op >= EMI_OP_EQUAL && op <= EMI_OP_UNEQUAL))
        return false;
    return jumps(op) || ((uses & USES_DELAY) && (turns(op) || op == EMI_OP_MIN || op == EMI_OP_MAX));
}

/* `node` and its operands a and b are in the events' own graph. */
static void add_indicators(emi_events *e, emi_op op, emi_node node, emi_node a, emi_node b) {
    emi_node zero = emi_graph_constant(&e->graph, 0);
    if (op == EMI_OP_REMAINDER)
        add_indicator(e, emi_unary(&e->graph, EMI_OP_FLOOR, emi_divide(&e->graph, a, b)), true);
    else if (jumps(op))
        add_indicator(e, node, true);
    else if (op == EMI_OP_MIN || op == EMI_OP_MAX)
        add_sign(e, a, b, false);
    else if (turns(op) || (op == EMI_OP_MULTIPLY && a == b))
        add_sign(e, a, zero, false);
}

void emi_events_add(emi_events *e, const emi_graph *graph, emi_node t, bool (*is_place)(int32_t input),
                    const emi_node *nodes, size_t count) {
    emi_pool scratch = {0};
    size_t listed = 0;
    const emi_node *order = emi_graph_list(graph, &scratch, nodes, count, &listed);
    unsigned char *uses = emi_pool_new(&scratch, unsigned char, (size_t)graph->terms.count);
    emi_node *copies = emi_pool_new(&scratch, emi_node, (size_t)graph->terms.count);
    for (size_t i = 0; !scratch.failed && i < listed; i++) {
        emi_node node = order[i], of[3] = {0};
        emi_term term = emi_graph_term(graph, node);
        if (term.op == EMI_OP_INPUT)
            uses[node] = node == t ? USES_TIME : is_place(term.operands[0]) ? USES_PLACE : USES_STATE;
        for (int k = 0; k < emi_op_arity(term.op); k++)
            uses[node] |= uses[term.operands[k]];
        if (uses[node] == (USES_TIME | USES_PLACE) && (term.op == EMI_OP_ADD || term.op == EMI_OP_SUBTRACT))
            uses[node] |= USES_DELAY;
        e->moving |= moves(term.op, uses[node]);
        for (int k = 0; uses[node] != USES_TIME && k < emi_op_arity(term.op); k++)
            if (uses[term.operands[k]] == USES_TIME)
                add_signal(e, copies[term.operands[k]]);
        if (uses[node] != USES_TIME)
            continue;
        for (int k = 0; k < emi_op_arity(term.op); k++) {
            emi_node operand = term.operands[k];
            of[k] = uses[operand] ? copies[operand]
                                  : emi_graph_constant(&e->graph, emi_graph_term(graph, operand).value);
        }
        copies[node] = node == t ? emi_graph_input(&e->graph, 0)
                                 : emi_graph_apply(&e->graph, term.op, of[0], of[1], of[2]);
        add_indicators(e, term.op, copies[node], of[0], of[1]);
    }
    for (size_t i = 0; !scratch.failed && i < count; i++)
        if (uses[nodes[i]] == USES_TIME)
            add_signal(e, copies[nodes[i]]);
    void *samples = emi_pool_grow(e->graph.terms.pool, e->samples, &e->sample_capacity,
                                  (size_t)e->graph.terms.count + 1, sizeof *e->samples);
    e->samples = samples ? samples : e->samples;
    e->graph.terms.pool->failed |= scratch.failed || e->graph.status != EMI_OK;
    emi_pool_release(&scratch);
}

static bool is_coordinate(int32_t input) {
    return input != EMI_T;
}

void emi_events_add_formula(emi_events *events, const emi_formula *formula) {
    if (!formula || !emi_formula_depends_on(formula, EMI_T))
        return;
    emi_pool scratch = {0};
    emi_graph graph;
    emi_graph_start(&graph, &scratch);
    emi_node root = emi_formula_to_graph(formula, &graph, NULL), t = emi_graph_input(&graph, EMI_T);
    emi_events_add(events, &graph, t, is_coordinate, &root, 1);
    events->graph.terms.pool->failed |= scratch.failed;
    emi_pool_release(&scratch);
}

emi_interval emi_events_enclose(const emi_events *e, const emi_indicator *indicator, double from, double to) {
    emi_interval *values = e->values;
    for (size_t i = 0; i < indicator->length; i++) {
        emi_term term = emi_graph_term(&e->graph, indicator->order[i]);
        const emi_node *of = term.operands;
        values[indicator->order[i]] =
            term.op == EMI_OP_CONSTANT ? (emi_interval){term.value, term.value}
            : term.op == EMI_OP_INPUT
                ? (emi_interval){from, to}
                : emi_interval_apply(term.op, values[of[0]], values[of[1]], values[of[2]]);
    }
    return values[indicator->node];
}

/* Walks from `after`, halving the stride where a change cannot be ruled out and doubling it elsewhere. */
static emi_event first_change(const emi_events *e, const emi_indicator *indicator, double after,
                              double until) {
    double value = emi_events_enclose(e, indicator, after, after).low, from = after, stride = until - after;
    for (int i = 0; i < MOST_EVALUATIONS && from < until; i++) {
        double to = fmin(until, from + stride);
        bool shortest = to - from <= 2 * DBL_EPSILON * to;
        emi_interval range = emi_events_enclose(e, indicator, shortest ? to : from, to);
        if ((range.low == value && range.high == value) || (isnan(value) && isnan(range.low))) {
            from = to;
            stride *= 2;
        } else if (shortest) {
            return (emi_event){to, indicator->jump};
        } else {
            stride = (to - from) / 2;
        }
    }
    bool stuck = from - after < (until - after) / MOST_EVALUATIONS;
    return (emi_event){from < until && !stuck ? from : INFINITY, false};
}

emi_event emi_events_next(const emi_events *e, double after, double until) {
    emi_event first = {INFINITY, false};
    for (size_t i = 0; i < e->count; i++) {
        double limit = fmin(until, first.time * (1 + SAME_EDGE));
        first = emi_event_earlier(first, first_change(e, &e->indicators[i], after, limit), SAME_EDGE * limit);
    }
    return first;
}

/* Whether some term is at t more than twice what it is `reach` before and after. */
static bool has_peak(const emi_events *e, double t, double reach) {
    const double times[3] = {t, t - reach, t + reach};
    double(*samples)[3] = e->samples;
    for (emi_node node = 0; node < (emi_node)e->graph.terms.count; node++) {
        emi_term term = emi_graph_term(&e->graph, node);
        const emi_node *of = term.operands;
        double *own = samples[node];
        for (int k = 0; k < 3; k++)
            own[k] = term.op == EMI_OP_CONSTANT ? term.value
                     : term.op == EMI_OP_INPUT
                         ? times[k]
                         : emi_op_evaluate(term.op, samples[of[0]][k], samples[of[1]][k], samples[of[2]][k]);
        if (!jumps(term.op) && fabs(own[0]) > 2 * fabs(own[1]) && fabs(own[0]) > 2 * fabs(own[2]))
            return true;
    }
    return false;
}

double emi_events_peak_width(const emi_events *e, double t, double most) {
    double width = INFINITY;
    for (int i = 1; e->count && i < DBL_MANT_DIG && has_peak(e, t, ldexp(most, -i)); i++)
        width = ldexp(most, 1 - i);
    return width;
}
