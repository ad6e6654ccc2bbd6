#include "server/worker/tables.h"

#include "server/folder/folder.h"
#include "server/folder/messages.h"
#include "server/util/value.h"

#include <errno.h>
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

/* Adds NAME.beats, and NAME.first.MEASURE and NAME.last.MEASURE for those beats. */
static bool add_beats(json_t *columns, const char *name, const json_t *beats) {
    json_t *ends[2] = {json_array_get(beats, 0), json_array_get(beats, json_array_size(beats) - 1)}, *value;
    beat_number count = {0};
    if (ends[1] && !RECORD_READ(beat_number, ends[1], NULL, &count))
        return false;
    set_column(columns, name, "beats", json_integer(count.beat));
    for (int last = 0; last < 2; last++) {
        json_t *prefix = value_printf("%s.%s", name, last ? "last" : "first");
        const char *measure;
        json_object_foreach(ends[last], measure, value) {
            if (prefix && strcmp(measure, "beat") != 0)
                set_column(columns, json_string_value(prefix), measure, json_incref(value));
        }
        json_decref(prefix);
    }
    return true;
}

static bool add_traces(json_t *columns, measured_trace_list traces, size_t most) {
    bool done = true;
    traces.count = traces.count < most ? traces.count : most;
    FOR_EACH (item, traces)
        done = done && (isnan(item->threshold) || add_beats(columns, item->name, item->beats));
    return done;
}

static bool add_measures(json_t *columns, const json_t *object) {
    arena memory = {0};
    job_measures measures;
    bool done = RECORD_READ(job_measures, object, &memory, &measures);
    FOR_EACH (item, measures.velocities)
        done = done && add_beats(columns, item->name, item->beats);
    done = done && add_traces(columns, measures.cells, MOST_CELLS) &&
           add_traces(columns, measures.probes, SIZE_MAX);
    arena_release(&memory);
    errno = EBADMSG;
    return done;
}

static bool write_measures(const char *folder, const char *summary_text) {
    char *csv = emi_measures_csv(summary_text);
    bool done = !csv || disk_replace(path_join(folder, FOLDER_MEASURES).text, csv, strlen(csv), DISK_DURABLE);
    free(csv);
    return done;
}

bool tables_write(const char *folder, const emi_sim *sim, trace *log, const char *summary_text,
                  const job_summary *summary) {
    json_t *columns = json_object();
    bool done = (!summary->measures || add_measures(columns, summary->measures)) &&
                add_peaks_and_finals(columns, sim, log) && write_measures(folder, summary_text) &&
                table_row_write(folder, &(table_row){columns});
    json_decref(columns);
    return done;
}
