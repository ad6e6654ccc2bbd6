/* A job's samples so far, straight from its trace log and in constant memory. JSON lists each trace whole, so
 * the log is read once for each. */
#include "server/folder/folder.h"
#include "server/folder/trace.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Of all probes' buckets together. */
enum { MOST_BUCKETS = 500000 };

typedef struct {
    json_t *job;
    const json_t *probes;
    trace log;
    int64_t first, stop; /* the samples that were asked for */
    /* While it is being sent: */
    buffer head, tail;
    size_t column;
    int64_t next;
} selection;

static void release_selection(void *state) {
    selection *chosen = state;
    trace_close(&chosen->log);
    buffer_free(&chosen->head);
    buffer_free(&chosen->tail);
    json_decref(chosen->job);
    free(chosen);
}

/* The state is read before the log, so a job that is said to have ended comes with all its samples. */
static bool fill_selection(request *call, selection *chosen) {
    int64_t since = 0;
    double from = -INFINITY, to = INFINITY;
    if (!request_query_integer(call, "since", 0, LARGEST_INTEGER, &since) ||
        !request_query_number(call, "from", &from) || !request_query_number(call, "to", &to) ||
        !(chosen->job = lookup_job(call, call->segments[0], TO_READ)))
        return false;
    chosen->probes = json_object_get(chosen->job, "probes");
    bool opened = trace_open(&chosen->log, path_join(job_folder(call, chosen->job).text, FOLDER_TRACE).text);
    if (opened ? chosen->log.probes != json_array_size(chosen->probes) : errno == ENOTSUP)
        return reply_problem(call, PROBLEM_INTERNAL,
                             "the job's trace log is from a newer release, or damaged");
    if (!opened && errno != ENOENT)
        return reply_errno(call, "read the trace log");
    /* Times are printed to 12 digits, and the one that a client read must select its sample. */
    int64_t first = trace_count_before(&chosen->log, from * (1 - copysign(1e-11, from)));
    int64_t stop = trace_count_before(&chosen->log, nextafter(to * (1 + copysign(1e-11, to)), INFINITY));
    chosen->next = chosen->first = since > first ? since : first;
    chosen->stop = stop > chosen->first ? stop : chosen->first;
    return true;
}

static selection *select_samples(request *call) {
    selection *chosen = calloc(1, sizeof *chosen);
    if (!chosen)
        return NULL;
    chosen->log.descriptor = -1;
    if (fill_selection(call, chosen))
        return chosen;
    release_selection(chosen);
    return NULL;
}

static void move_text(buffer *out, buffer *text) {
    buffer_append(out, text->bytes, text->size);
    out->failed |= text->failed;
    buffer_free(text);
}

static void append_probe_key(buffer *out, const selection *chosen, size_t probe) {
    buffer_puts(out, probe ? "," : "");
    buffer_json(out, json_object_get(json_array_get(chosen->probes, probe), "name"));
    buffer_puts(out, ":[");
}

/* ---- CSV ---- */

static production produce_rows(void *state, buffer *out) {
    selection *chosen = state;
    move_text(out, &chosen->head);
    if (chosen->next == chosen->stop)
        return PRODUCED_ALL;
    size_t count = 0;
    const double *record = trace_read(&chosen->log, chosen->next, chosen->stop, &count);
    for (size_t i = 0; record && i < count; i++, record += trace_stride(&chosen->log))
        for (size_t column = 0; column <= chosen->log.probes; column++) {
            buffer_sample(out, record[column], "");
            buffer_puts(out, column < chosen->log.probes ? "," : "\n");
        }
    chosen->next += (int64_t)count;
    return record ? PRODUCED_SOME : PRODUCED_ERROR;
}

static void write_csv_head(selection *chosen) {
    buffer_puts(&chosen->head, "time");
    json_t *probe;
    for_each(probe, chosen->probes) {
        buffer_puts(&chosen->head, ",");
        buffer_csv_text(&chosen->head, text_of(probe, "name"));
    }
    buffer_puts(&chosen->head, "\n");
}

/* ---- JSON ---- */

static production end_column(selection *chosen, buffer *out) {
    buffer_puts(out, chosen->column == 0 ? "],\n\"traces\":{" : "]\n");
    if (chosen->column == json_array_size(chosen->probes)) {
        move_text(out, &chosen->tail);
        return PRODUCED_ALL;
    }
    append_probe_key(out, chosen, chosen->column++);
    chosen->next = chosen->first;
    return PRODUCED_SOME;
}

static production produce_columns(void *state, buffer *out) {
    selection *chosen = state;
    move_text(out, &chosen->head);
    if (chosen->next == chosen->stop)
        return end_column(chosen, out);
    size_t count = 0;
    const double *values =
        trace_read_column(&chosen->log, chosen->column, chosen->next, chosen->stop, &count);
    for (size_t i = 0; values && i < count; i++) {
        buffer_puts(out, chosen->next++ > chosen->first ? "," : "");
        buffer_sample(out, values[i], "null");
    }
    return values ? PRODUCED_SOME : PRODUCED_ERROR;
}

/* The members of the worker's summary, each after a comma. */
static void append_summary(buffer *out, const char *folder) {
    buffer summary = {0};
    if (disk_read(path_join(folder, FOLDER_SUMMARY).text, SIZE_MAX, &summary)) {
        const char *first = strchr(summary.bytes, '"'), *end = strrchr(summary.bytes, '}');
        if (first && end > first)
            buffer_printf(out, ",\n%.*s", (int)(end - first), first);
    }
    buffer_free(&summary);
}

