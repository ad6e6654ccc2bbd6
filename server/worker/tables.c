#include "server/worker/tables.h"

#include "server/folder/folder.h"
#include "server/folder/messages.h"
#include "server/util/value.h"
#include "support/json_members.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A sweep's table has the measures of this many cells, which are those that are traced by default. */
enum { MOST_CELLS = 64 };

/* Takes over `value`. */
static void set_column(json_t *columns, const char *probe, const char *measure, json_t *value) {
    json_t *name = value_printf("%s.%s", probe, measure);
    json_object_set_new(columns, json_string_value(name), value);
    json_decref(name);
}

static bool add_peaks_and_finals(json_t *columns, const emi_sim *sim, trace *log) {
    double *peaks = calloc(2 * log->probes + 1, sizeof *peaks);
    if (!peaks)
        return false;
    double *finals = peaks + log->probes;
    for (size_t p = 0; p < log->probes; p++)
        peaks[p] = finals[p] = NAN;
    size_t count = 0;
    const double *block = peaks;
    for (int64_t first = 0; block && first < log->count; first += (int64_t)count) {
        block = trace_read(log, first, log->count, &count);
        for (size_t i = 0; block && i < count; i++)
            for (size_t p = 0; p < log->probes; p++) {
                finals[p] = block[i * trace_stride(log) + 1 + p];
                peaks[p] = fmax(peaks[p], finals[p]);
            }
    }
    for (size_t p = 0; p < log->probes; p++) {
        set_column(columns, emi_sim_probe_name(sim, p), "peak", value_number(emi_result_round(peaks[p])));
        set_column(columns, emi_sim_probe_name(sim, p), "final", value_number(emi_result_round(finals[p])));
    }
    free(peaks);
    return block != NULL;
}

/* Gives each of the first `most` items NAME.beats, and NAME.first.MEASURE and NAME.last.MEASURE for those
 * beats. */
static void add_beats(json_t *columns, const json_t *items, size_t most) {
    for (size_t i = 0; i < json_array_size(items) && i < most; i++) {
        const json_t *item = json_array_get(items, i), *beats = json_object_get(item, "beats");
        json_t *ends[2] = {json_array_get(beats, 0), json_array_get(beats, json_array_size(beats) - 1)},
               *value;
        if (json_is_null(json_object_get(item, "threshold")))
            continue;
        set_column(columns, text_of(item, "name"), "beats",
                   json_integer((json_int_t)fmax(0, number_of(ends[1], "beat"))));
        for (int last = 0; last < 2; last++) {
            json_t *prefix = value_printf("%s.%s", text_of(item, "name"), last ? "last" : "first");
            const char *measure;
            json_object_foreach(ends[last], measure, value) {
                if (prefix && strcmp(measure, "beat") != 0)
                    set_column(columns, json_string_value(prefix), measure, json_incref(value));
            }
            json_decref(prefix);
        }
    }
}

static bool write_measures(const char *folder, const json_t *summary) {
    char *text = json_dumps(summary, JSON_COMPACT), *csv = text ? emi_measures_csv(text) : NULL;
    bool done = !csv || disk_replace(path_join(folder, FOLDER_MEASURES).text, csv, strlen(csv), DISK_DURABLE);
    free(csv);
    free(text);
    return done;
}

bool tables_write(const char *folder, const emi_sim *sim, trace *log, const json_t *summary) {
    const json_t *measures = json_object_get(summary, "measures");
    json_t *columns = json_object();
    add_beats(columns, json_object_get(measures, "velocities"), SIZE_MAX);
    add_beats(columns, json_object_get(measures, "cells"), MOST_CELLS);
    add_beats(columns, json_object_get(measures, "probes"), SIZE_MAX);
    bool done = add_peaks_and_finals(columns, sim, log) && write_measures(folder, summary) &&
                table_row_write(folder, &(table_row){columns});
    json_decref(columns);
    return done;
}
