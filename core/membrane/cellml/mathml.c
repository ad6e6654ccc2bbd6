/* Content MathML, as nodes of the model's graph. The recursion is bounded by the depth that the XML parser
 * allows. After a fault the result is node 0. */
#include "membrane/cellml/reader.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    emi_cellml_reader *reader;
    const emi_cellml_component *component;
    emi_graph *graph;
} context;

typedef enum {
    PLAIN,         /* op(a), or op(a, b) */
    OVER_RESULT,   /* 1 / op(a) */
    OVER_ARGUMENT, /* op(1 / a) */
    FOLD,          /* op of any number of arguments, from the left */
    CHAIN,         /* op holds between each argument and the next */
    CHAIN_BACK,    /* between each and the one before */
    MINUS,
    ROOT,
    LOGARITHM,
    CEILING,
    FACTORIAL,
    QUOTIENT,
    NOT,
    AND,
    OR,
    XOR,
} form;

typedef struct {
    const char *name;
    form form;
    emi_op op;
    int least, most; /* arguments; a `most` of 0 is any number */
} operation;

static const operation OPERATIONS[] = {
    {"plus", FOLD, EMI_OP_ADD, 1, 0},
    {"times", FOLD, EMI_OP_MULTIPLY, 1, 0},
    {"minus", MINUS, EMI_OP_SUBTRACT, 1, 2},
    {"divide", FOLD, EMI_OP_DIVIDE, 2, 2},
    {"power", FOLD, EMI_OP_POWER, 2, 2},
    {"rem", FOLD, EMI_OP_REMAINDER, 2, 2},
    {"min", FOLD, EMI_OP_MIN, 1, 0},
    {"max", FOLD, EMI_OP_MAX, 1, 0},
    {"exp", PLAIN, EMI_OP_EXP, 1, 1},
    {"ln", PLAIN, EMI_OP_LOG, 1, 1},
    {"abs", PLAIN, EMI_OP_ABS, 1, 1},
    {"floor", PLAIN, EMI_OP_FLOOR, 1, 1},
    {"root", ROOT, 0, 1, 1},
    {"log", LOGARITHM, 0, 1, 1},
    {"ceiling", CEILING, 0, 1, 1},
    {"factorial", FACTORIAL, 0, 1, 1},
    {"quotient", QUOTIENT, 0, 2, 2},
    {"eq", CHAIN, EMI_OP_EQUAL, 2, 0},
    {"neq", CHAIN, EMI_OP_UNEQUAL, 2, 2},
    {"lt", CHAIN, EMI_OP_LESS, 2, 0},
    {"leq", CHAIN, EMI_OP_LESS_EQUAL, 2, 0},
    {"gt", CHAIN_BACK, EMI_OP_LESS, 2, 0},
    {"geq", CHAIN_BACK, EMI_OP_LESS_EQUAL, 2, 0},
    {"not", NOT, 0, 1, 1},
    {"and", AND, 0, 1, 0},
    {"or", OR, 0, 1, 0},
    {"xor", XOR, 0, 1, 0},
    {"sin", PLAIN, EMI_OP_SIN, 1, 1},
    {"cos", PLAIN, EMI_OP_COS, 1, 1},
    {"tan", PLAIN, EMI_OP_TAN, 1, 1},
    {"sinh", PLAIN, EMI_OP_SINH, 1, 1},
    {"cosh", PLAIN, EMI_OP_COSH, 1, 1},
    {"tanh", PLAIN, EMI_OP_TANH, 1, 1},
    {"csc", OVER_RESULT, EMI_OP_SIN, 1, 1},
    {"sec", OVER_RESULT, EMI_OP_COS, 1, 1},
    {"cot", OVER_RESULT, EMI_OP_TAN, 1, 1},
    {"csch", OVER_RESULT, EMI_OP_SINH, 1, 1},
    {"sech", OVER_RESULT, EMI_OP_COSH, 1, 1},
    {"coth", OVER_RESULT, EMI_OP_TANH, 1, 1},
    {"arcsin", PLAIN, EMI_OP_ASIN, 1, 1},
    {"arccos", PLAIN, EMI_OP_ACOS, 1, 1},
    {"arctan", PLAIN, EMI_OP_ATAN, 1, 1},
    {"arcsinh", PLAIN, EMI_OP_ASINH, 1, 1},
    {"arccosh", PLAIN, EMI_OP_ACOSH, 1, 1},
    {"arctanh", PLAIN, EMI_OP_ATANH, 1, 1},
    {"arccsc", OVER_ARGUMENT, EMI_OP_ASIN, 1, 1},
    {"arcsec", OVER_ARGUMENT, EMI_OP_ACOS, 1, 1},
    {"arccot", OVER_ARGUMENT, EMI_OP_ATAN, 1, 1},
    {"arccsch", OVER_ARGUMENT, EMI_OP_ASINH, 1, 1},
    {"arcsech", OVER_ARGUMENT, EMI_OP_ACOSH, 1, 1},
    {"arccoth", OVER_ARGUMENT, EMI_OP_ATANH, 1, 1},
};

