#include "support/study/table.h"

#include "support/json_edit.h"
#include "support/json_members.h"
#include "support/text.h"

#include <stdlib.h>
#include <string.h>

/* The table has the measures of this many cells, which are those that are traced by default. */
enum { MOST_CELLS = 64 };

emi_extremes *emi_extremes_start(size_t probes, emi_pool *pool) {
    emi_extremes *extremes = emi_pool_new(pool, emi_extremes, probes);
    for (size_t p = 0; extremes && p < probes; p++)
        extremes[p] = (emi_extremes){NAN, NAN};
    return extremes;
}

void emi_extremes_note(emi_extremes *extremes, const double *sample, size_t probes) {
    for (size_t p = 0; p < probes; p++)
        extremes[p] = (emi_extremes){fmax(extremes[p].peak, sample[p]), sample[p]};
}

/* Takes over `value`. */
static void set_column(json_t *cells, const char *probe, const char *measure, json_t *value) {
    json_t *name = json_sprintf("%s.%s", probe, measure);
    json_object_set_new(cells, json_string_value(name), value);
    json_decref(name);
}

void emi_cells_add_extremes(json_t *cells, const char *probe, emi_extremes extremes) {
    set_column(cells, probe, "peak", emi_json_finite(emi_result_round(extremes.peak)));
    set_column(cells, probe, "final", emi_json_finite(emi_result_round(extremes.final)));
}

/* Gives each of the first `most` items NAME.beats, and NAME.first.MEASURE and NAME.last.MEASURE for those
 * beats. */
static void add_beats(json_t *cells, const json_t *items, size_t most) {
    for (size_t i = 0; i < json_array_size(items) && i < most; i++) {
        const json_t *item = json_array_get(items, i), *beats = json_object_get(item, "beats");
        json_t *ends[2] = {json_array_get(beats, 0), json_array_get(beats, json_array_size(beats) - 1)},
               *value;
        if (json_is_null(json_object_get(item, "threshold")))
            continue;
        set_column(cells, text_of(item, "name"), "beats",
                   json_integer((json_int_t)fmax(0, number_of(ends[1], "beat"))));
        for (int last = 0; last < 2; last++) {
            json_t *prefix = json_sprintf("%s.%s", text_of(item, "name"), last ? "last" : "first");
            const char *measure;
            json_object_foreach(ends[last], measure, value) {
                if (prefix && strcmp(measure, "beat") != 0)
                    set_column(cells, json_string_value(prefix), measure, json_incref(value));
            }
            json_decref(prefix);
        }
    }
}

void emi_cells_add_run(json_t *cells, const emi_sim *sim, const emi_extremes *extremes,
                       const json_t *measures) {
    for (size_t p = 0; p < emi_sim_probe_count(sim); p++)
        emi_cells_add_extremes(cells, emi_sim_probe_name(sim, p), extremes[p]);
    add_beats(cells, json_object_get(measures, "velocities"), SIZE_MAX);
    add_beats(cells, json_object_get(measures, "cells"), MOST_CELLS);
    add_beats(cells, json_object_get(measures, "probes"), SIZE_MAX);
}

void emi_cells_add_threshold(json_t *cells, const json_t *threshold) {
    json_object_set_new(cells, "threshold", emi_json_finite(number_of(threshold, "value")));
    json_object_set_new(cells, "threshold.silent", emi_json_finite(number_of(threshold, "silent")));
}

/* ---- Rows ---- */

emi_table emi_table_start(void) {
    return (emi_table){json_array(), json_array(), json_object()};
}

static void pad(json_t *row, const json_t *columns) {
    while (json_array_size(row) < json_array_size(columns) && json_array_append_new(row, json_null()) == 0)
        continue;
}

void emi_table_add(emi_table *table, json_t *cells) {
    json_t *row = json_array(), *value;
    const char *name;
    json_object_foreach(cells, name, value) {
        if (!json_object_get(table->places, name)) {
            json_object_set_new(table->places, name,
                                json_integer((json_int_t)json_array_size(table->columns)));
            json_array_append_new(table->columns, json_string(name));
        }
        pad(row, table->columns);
        json_array_set(row, (size_t)json_integer_value(json_object_get(table->places, name)), value);
    }
    json_array_append_new(table->rows, row);
}

void emi_table_finish(emi_table *table) {
    for (size_t i = 0; i < json_array_size(table->rows); i++)
        pad(json_array_get(table->rows, i), table->columns);
}

void emi_table_release(emi_table *table) {
    json_decref(table->columns);
    json_decref(table->rows);
    json_decref(table->places);
}

/* ---- CSV ---- */

static bool write_field(FILE *out, const json_t *value) {
    if (json_is_string(value)) {
        emi_text_write_csv(out, json_string_value(value));
    } else if (json_is_number(value)) {
        fprintf(out, "%.15g", json_number_value(value));
    } else if (!json_is_null(value)) {
        char *nested = emi_json_exact_text(value);
        if (!nested)
            return false;
        emi_text_write_csv(out, nested);
        free(nested);
    }
    return true;
}

static bool write_row(FILE *out, const json_t *row) {
    bool whole = true;
    for (size_t i = 0; i < json_array_size(row); i++) {
        fputs(i ? "," : "", out);
        whole &= write_field(out, json_array_get(row, i));
    }
    fputc('\n', out);
    return whole;
}

bool emi_table_write_csv(FILE *out, const json_t *columns, const json_t *rows) {
    bool whole = write_row(out, columns);
    for (size_t i = 0; i < json_array_size(rows); i++)
        whole &= write_row(out, json_array_get(rows, i));
    return whole;
}
