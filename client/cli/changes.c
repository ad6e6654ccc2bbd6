#include "client/cli/changes.h"

#include "client/cli/cli.h"
#include "support/json_edit.h"
#include "support/json_members.h"

#include <string.h>

/* A trace that spans less than this share of its size is flat but for rounding. */
static const double FLAT = 1e-6;
/* A potential in mV that spans less than this is at rest, and its changes are weighed against this instead.
 */
static const double LEAST_MILLIVOLTS = 0.01;

static const struct {
    const char *list, *kind;
} KINDS[] = {{"velocities", "velocity"}, {"probes", "probe"}, {"cells", "cell"}};

/* A measure with no unit here is a level of the trace, in the trace's unit. */
static const struct {
    const char *name, *unit;
} BEAT_MEASURES[] = {{"velocity", "m/s"}, {"delay", "ms"},     {"activation", "ms"}, {"rest", NULL},
                     {"peak", NULL},      {"upstroke", "/ms"}, {"apd50", "ms"},      {"apd90", "ms"}};

/* One velocity, probe or cell in all the runs. */
typedef struct {
    const char *kind;
    const json_t *items[CHANGE_RUNS];
    json_t *changes;
} trace;

/* The zero of a level means nothing, so its change is relative to the span of the trace. */
static double span_of(const trace *t) {
    const json_t *finest = t->items[CHANGE_RUNS - 1];
    double low = number_of(finest, "minimum"), high = number_of(finest, "maximum");
    double least = strcmp(text_of(finest, "unit"), "mV") == 0 ? LEAST_MILLIVOLTS : 0;
    return fmax(high - low, fmax(least, FLAT * fabs(high)));
}

/* `beat` is 0 for a measure of the whole trace. */
static void add_change(const trace *t, size_t beat, const char *measure, const char *unit,
                       const double values[CHANGE_RUNS]) {
    double first = values[0], last = values[CHANGE_RUNS - 1];
    if (isnan(first) && isnan(last))
        return;
    double percent = first == last ? 0 : 100 * (first - last) / (unit ? fabs(last) : span_of(t));
    bool of_trace = !unit || *unit == '/';
    json_t *numbers = json_array();
    for (int run = 0; run < CHANGE_RUNS; run++)
        json_array_append_new(numbers, emi_json_finite(values[run]));
    json_t *change =
        json_pack("{ss ss so? ss ss+ so so}", "kind", t->kind, "name", text_of(t->items[0], "name"), "beat",
                  beat ? json_integer((json_int_t)beat) : NULL, "measure", measure, "unit",
                  of_trace ? text_of(t->items[0], "unit") : "", unit ? unit : "", "values", numbers,
                  "percent", emi_json_finite(percent));
    json_array_append_new(t->changes, cli_need(change));
}

static const json_t *beats_of(const trace *t, int run) {
    return json_object_get(t->items[run], "beats");
}

static void compare_beats(const trace *t) {
    double values[CHANGE_RUNS];
    for (int run = 0; run < CHANGE_RUNS; run++)
        values[run] = (double)json_array_size(beats_of(t, run));
    size_t shared = (size_t)fmin(values[0], values[CHANGE_RUNS - 1]);
    if (values[0] != values[CHANGE_RUNS - 1]) {
        add_change(t, 0, "beats", "", values);
        json_object_set_new(json_array_get(t->changes, json_array_size(t->changes) - 1), "percent",
                            json_null());
    }
    for (size_t beat = 0; beat < shared; beat++)
        for (size_t m = 0; m < sizeof BEAT_MEASURES / sizeof *BEAT_MEASURES; m++) {
            for (int run = 0; run < CHANGE_RUNS; run++)
                values[run] = number_of(json_array_get(beats_of(t, run), beat), BEAT_MEASURES[m].name);
            add_change(t, beat + 1, BEAT_MEASURES[m].name, BEAT_MEASURES[m].unit, values);
        }
}

static void compare_extreme(const trace *t, const char *measure) {
    double values[CHANGE_RUNS];
    for (int run = 0; run < CHANGE_RUNS; run++)
        values[run] = number_of(t->items[run], measure);
    add_change(t, 0, measure, NULL, values);
}