static const struct {
    const char *name;
    double value;
} CONSTANTS[] = {{"pi", M_PI}, {"exponentiale", M_E},  {"true", 1},
                 {"false", 0}, {"infinity", INFINITY}, {"notanumber", NAN}};

#define refuse(c, where, ...) (emi_cellml_fail((c)->reader, EMI_INVALID, where, __VA_ARGS__), 0)

static emi_node convert(const context *c, const xmlNode *element);

/* Reads the text before a <sep/>, and any after it, without blanks. Gives the number of parts. */
static int split_number(const xmlNode *cn, char parts[2][128]) {
    int part = 0;
    size_t length = 0;
    for (const xmlNode *child = cn->children; child; child = child->next) {
        if (emi_xml_is(child, "sep") && part == 0) {
            part = 1;
            length = 0;
        }
        for (const xmlChar *at = child->type == XML_TEXT_NODE ? child->content : NULL; at && *at; at++) {
            if (length == 127)
                return 0;
            if (*at > ' ')
                parts[part][length++] = (char)*at;
        }
    }
    return part + 1;
}

static emi_node convert_number(const context *c, const xmlNode *cn) {
    char parts[2][128] = {"", ""}, text[260];
    int count = split_number(cn, parts);
    bool rational = strcmp(emi_cellml_attribute(cn, "type", ""), "rational") == 0;
    double value = 0, denominator = 1, exponent = 0;
    snprintf(text, sizeof text, "%s", parts[0]);
    if (count == 2 && !rational && emi_cellml_number(parts[1], &exponent))
        snprintf(text, sizeof text, "%se%.9g", parts[0], exponent);
    else if (count == 2 && !(rational && emi_cellml_number(parts[1], &denominator)))
        count = 0;
    if (!count || !emi_cellml_number(text, &value) ||
        strcmp(emi_cellml_attribute(cn, "base", "10"), "10") != 0)
        return refuse(c, cn, "\"%s\" is not a decimal number", text);
    return emi_graph_constant(c->graph, value / denominator);
}

/* The first piece that applies wins, so the choice is built from the last. */
static emi_node convert_piecewise(const context *c, const xmlNode *piecewise) {
    const xmlNode *otherwise = emi_xml_child(emi_xml_child(piecewise, "otherwise"), NULL);
    emi_node result = otherwise ? convert(c, otherwise) : emi_graph_constant(c->graph, NAN);
    for (const xmlNode *piece = piecewise->last; piece; piece = piece->prev) {
        if (!emi_xml_is(piece, "piece"))
            continue;
        const xmlNode *value = emi_xml_child(piece, NULL), *condition = emi_xml_next(value, NULL);
        if (!condition)
            return refuse(c, piece, "a <piece> needs a value and a condition");
        emi_node chosen = convert(c, value);
        result = emi_select(c->graph, convert(c, condition), chosen, result);
    }
    return result;
}

