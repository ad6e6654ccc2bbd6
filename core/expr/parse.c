/* Recursive descent, with the depth limited. From loosest to tightest:
 *
 *     ?:    or    and    not    comparisons    + -    * /    signs    ^
 *
 * After a fault the parser jumps to the end of the text, so that every loop ends and no second fault shows.
 */
#include "expr/parse.h"

#include "support/report.h"
#include "support/text.h"

#include <locale.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    emi_graph *graph;
    const char *text, *at, *end;
    const emi_scope *scope;
    const char *pointer;
    emi_report *report;
    int depth;
    bool failed;
} parser;

static emi_node make_ceil(emi_graph *graph, const emi_node *x) {
    return emi_ceiling(graph, x[0]);
}

static emi_node make_log10(emi_graph *graph, const emi_node *x) {
    return emi_divide(graph, emi_unary(graph, EMI_OP_LOG, x[0]), emi_graph_constant(graph, log(10)));
}

static emi_node make_log2(emi_graph *graph, const emi_node *x) {
    return emi_divide(graph, emi_unary(graph, EMI_OP_LOG, x[0]), emi_graph_constant(graph, log(2)));
}

static emi_node make_sign(emi_graph *graph, const emi_node *x) {
    emi_node zero = emi_graph_constant(graph, 0);
    return emi_subtract(graph, emi_binary(graph, EMI_OP_LESS, zero, x[0]),
                        emi_binary(graph, EMI_OP_LESS, x[0], zero));
}

static emi_node make_heaviside(emi_graph *graph, const emi_node *x) {
    return emi_binary(graph, EMI_OP_LESS_EQUAL, emi_graph_constant(graph, 0), x[0]);
}

static emi_node make_round(emi_graph *graph, const emi_node *x) {
    return emi_unary(graph, EMI_OP_FLOOR, emi_add(graph, x[0], emi_graph_constant(graph, 0.5)));
}

static emi_node make_hypot(emi_graph *graph, const emi_node *x) {
    return emi_unary(graph, EMI_OP_SQRT,
                     emi_add(graph, emi_multiply(graph, x[0], x[0]), emi_multiply(graph, x[1], x[1])));
}

static emi_node make_mod(emi_graph *graph, const emi_node *x) {
    emi_node rest = emi_binary(graph, EMI_OP_REMAINDER, x[0], x[1]);
    emi_node opposed =
        emi_binary(graph, EMI_OP_LESS, emi_multiply(graph, rest, x[1]), emi_graph_constant(graph, 0));
    return emi_select(graph, opposed, emi_add(graph, rest, x[1]), rest);
}

/* A function is one operation, or else is made from several. */
static const struct {
    const char *name;
    emi_op op;
    int arity;
    emi_node (*make)(emi_graph *graph, const emi_node *arguments);
} FUNCTIONS[] = {
    {"abs", EMI_OP_ABS, 1, NULL},
    {"sqrt", EMI_OP_SQRT, 1, NULL},
    {"exp", EMI_OP_EXP, 1, NULL},
    {"expm1", EMI_OP_EXPM1, 1, NULL},
    {"exprel", EMI_OP_EXPREL, 1, NULL},
    {"log", EMI_OP_LOG, 1, NULL},
    {"ln", EMI_OP_LOG, 1, NULL},
    {"sin", EMI_OP_SIN, 1, NULL},
    {"cos", EMI_OP_COS, 1, NULL},
    {"tan", EMI_OP_TAN, 1, NULL},
    {"asin", EMI_OP_ASIN, 1, NULL},
    {"acos", EMI_OP_ACOS, 1, NULL},
    {"atan", EMI_OP_ATAN, 1, NULL},
    {"sinh", EMI_OP_SINH, 1, NULL},
    {"cosh", EMI_OP_COSH, 1, NULL},
    {"tanh", EMI_OP_TANH, 1, NULL},
    {"asinh", EMI_OP_ASINH, 1, NULL},
    {"acosh", EMI_OP_ACOSH, 1, NULL},
    {"atanh", EMI_OP_ATANH, 1, NULL},
    {"erf", EMI_OP_ERF, 1, NULL},
    {"floor", EMI_OP_FLOOR, 1, NULL},
    {"pow", EMI_OP_POWER, 2, NULL},
    {"atan2", EMI_OP_ATAN2, 2, NULL},
    {"fmod", EMI_OP_REMAINDER, 2, NULL},
    {"min", EMI_OP_MIN, 2, NULL},
    {"max", EMI_OP_MAX, 2, NULL},
    {"if", EMI_OP_SELECT, 3, NULL},
    {"ceil", 0, 1, make_ceil},
    {"log10", 0, 1, make_log10},
    {"log2", 0, 1, make_log2},
    {"sign", 0, 1, make_sign},
    {"heaviside", 0, 1, make_heaviside},
    {"round", 0, 1, make_round},
    {"hypot", 0, 2, make_hypot},
    {"mod", 0, 2, make_mod},
};