json_t *changes_find(json_t *const measures[CHANGE_RUNS]) {
    trace t = {.changes = cli_need(json_array())};
    for (size_t k = 0; k < sizeof KINDS / sizeof *KINDS; k++)
        for (size_t i = 0; i < json_array_size(json_object_get(measures[0], KINDS[k].list)); i++) {
            t.kind = KINDS[k].kind;
            for (int run = 0; run < CHANGE_RUNS; run++)
                t.items[run] = json_array_get(json_object_get(measures[run], KINDS[k].list), i);
            compare_beats(&t);
            compare_extreme(&t, "minimum");
            compare_extreme(&t, "maximum");
        }
    return t.changes;
}

json_t *changes_of_threshold(json_t *const searches[CHANGE_RUNS]) {
    json_t *probe = cli_need(json_pack("{ss}", "name", text_of(searches[0], "probe")));
    trace t = {.kind = "search", .items = {probe}, .changes = cli_need(json_array())};
    double values[CHANGE_RUNS];
    for (int run = 0; run < CHANGE_RUNS; run++)
        values[run] = number_of(searches[run], "value");
    add_change(&t, 0, "threshold", text_of(searches[0], "unit"), values);
    json_decref(probe);
    return t.changes;
}

static double size_of(const json_t *change) {
    double percent = number_of(change, "percent");
    return isnan(percent) ? INFINITY : fabs(percent);
}

/* NULL if there are none. */
static const json_t *largest_of(const json_t *changes) {
    const json_t *largest = json_array_get(changes, 0);
    for (size_t i = 1; i < json_array_size(changes); i++)
        if (size_of(json_array_get(changes, i)) > size_of(largest))
            largest = json_array_get(changes, i);
    return largest;
}

double changes_largest(const json_t *changes) {
    return json_array_size(changes) ? size_of(largest_of(changes)) : 0;
}

typedef struct {
    char text[512];
} words;

static words name_of(const json_t *change) {
    words name;
    char beat[32] = "";
    if (number_of(change, "beat") > 1)
        snprintf(beat, sizeof beat, " of beat %.0f", number_of(change, "beat"));
    snprintf(name.text, sizeof name.text, "%s %s%s", text_of(change, "name"), text_of(change, "measure"),
             beat);
    return name;
}

static words format_value(const json_t *change, size_t run) {
    const json_t *value = json_array_get(json_object_get(change, "values"), run);
    words shown = {"none"};
    if (json_is_number(value))
        snprintf(shown.text, sizeof shown.text, "%.5g", json_number_value(value));
    return shown;
}

static words format_percent(const json_t *change) {
    words shown = {"differs"};
    if (isfinite(size_of(change)))
        snprintf(shown.text, sizeof shown.text, "%+.2f%%", number_of(change, "percent"));
    return shown;
}

/* The changes to show, in an object whose keys only tell them apart. */
static json_t *choose_rows(const json_t *changes) {
    json_t *rows = cli_need(json_object()), *change;
    size_t i;
    json_array_foreach(changes, i, change) {
        const char *kind = text_of(change, "kind");
        words key;
        snprintf(key.text, sizeof key.text, "%s %s %s", kind, text_of(change, "measure"),
                 strcmp(kind, "cell") == 0 ? "" : text_of(change, "name"));
        const json_t *earlier = json_object_get(rows, key.text);
        if (!earlier || size_of(change) > size_of(earlier))
            json_object_set_nocheck(rows, key.text, change);
    }
    return rows;
}

#define ROW "%-30s %-7s %13s %14s %14s %9s"

void changes_print(const json_t *changes, const char *const run_names[CHANGE_RUNS]) {
    json_t *rows = choose_rows(changes), *change;
    const char *key;
    cli_print_line(ROW, "measure", "unit", run_names[0], run_names[1], run_names[2], "off by");
    json_object_foreach(rows, key, change) {
        cli_print_line(ROW, name_of(change).text, text_of(change, "unit"), format_value(change, 0).text,
                       format_value(change, 1).text, format_value(change, 2).text,
                       format_percent(change).text);
    }
    json_decref(rows);
    const json_t *largest = largest_of(changes);
    putchar('\n');
    if (largest)
        cli_print_line("Furthest from the finest run: %s (%s).", name_of(largest).text,
                       format_percent(largest).text);
    else
        cli_print_line("The job has no measures: give it probes.");
}