static emi_node qualifier(const context *c, const xmlNode *apply, const char *name, double otherwise) {
    const xmlNode *given = emi_xml_child(emi_xml_child(apply, name), NULL);
    return given ? convert(c, given) : emi_graph_constant(c->graph, otherwise);
}

static emi_node apply_unary(const context *c, const xmlNode *apply, const operation *o, emi_node a) {
    emi_graph *graph = c->graph;
    emi_node one = emi_graph_constant(graph, 1);
    switch (o->form) {
    case PLAIN:
        return emi_unary(graph, o->op, a);
    case OVER_RESULT:
        return emi_divide(graph, one, emi_unary(graph, o->op, a));
    case OVER_ARGUMENT:
        return emi_unary(graph, o->op, emi_divide(graph, one, a));
    case MINUS:
        return emi_unary(graph, EMI_OP_NEGATE, a);
    case ROOT:
        return emi_binary(graph, EMI_OP_POWER, a, emi_divide(graph, one, qualifier(c, apply, "degree", 2)));
    case LOGARITHM:
        return emi_divide(graph, emi_unary(graph, EMI_OP_LOG, a),
                          emi_unary(graph, EMI_OP_LOG, qualifier(c, apply, "logbase", 10)));
    case CEILING:
        return emi_ceiling(graph, a);
    case FACTORIAL:
        return emi_unary(graph, EMI_OP_GAMMA, emi_add(graph, a, one));
    case NOT:
        return emi_not(graph, a);
    default:
        return a;
    }
}

/* Takes in the next argument, b. `so_far` is the result up to the previous one, a. */
static emi_node apply_next(emi_graph *graph, const operation *o, emi_node so_far, emi_node a, emi_node b,
                           bool second) {
    switch (o->form) {
    case CHAIN:
    case CHAIN_BACK: {
        emi_node link = o->form == CHAIN ? emi_binary(graph, o->op, a, b) : emi_binary(graph, o->op, b, a);
        return second ? link : emi_and(graph, so_far, link);
    }
    case QUOTIENT:
        return emi_divide(graph, emi_subtract(graph, a, emi_binary(graph, EMI_OP_REMAINDER, a, b)), b);
    case AND:
        return emi_and(graph, so_far, b);
    case OR:
        return emi_or(graph, so_far, b);
    case XOR:
        return emi_binary(graph, EMI_OP_UNEQUAL, emi_not(graph, so_far), emi_not(graph, b));
    default:
        return emi_binary(graph, o->op, so_far, b);
    }
}

static emi_node convert_apply(const context *c, const xmlNode *apply) {
    const xmlNode *head = emi_xml_child(apply, NULL);
    const operation *o = OPERATIONS, *end = OPERATIONS + sizeof OPERATIONS / sizeof *OPERATIONS;
    while (o < end && !emi_xml_is(head, o->name))
        o++;
    if (!head)
        return refuse(c, apply, "an <apply> is empty");
    if (o == end && !emi_xml_next(head, NULL))
        return convert(c, head);
    if (o == end)
        return refuse(c, head, "the MathML operator <%s> is not supported", head->name);
    emi_node result = 0, previous = 0;
    int count = 0;
    for (const xmlNode *argument = emi_xml_next(head, NULL); argument;
         argument = emi_xml_next(argument, NULL)) {
        if (emi_xml_is(argument, "degree") || emi_xml_is(argument, "logbase"))
            continue;
        emi_node node = convert(c, argument);
        count++;
        result =
            count == 1 || o->most == 1 ? node : apply_next(c->graph, o, result, previous, node, count == 2);
        previous = node;
    }
    if (count < o->least || (o->most && count > o->most))
        return refuse(c, apply, "<%s> cannot take %d argument%s", o->name, count, count == 1 ? "" : "s");
    return count == 1 ? apply_unary(c, apply, o, result) : result;
}