enum { FUNCTION_COUNT = sizeof FUNCTIONS / sizeof *FUNCTIONS };

size_t emi_parse_name_length(const char *text) {
    static const char LETTERS[] = "0123456789_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    return *text >= '0' && *text <= '9' ? 0 : strspn(text, LETTERS);
}

size_t emi_parse_number(const char *text, double *value) {
    const char *digits = text + (*text == '-' || *text == '+');
    if (!strspn(digits, "0123456789.") || (digits[0] == '0' && (digits[1] == 'x' || digits[1] == 'X')))
        return 0;
    locale_t plain = newlocale(LC_ALL_MASK, "C", NULL);
    if (!plain)
        return 0;
    char *end = NULL;
    *value = strtod_l(text, &end, plain);
    freelocale(plain);
    return (size_t)(end - text);
}

static bool continues_character(char byte) {
    return ((unsigned char)byte & 0xC0U) == 0x80U;
}

EMI_PRINTF(4) static emi_node fail(parser *p, emi_status status, const char *at, const char *format, ...) {
    if (p->failed)
        return 0;
    char cause[2 * EMI_NAME_SIZE + 128];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    int column = 1;
    for (const char *c = p->text; c < at; c++)
        column += !continues_character(*c);
    emi_report_add(p->report, status, p->pointer, "column %d of \"%.60s%s\": %s", column, p->text,
                   strlen(p->text) > 60 ? "..." : "", cause);
    p->failed = true;
    p->at = p->end;
    return 0;
}

static emi_node fail_expecting(parser *p, const char *wanted) {
    if (p->at == p->end)
        return fail(p, EMI_INVALID, p->at, "expected %s, but the expression ends", wanted);
    int length = 1;
    while (continues_character(p->at[length]))
        length++;
    bool juxtaposed = strchr("(0123456789", *p->at) || emi_parse_name_length(p->at);
    return fail(p, EMI_INVALID, p->at, "expected %s, but found '%.*s'%s", wanted, length, p->at,
                juxtaposed      ? " (write * to multiply)"
                : *p->at == '=' ? " (write == to compare)"
                                : "");
}

static void skip_space(parser *p) {
    while (p->at < p->end && strchr(" \t\r\n", *p->at))
        p->at++;
}

/* Passes over the token if it comes next. */
static bool take(parser *p, const char *token) {
    skip_space(p);
    size_t length = strlen(token);
    if ((size_t)(p->end - p->at) < length || memcmp(p->at, token, length) != 0 ||
        (emi_parse_name_length(token) && emi_parse_name_length(p->at) != length))
        return false;
    p->at += length;
    return true;
}

static bool take_minus(parser *p) {
    return take(p, "-") || take(p, "\u2212");
}

static emi_node parse_nested(parser *p, emi_node (*parse)(parser *)) {
    if (p->depth == EMI_EXPRESSION_MOST_DEPTH)
        return fail(p, EMI_LIMIT, p->at, "nested more than %d deep", EMI_EXPRESSION_MOST_DEPTH);
    p->depth++;
    emi_node node = parse(p);
    p->depth--;
    return node;
}

