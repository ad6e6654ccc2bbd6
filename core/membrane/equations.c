/* Models written a line at a time, in any order:
 *
 *     name = expression [unit]  # comment          dname/dt = expression          name(0) = expression
 *
 * The first pass reads the left sides, which declare the names. The second parses the right sides. */
#include "expr/parse.h"
#include "expr/units.h"
#include "membrane/system.h"
#include "support/report.h"

#include <stdio.h>
#include <string.h>

enum { MOST_LINES = 1000, MOST_BYTES = 128 << 10 };

static const char BLANKS[] = " \t\r\n";

typedef enum { DEFINITION, RATE, INITIAL, KINDS } line_kind;

typedef struct {
    line_kind kind;
    int symbol;        /* -1 for a line with no equation */
    size_t begin, end; /* of the right side */
    const char *unit;  /* its label, or NULL */
} equation;

typedef struct {
    emi_pool *pool;
    emi_model *model;
    const char *const *lines;
    equation *equations;
    const char **names;       /* by symbol */
    size_t (*line_of)[KINDS]; /* by symbol: the number, from 1, of the line that gives it; 0 if none */
    const emi_ion_set *ions;
    const char *pointer;
    char place[256];
    emi_report *report;
    bool failed;
} reader;

static const char *place_of(reader *r, size_t line) {
    snprintf(r->place, sizeof r->place, "%s/%zu", r->pointer, line);
    return r->place;
}

#define fail_at(r, pointer, ...) \
    ((r)->failed = true, emi_report_add((r)->report, EMI_INVALID, pointer, __VA_ARGS__))
#define fail_line(r, line, ...) fail_at(r, place_of(r, line), __VA_ARGS__)

/* Passes over these characters, with any blanks around them, if they all come next. */
static bool take(const char **text, const char *characters) {
    const char *at = *text + strspn(*text, BLANKS);
    for (; *characters; characters++) {
        if (*at != *characters)
            return false;
        at += 1 + strspn(at + 1, BLANKS);
    }
    *text = at;
    return true;
}

static size_t trim(const char *text, size_t begin, size_t end) {
    while (end > begin && strchr(BLANKS, text[end - 1]))
        end--;
    return end;
}

static int find_symbol(const reader *r, const char *name, size_t length) {
    for (int symbol = 0; symbol < r->model->symbol_count; symbol++)
        if (strncmp(r->names[symbol], name, length) == 0 && !r->names[symbol][length])
            return symbol;
    return -1;
}

static int declare(reader *r, const char *name, size_t length) {
    int symbol = find_symbol(r, name, length);
    const char *copy = symbol < 0 ? emi_pool_printf(r->pool, "%.*s", (int)length, name) : NULL;
    if (!copy)
        return symbol;
    symbol = emi_model_add(r->model, copy, "");
    r->names[symbol] = copy;
    return symbol;
}

/* Takes a final [unit] off the right side. */
static void read_unit(reader *r, const char *text, equation *e) {
    const char *open = memchr(text + e->begin, '[', e->end - e->begin);
    if (!open || text[e->end - 1] != ']')
        return;
    e->unit = emi_pool_printf(r->pool, "%.*s", (int)(text + e->end - open - 2), open + 1);
    if (e->unit && e->kind != RATE && e->symbol >= EMI_FIRST_VARIABLE)
        r->model->symbols[e->symbol].unit = e->unit;
    e->end = trim(text, e->begin, (size_t)(open - text));
}