static emi_node node_of(emi_graph *graph, emi_cellml_reference reference) {
    return emi_add(graph, emi_scale(graph, reference.factor, emi_graph_input(graph, reference.symbol)),
                   emi_graph_constant(graph, reference.shift));
}

static emi_node convert(const context *c, const xmlNode *element) {
    element = emi_cellml_unwrap(element);
    emi_cellml_reference reference;
    if (emi_cellml_refer(c->reader, c->component, element, &reference))
        return node_of(c->graph, reference);
    if (c->reader->failed)
        return 0;
    if (emi_xml_is(element, "cn"))
        return convert_number(c, element);
    if (emi_xml_is(element, "apply"))
        return convert_apply(c, element);
    if (emi_xml_is(element, "piecewise"))
        return convert_piecewise(c, element);
    for (size_t i = 0; i < sizeof CONSTANTS / sizeof *CONSTANTS; i++)
        if (emi_xml_is(element, CONSTANTS[i].name))
            return emi_graph_constant(c->graph, CONSTANTS[i].value);
    return refuse(c, element, "the MathML element <%s> is not supported as a value", element->name);
}

/* The symbol of a derivative is in the units of the two sources. */
static bool refer_to_rate(const context *c, const xmlNode *apply, emi_cellml_reference *reference) {
    emi_cellml_reader *r = c->reader;
    const xmlNode *bound = emi_xml_child(apply, "bvar"), *of = emi_xml_child(apply, "ci");
    if (!emi_xml_child(bound, "ci") || !of)
        return refuse(c, apply, "a derivative must be that of one variable with respect to another");
    if (!emi_graph_equals(c->graph, qualifier(c, emi_xml_child(bound, "degree") ? bound : apply, "degree", 1),
                          1))
        return refuse(c, apply, "only first derivatives are supported; give the slope a state of its own");
    emi_cellml_variable *state = emi_cellml_named(r, c->component, of);
    emi_cellml_variable *time = emi_cellml_named(r, c->component, emi_xml_child(bound, "ci"));
    if (!state || !time)
        return false;
    if (r->time && r->time != emi_cellml_source_of(time))
        return refuse(c, apply,
                      "derivatives are taken with respect to both %s and %s, which are not connected",
                      r->time->name, time->name);
    r->time = emi_cellml_source_of(time);
    emi_cellml_variable *source = emi_cellml_source_of(state);
    if (!source->rate) {
        const char *own = strrchr(source->name, '.') + 1;
        const char *name =
            emi_pool_printf(c->graph->terms.pool, "%.*sd%s/dt", (int)(own - source->name), source->name, own);
        source->rate = emi_model_add(r->model, emi_cellml_need(r, (void *)name), "");
    }
    *reference = (emi_cellml_reference){source->rate, state->factor / time->factor, 0};
    return true;
}

static emi_cellml_reference reference_to(emi_cellml_variable *variable) {
    return (emi_cellml_reference){emi_cellml_source_of(variable)->symbol, variable->factor, variable->shift};
}

bool emi_cellml_refer(emi_cellml_reader *r, const emi_cellml_component *component, const xmlNode *element,
                      emi_cellml_reference *reference) {
    if (r->failed)
        return false;
    if (emi_xml_is(element, "apply") && emi_xml_is(emi_xml_child(element, NULL), "diff"))
        return refer_to_rate(&(context){r, component, &r->model->graph}, element, reference);
    emi_cellml_variable *variable =
        emi_xml_is(element, "ci") ? emi_cellml_named(r, component, element) : NULL;
    if (variable)
        *reference = reference_to(variable);
    return variable;
}

emi_node emi_cellml_value(emi_cellml_reader *r, emi_cellml_variable *variable) {
    return node_of(&r->model->graph, reference_to(variable));
}

emi_node emi_cellml_expression(emi_cellml_reader *r, const emi_cellml_component *component,
                               const xmlNode *element) {
    return convert(&(context){r, component, &r->model->graph}, element);
}