static emi_node parse_conditional(parser *p);

static int find_function(const char *name) {
    for (int i = 0; i < FUNCTION_COUNT; i++)
        if (strcmp(FUNCTIONS[i].name, name) == 0)
            return i;
    return -1;
}

static emi_node parse_call(parser *p, const char *start, const char *name) {
    int found = find_function(name);
    if (found < 0) {
        const char *names[FUNCTION_COUNT];
        for (int i = 0; i < FUNCTION_COUNT; i++)
            names[i] = FUNCTIONS[i].name;
        return fail(p, EMI_INVALID, start, "unknown function \"%s\"; the nearest is \"%s\"", name,
                    emi_text_nearest(name, names, FUNCTION_COUNT));
    }
    emi_op op = FUNCTIONS[found].op;
    emi_node arguments[3] = {0};
    int count = 0, arity = FUNCTIONS[found].arity;
    do {
        if (count == 2 && (op == EMI_OP_MIN || op == EMI_OP_MAX))
            arguments[0] = emi_binary(p->graph, op, arguments[0], arguments[--count]);
        arguments[count < 2 ? count : 2] = parse_nested(p, parse_conditional);
        count++;
    } while (take(p, ","));
    if (!take(p, ")"))
        return fail_expecting(p, "',' or ')'");
    if (count != arity)
        return fail(p, EMI_INVALID, start, "%s takes %d argument%s, not %d", name, arity,
                    arity > 1 ? "s" : "", count);
    if (FUNCTIONS[found].make)
        return FUNCTIONS[found].make(p->graph, arguments);
    return emi_graph_apply(p->graph, op, arguments[0], arguments[1], arguments[2]);
}

static emi_node parse_name(parser *p, size_t length) {
    const char *start = p->at;
    char name[EMI_NAME_SIZE] = {0};
    if (length >= sizeof name)
        return fail(p, EMI_LIMIT, start, "a name may have %d characters at most", EMI_NAME_SIZE - 1);
    memcpy(name, start, length);
    p->at += length;
    if (take(p, "("))
        return parse_call(p, start, name);
    for (size_t i = 0; i < p->scope->count; i++)
        if (strcmp(p->scope->names[i], name) == 0)
            return emi_graph_input(p->graph, (int32_t)i);
    if (strcmp(name, "pi") == 0)
        return emi_graph_constant(p->graph, M_PI);
    if (strcmp(name, "e") == 0)
        return emi_graph_constant(p->graph, M_E);
    if (find_function(name) >= 0)
        return fail(p, EMI_INVALID, start, "%s is a function: write %s(...)", name, name);
    const char *nearest = emi_text_nearest(name, p->scope->names, p->scope->count);
    if (!nearest || emi_text_distance(name, "pi") < emi_text_distance(name, nearest))
        nearest = "pi";
    return fail(p, EMI_INVALID, start, "unknown name \"%s\"; the nearest is \"%s\"", name, nearest);
}

static emi_node parse_atom(parser *p) {
    if (take(p, "(")) {
        emi_node inner = parse_nested(p, parse_conditional);
        return take(p, ")") ? inner : fail_expecting(p, "an operator or ')'");
    }
    if (take(p, "\u03C0"))
        return emi_graph_constant(p->graph, M_PI);
    size_t length = p->at < p->end ? emi_parse_name_length(p->at) : 0;
    if (length)
        return parse_name(p, length);
    double value = 0;
    length = p->at < p->end ? emi_parse_number(p->at, &value) : 0;
    if (!length)
        return fail_expecting(p, "a number, a name or '('");
    if (isinf(value))
        return fail(p, EMI_INVALID, p->at, "the number is too large");
    p->at += length;
    return emi_graph_constant(p->graph, value);
}