static void read_left_side(reader *r, size_t line) {
    const char *text = r->lines[line], *name = text + strspn(text, BLANKS);
    equation *e = &r->equations[line];
    *e = (equation){.symbol = -1, .kind = DEFINITION};
    if (!*name || *name == '#')
        return;
    size_t length = emi_parse_name_length(name);
    const char *at = name + length;
    if (*name == 'd' && length > 1 && emi_parse_name_length(name + 1) && take(&at, "/dt")) {
        e->kind = RATE;
        name++;
        length--;
    } else if (take(&at, "'")) {
        e->kind = RATE;
    } else if (take(&at, "(0)")) {
        e->kind = INITIAL;
    }
    if (!length || length >= EMI_NAME_SIZE || !take(&at, "=")) {
        fail_line(r, line, "\"%.60s\" must begin with \"name =\", \"dname/dt =\" or \"name(0) =\"", text);
        return;
    }
    e->symbol = declare(r, name, length);
    if (e->symbol < 0)
        return;
    size_t *first = &r->line_of[e->symbol][e->kind];
    if (*first)
        fail_line(r, line, "\"%.60s\" gives again what \"%.60s\" gave", text, r->lines[*first - 1]);
    *first = line + 1;
    e->begin = (size_t)(at - text);
    e->end = trim(text, e->begin, e->begin + strcspn(at, "#"));
    read_unit(r, text, e);
}

static void read_right_side(reader *r, size_t line) {
    const equation *e = &r->equations[line];
    const char *text = r->lines[line];
    emi_model *model = r->model;
    if (e->symbol < 0)
        return;
    if (e->kind == DEFINITION && e->end == e->begin + 1 && text[e->begin] == '?') {
        model->symbols[e->symbol].required = true;
        return;
    }
    emi_scope scope = {r->names, (size_t)model->symbol_count};
    emi_node node = emi_parse(&model->graph, text, e->begin, e->end, &scope, place_of(r, line), r->report);
    emi_node *const sides[KINDS] = {model->definitions, model->rates, model->initials};
    sides[e->kind][e->symbol] = node;
    r->failed |= node == EMI_NO_NODE;
}

static void check_symbol(reader *r, int symbol) {
    const size_t *lines = r->line_of[symbol];
    const char *name = r->names[symbol];
    size_t any = lines[DEFINITION] ? lines[DEFINITION] : lines[RATE] ? lines[RATE] : lines[INITIAL];
    if (symbol == EMI_SYMBOL_T && any)
        fail_line(r, any - 1, "t is the time, and cannot be given; choose another name");
    else if (lines[DEFINITION] && (lines[RATE] || symbol == EMI_SYMBOL_V))
        fail_line(r, any - 1,
                  "%s is a state, so it cannot be defined; write %s(0) = ... for its initial value", name,
                  name);
    else if (lines[INITIAL] && !lines[RATE] && symbol != EMI_SYMBOL_V)
        fail_line(r, lines[INITIAL] - 1, "%s has an initial value, but no line d%s/dt = ...", name, name);
}

/* A [unit] label is not a conversion. Warns if it differs by a factor from the unit that the solver assumes.
 */
static void check_label(reader *r, size_t line) {
    const equation *e = &r->equations[line];
    if (!e->unit)
        return;
    const char *unit = e->kind == RATE ? "1/ms" : NULL;
    if (e->symbol == EMI_SYMBOL_V)
        unit = e->kind == RATE ? "mV/ms" : "mV";
    else if (e->kind == DEFINITION && strcmp(r->names[e->symbol], "i_ion") == 0 &&
             !r->line_of[EMI_SYMBOL_V][RATE])
        unit = "uA/cm2";
    char one[96];
    snprintf(one, sizeof one, "1 %s", e->unit);
    double factor = 1;
    if (unit && emi_quantity_convert(one, unit, &factor) == EMI_QUANTITY_OK && factor != 1)
        emi_warn_at(r->report, "model", place_of(r, line),
                    "this line is taken in %s, whatever its label; if it gives %s, multiply it by %g and "
                    "label it [%s]",
                    unit, e->unit, factor, unit);
}

static void find_current(reader *r) {
    int symbol = find_symbol(r, "i_ion", strlen("i_ion"));
    bool has_rate = r->line_of[EMI_SYMBOL_V][RATE];
    if (!has_rate && symbol >= 0)
        r->model->current = emi_graph_input(&r->model->graph, symbol);
    else if (!has_rate && !r->failed && !r->ions->count)
        fail_at(r, r->pointer,
                "the equations must give the ionic current, as i_ion = ... in uA/cm2, or else dv/dt = ... in "
                "mV/ms, with v in lower case");
}

