#include "server/worker/tables.h"

#include "server/folder/folder.h"
#include "server/util/value.h"

#include <math.h>
#include <stdlib.h>

/* Takes over `value`. */
static void set_column(json_t *columns, const char *probe, const char *measure, json_t *value) {
    json_t *name = value_printf("%s.%s", probe, measure);
    json_object_set_new(columns, json_string_value(name), value);
    json_decref(name);
}

/* The number that a client reads in the trace. */
static json_t *as_printed(double value) {
    buffer text = {0};
    buffer_sample(&text, value, "nan");
    json_t *number = value_number(text.failed ? value : strtod(text.bytes, NULL));
    buffer_free(&text);
    return number;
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
        set_column(columns, emi_sim_probe_name(sim, p), "peak", as_printed(peaks[p]));
        set_column(columns, emi_sim_probe_name(sim, p), "final", as_printed(finals[p]));
    }
    free(peaks);
    return block != NULL;
}

bool tables_write(const char *folder, const emi_sim *sim, trace *log, const json_t *summary) {
    (void)summary;
    json_t *columns = json_object();
    bool done = add_peaks_and_finals(columns, sim, log) &&
                folder_write(folder, FOLDER_ROW, json_pack("{sO}", "columns", columns), DISK_DURABLE);
    json_decref(columns);
    return done;
}