static emi_node parse_signed(parser *p) {
    if (take_minus(p))
        return emi_unary(p->graph, EMI_OP_NEGATE, parse_nested(p, parse_signed));
    if (take(p, "+"))
        return parse_nested(p, parse_signed);
    emi_node base = parse_atom(p);
    if (take(p, "^") || take(p, "**"))
        return emi_binary(p->graph, EMI_OP_POWER, base, parse_nested(p, parse_signed));
    return base;
}

static emi_node parse_product(parser *p) {
    for (emi_node left = parse_signed(p);;) {
        if (take(p, "*") || take(p, "\u00D7") || take(p, "\u00B7"))
            left = emi_multiply(p->graph, left, parse_signed(p));
        else if (take(p, "/"))
            left = emi_divide(p->graph, left, parse_signed(p));
        else
            return left;
    }
}

static emi_node parse_sum(parser *p) {
    for (emi_node left = parse_product(p);;) {
        if (take(p, "+"))
            left = emi_add(p->graph, left, parse_product(p));
        else if (take_minus(p))
            left = emi_subtract(p->graph, left, parse_product(p));
        else
            return left;
    }
}

/* A chain such as 0 < x < 1 holds if each of its links does. */
static emi_node parse_comparison(parser *p) {
    static const struct {
        const char *token;
        emi_op op;
        bool reversed;
    } RELATIONS[] = {{"<=", EMI_OP_LESS_EQUAL, false}, {">=", EMI_OP_LESS_EQUAL, true},
                     {"<", EMI_OP_LESS, false},        {">", EMI_OP_LESS, true},
                     {"==", EMI_OP_EQUAL, false},      {"!=", EMI_OP_UNEQUAL, false}};
    emi_node left = parse_sum(p), chain = EMI_NO_NODE;
    for (size_t i = 0; i < sizeof RELATIONS / sizeof *RELATIONS;) {
        if (!take(p, RELATIONS[i].token)) {
            i++;
            continue;
        }
        emi_node right = parse_sum(p);
        emi_node link = RELATIONS[i].reversed ? emi_binary(p->graph, RELATIONS[i].op, right, left)
                                              : emi_binary(p->graph, RELATIONS[i].op, left, right);
        chain = chain == EMI_NO_NODE ? link : emi_and(p->graph, chain, link);
        left = right;
        i = 0;
    }
    return chain == EMI_NO_NODE ? left : chain;
}

static emi_node parse_negation(parser *p) {
    if (take(p, "not") || take(p, "!"))
        return emi_not(p->graph, parse_nested(p, parse_negation));
    return parse_comparison(p);
}

static emi_node parse_conjunction(parser *p) {
    emi_node left = parse_negation(p);
    while (take(p, "and") || take(p, "&&"))
        left = emi_and(p->graph, left, parse_negation(p));
    return left;
}

static emi_node parse_conditional(parser *p) {
    emi_node condition = parse_conjunction(p);
    while (take(p, "or") || take(p, "||"))
        condition = emi_or(p->graph, condition, parse_conjunction(p));
    if (!take(p, "?"))
        return condition;
    emi_node if_true = parse_nested(p, parse_conditional);
    if (!take(p, ":"))
        return fail_expecting(p, "':'");
    return emi_select(p->graph, condition, if_true, parse_nested(p, parse_conditional));
}

emi_node emi_parse(emi_graph *graph, const char *text, size_t begin, size_t end, const emi_scope *scope,
                   const char *pointer, emi_report *report) {
    if (end > EMI_EXPRESSION_MOST_BYTES) {
        emi_report_add(report, EMI_LIMIT, pointer, "the expression is %zu bytes long, over the limit of %d",
                       end, EMI_EXPRESSION_MOST_BYTES);
        return EMI_NO_NODE;
    }
    parser p = {graph, text, text + begin, text + end, scope, pointer, report, 0, false};
    emi_node node = parse_conditional(&p);
    if (p.at != p.end)
        fail_expecting(&p, "an operator");
    return p.failed || emi_graph_status(graph, report) ? EMI_NO_NODE : node;
}