static void append_provenance(buffer *out, const request *call, const json_t *job) {
    json_t *document =
        db_row(call->app->data.db, "SELECT resolved FROM documents WHERE job = ?1", TEXT(text_of(job, "id")));
    json_t *files = job_files(call, job);
    if (document && has_member(job, "version")) {
        buffer_puts(out, ",\n\"provenance\":{\"version\":");
        buffer_json(out, json_object_get(job, "version"));
        buffer_printf(out, ",\"job\":%s,\"files\":", text_of(document, "resolved"));
        buffer_json(out, files);
        buffer_puts(out, "}");
    }
    json_decref(files);
    json_decref(document);
}

static void write_json_ends(const request *call, selection *chosen) {
    const json_t *job = chosen->job;
    buffer_printf(&chosen->head, "{\"id\":\"%s\",\"state\":\"%s\",\"since\":%lld,\"next\":%lld,\n\"time\":[",
                  text_of(job, "id"), text_of(job, "state"), (long long)chosen->first,
                  (long long)chosen->stop);
    json_t *units = json_object(), *probe;
    for_each(probe, chosen->probes)
        json_object_set(units, text_of(probe, "name"), json_object_get(probe, "unit"));
    buffer *tail = &chosen->tail;
    buffer_puts(tail, "},\n\"units\":");
    buffer_json(tail, units);
    json_decref(units);
    buffer_puts(tail, ",\"failure\":");
    buffer_json(tail, json_object_get(job, "failure"));
    buffer_puts(tail, ",\"warnings\":");
    buffer_json(tail, json_object_get(job, "warnings"));
    if (job_has_ended(job)) {
        append_summary(tail, job_folder(call, job).text);
        append_provenance(tail, call, job);
    }
    buffer_puts(tail, "}\n");
}

void get_traces(request *call) {
    bool csv = false;
    selection *chosen = request_query_csv(call, &csv) ? select_samples(call) : NULL;
    if (!chosen)
        return;
    if (csv)
        write_csv_head(chosen);
    else
        write_json_ends(call, chosen);
    reply_stream(call, csv ? TYPE_CSV : TYPE_JSON, chosen, csv ? produce_rows : produce_columns,
                 release_selection);
}

/* ---- Buckets ---- */

/* `least` and `greatest` have a row of `buckets` for the time and one for each probe. */
static bool fill_buckets(selection *chosen, size_t buckets, double *least, double *greatest) {
    size_t columns = json_array_size(chosen->probes) + 1, total = (size_t)(chosen->stop - chosen->first),
           count = 0;
    for (size_t i = 0; i < columns * buckets; i++)
        least[i] = greatest[i] = NAN;
    for (size_t done = 0; done < total;) {
        const double *record = trace_read(&chosen->log, chosen->first + (int64_t)done, chosen->stop, &count);
        if (!record)
            return false;
        for (size_t i = 0; i < count; i++, record += trace_stride(&chosen->log)) {
            size_t bucket = done++ * buckets / total;
            for (size_t column = 0, at = bucket; column < columns; column++, at += buckets) {
                least[at] = fmin(least[at], record[column]);
                greatest[at] = fmax(greatest[at], record[column]);
            }
        }
    }
    return true;
}

static void append_row(buffer *out, const double *values, size_t count) {
    for (size_t i = 0; i < count; i++) {
        buffer_puts(out, i ? "," : "");
        buffer_sample(out, values[i], "null");
    }
    buffer_puts(out, "]");
}

static void append_bounds(buffer *out, const char *name, const selection *chosen, const double *rows,
                          size_t buckets) {
    buffer_printf(out, ",\n\"%s\":{", name);
    for (size_t probe = 0; probe < json_array_size(chosen->probes); probe++) {
        append_probe_key(out, chosen, probe);
        append_row(out, rows + (probe + 1) * buckets, buckets);
    }
    buffer_puts(out, "}");
}

void get_envelope(request *call) {
    int64_t wanted = 1000;
    selection *chosen =
        request_query_integer(call, "buckets", 1, 10000, &wanted) ? select_samples(call) : NULL;
    if (!chosen)
        return;
    size_t columns = json_array_size(chosen->probes) + 1;
    int64_t total = chosen->stop - chosen->first;
    size_t buckets = (size_t)fmin((double)(total < wanted ? total : wanted), MOST_BUCKETS / (double)columns);
    double *least = emi_pool_new(&call->pool, double, columns *buckets + 1);
    double *greatest = emi_pool_new(&call->pool, double, columns *buckets + 1);
    if (least && greatest && fill_buckets(chosen, buckets, least, greatest)) {
        buffer out = {0};
        buffer_printf(&out, "{\"state\":\"%s\",\"samples\":%lld,\"next\":%lld,\n\"time\":[",
                      text_of(chosen->job, "state"), (long long)total, (long long)chosen->log.count);
        append_row(&out, least, buckets);
        append_bounds(&out, "min", chosen, least, buckets);
        append_bounds(&out, "max", chosen, greatest, buckets);
        buffer_puts(&out, "}\n");
        reply_buffer(call, MHD_HTTP_OK, TYPE_JSON, &out);
    } else {
        reply_errno(call, "read the trace log");
    }
    release_selection(chosen);
}