/* The value 1 stands in until the model is bound. */
static void give_ion_terms(reader *r) {
    for (size_t i = 0; i < r->ions->count * EMI_ION_CURRENT; i++) {
        const emi_ion *ion = &r->ions->items[i / EMI_ION_CURRENT];
        emi_term_name name = emi_name_ion_term(ion, (emi_ion_term)(i % EMI_ION_CURRENT));
        int symbol = declare(r, name.text, strlen(name.text));
        if (symbol < 0)
            return;
        for (int kind = 0; kind < KINDS; kind++)
            if (r->line_of[symbol][kind])
                fail_line(r, r->line_of[symbol][kind] - 1,
                          "%s is given by the job's ion %s, so it cannot be set here; leave this line out, "
                          "or choose another name",
                          name.text, ion->name);
        r->model->definitions[symbol] = emi_graph_constant(&r->model->graph, 1);
        r->model->symbols[symbol].unit = i % EMI_ION_CURRENT == EMI_ION_REVERSAL ? "mV" : "mM";
    }
}

/* Equations may have a V_T of their own, as for a threshold. */
static void give_thermal_voltage(reader *r) {
    if (!r->ions->count || find_symbol(r, "V_T", strlen("V_T")) >= 0)
        return;
    int symbol = declare(r, "V_T", strlen("V_T"));
    if (symbol < 0)
        return;
    r->model->definitions[symbol] = emi_graph_constant(&r->model->graph, r->ions->thermal_voltage);
    r->model->symbols[symbol].unit = "mV";
}

static bool read_lines(reader *r, size_t count) {
    r->names[EMI_SYMBOL_V] = "v";
    r->names[EMI_SYMBOL_T] = "t";
    for (size_t line = 0; line < count; line++)
        read_left_side(r, line);
    give_ion_terms(r);
    give_thermal_voltage(r);
    for (size_t line = 0; line < count; line++) {
        read_right_side(r, line);
        check_label(r, line);
    }
    for (int symbol = 0; symbol < r->model->symbol_count; symbol++)
        check_symbol(r, symbol);
    find_current(r);
    r->model->written = true;
    int stimulus = find_symbol(r, "i_stim", strlen("i_stim"));
    r->model->stimulus = stimulus < 0 ? 0 : stimulus;
    int culprit = 0;
    const char *cause = NULL;
    if (r->failed || emi_model_finish(r->model, r->report, &culprit, &cause))
        return !r->failed;
    const size_t *lines = r->line_of[culprit];
    if (cause)
        fail_line(r, (lines[DEFINITION] ? lines[DEFINITION] : lines[INITIAL]) - 1, "%s", cause);
    return false;
}

emi_model *emi_model_from_equations(emi_pool *pool, const char *const *lines, size_t count,
                                    const emi_ion_set *ions, const char *pointer, emi_report *report) {
    size_t bytes = 0;
    for (size_t line = 0; line < count; line++)
        bytes += strlen(lines[line]);
    if (count > MOST_LINES || bytes > MOST_BYTES) {
        emi_report_add(report, EMI_LIMIT, pointer,
                       "the equations have %zu lines and %zu bytes; the limits are %d and %d", count, bytes,
                       MOST_LINES, MOST_BYTES);
        return NULL;
    }
    emi_pool scratch = {0};
    reader r = {.pool = pool,
                .lines = lines,
                .ions = ions ? ions : &(emi_ion_set){0},
                .pointer = pointer,
                .report = report};
    size_t most = count + r.ions->count * EMI_ION_CURRENT + 1; /* with V_T */
    r.model = emi_model_start(pool, most, report);
    r.equations = emi_pool_new(&scratch, equation, count);
    r.names = emi_pool_new(&scratch, const char *, most + EMI_FIRST_VARIABLE);
    r.line_of = emi_pool_array(&scratch, most + EMI_FIRST_VARIABLE, sizeof *r.line_of);
    if (scratch.failed)
        (void)emi_fail_memory(report, "a membrane model");
    bool read = r.model && !scratch.failed && read_lines(&r, count);
    emi_pool_release(&scratch);
    return read ? r.model : NULL;
}
