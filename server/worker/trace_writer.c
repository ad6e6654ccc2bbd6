#include "server/worker/trace_writer.h"

#include "server/folder/folder.h"

#include <math.h>

/* Times that differ by this share are the same, but for rounding. */
static const double TIME_TOLERANCE = 1e-12;
/* A run repeats bit for bit on one machine. On a node with another processor, rounding may change a value by
 * up to this share of its size, or of one unit, and the stored one is then kept. */
static const double VALUE_TOLERANCE = 1e-6;

static void accept_record(trace_writer *writer, const double *record) {
    manifest_extend(&writer->own_part, record, trace_stride(&writer->log) * sizeof *record);
    writer->own_time = record[0];
    writer->own++;
}

static bool accept_until(trace_writer *writer, int64_t stop) {
    while (writer->own < stop) {
        size_t count = 0;
        const double *block = trace_read(&writer->log, writer->own, stop, &count);
        if (!block)
            return false;
        for (size_t i = 0; i < count; i++)
            accept_record(writer, block + i * trace_stride(&writer->log));
    }
    return true;
}

static void accept_none(trace_writer *writer) {
    trace_header header = trace_new_header(writer->log.probes);
    writer->own_part = manifest_entry_of(FOLDER_TRACE, &header, sizeof header);
    writer->own_time = -1;
    writer->own = 0;
}

static bool take_back_the_rest(trace_writer *writer) {
    fprintf(stderr,
            FOLDER_TRACE " does not fit this job from sample %lld on, and is written again from there\n",
            (long long)writer->own);
    writer->file = writer->own_part;
    return trace_cut(&writer->log, writer->own);
}

/* A release that left no record may round differently, so all its samples are accepted. Of a trace that is
 * shorter than its record, none is, and the job then starts from 0. */
static bool accept_recorded(trace_writer *writer) {
    manifest_entry record = manifest_read_single(writer->folder, FOLDER_CHECKPOINT_TRACE, FOLDER_TRACE);
    if (!record.name)
        return accept_until(writer, writer->log.count);
    if (record.size > writer->file.size)
        return true;
    if (!accept_until(writer, trace_count_in(&writer->log, record.size)))
        return false;
    if (manifest_entries_agree(&record, &writer->own_part))
        return true;
    accept_none(writer);
    return take_back_the_rest(writer);
}

static bool write_record(const trace_writer *writer) {
    return manifest_write_single(writer->folder, FOLDER_CHECKPOINT_TRACE, writer->own_part);
}

bool trace_writer_open(trace_writer *writer, const char *folder, size_t probes) {
    writer->folder = folder;
    manifest_entry inherited = {.name = FOLDER_TRACE};
    if (!trace_open_to_append(&writer->log, path_join(folder, FOLDER_TRACE).text, probes) ||
        !manifest_measure(folder, &inherited))
        return false;
    writer->file = inherited;
    accept_none(writer);
    return accept_recorded(writer) && write_record(writer);
}

bool trace_writer_resume(trace_writer *writer, double time) {
    return accept_until(writer, trace_count_before(&writer->log, time * (1 + TIME_TOLERANCE)));
}

static bool is_same_sample(const double *record, double time, const double *values, size_t probes) {
    bool same = fabs(record[0] - time) <= TIME_TOLERANCE * time;
    for (size_t p = 0; same && p < probes; p++) {
        double stored = record[p + 1];
        same = isfinite(values[p]) ? fabs(stored - values[p]) <= VALUE_TOLERANCE * fmax(1, fabs(values[p]))
                                   : !isfinite(stored);
    }
    return same;
}

bool trace_writer_sample(trace_writer *writer, double time, const double *values) {
    trace *log = &writer->log;
    if (time <= writer->own_time * (1 + TIME_TOLERANCE))
        return true;
    if (writer->own < log->count) {
        size_t count = 0;
        const double *stored = trace_read(log, writer->own, writer->own + 1, &count);
        if (stored && is_same_sample(stored, time, values, log->probes)) {
            accept_record(writer, stored);
            return true;
        }
        if (!take_back_the_rest(writer))
            return false;
    }
    const double *record = trace_append(log, time, values);
    if (!record)
        return false;
    accept_record(writer, record);
    writer->file = writer->own_part;
    return true;
}

bool trace_writer_sync(trace_writer *writer, bool finished) {
    return (!finished || writer->own == writer->log.count || take_back_the_rest(writer)) &&
           trace_sync(&writer->log) && write_record(writer);
}
