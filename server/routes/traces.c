/* A job's samples so far, straight from its trace log and in constant memory. JSON lists each trace whole, so
 * the log is read once for each. */
#include "server/folder/folder.h"
#include "server/folder/trace.h"
#include "server/routes/describe.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "support/result_writer.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

/* The limit on the buckets of all probes together. */
enum { MOST_BUCKETS = 500000 };

typedef struct {
    const job_row *job;
    trace log;
    int64_t first, stop; /* the samples that were asked for */
    /* While it is being sent: */
    bool csv, begun;
    emi_result_metadata metadata;
    emi_result_writer writer;
    int64_t next;
} selection;

static void release_selection(void *state) {
    selection *chosen = state;
    trace_close(&chosen->log);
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
    damage found;
    if (!integrity_open_trace(&call->app->data, chosen->job, &chosen->log, &found))
        return reply_damage(call, chosen->job, &found);
    /* Times are printed to 12 digits, and the one that a client read must select its sample. */
    int64_t first = trace_count_before(&chosen->log, from * (1 - copysign(1e-11, from)));
    int64_t stop = trace_count_before(&chosen->log, nextafter(to * (1 + copysign(1e-11, to)), INFINITY));
    chosen->next = chosen->first = since > first ? since : first;
    chosen->stop = stop > chosen->first ? stop : chosen->first;
    /* The samples are checked before the status is sent. Those beside the range show that it was found
     * rightly. */
    return (integrity_check_samples(&chosen->log, first - 1, first + 1, &found) &&
            integrity_check_samples(&chosen->log, stop - 1, stop + 1, &found) &&
            integrity_check_samples(&chosen->log, chosen->first, chosen->stop, &found)) ||
           reply_damage(call, chosen->job, &found);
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

/* ---- The result, one block of the log at a time ---- */

static production write_csv_block(selection *chosen, FILE *out) {
    if (!chosen->begun)
        emi_result_csv_header(out, chosen->job->probes.items, chosen->job->probes.count);
    if (chosen->next == chosen->stop)
        return PRODUCED_ALL;
    size_t count = 0;
    const double *record = trace_read(&chosen->log, chosen->next, chosen->stop, &count);
    for (size_t i = 0; record && i < count; i++, record += trace_stride(&chosen->log))
        emi_result_csv_row(out, record[0], record + 1, chosen->log.probes);
    chosen->next += (int64_t)count;
    return record ? PRODUCED_SOME : PRODUCED_ERROR;
}

static production write_json_block(selection *chosen, FILE *out) {
    if (!chosen->begun)
        chosen->writer = emi_result_begin(out, &chosen->metadata);
    if (chosen->next == chosen->stop) {
        chosen->next = chosen->first;
        return emi_result_next_column(&chosen->writer, out) ? PRODUCED_SOME : PRODUCED_ALL;
    }
    size_t count = 0;
    const double *values =
        trace_read_column(&chosen->log, chosen->writer.column, chosen->next, chosen->stop, &count);
    if (!values)
        return PRODUCED_ERROR;
    emi_result_append(&chosen->writer, out, values, count, 1);
    chosen->next += (int64_t)count;
    return PRODUCED_SOME;
}

static production produce(void *state, buffer *out) {
    selection *chosen = state;
    FILE *stream = buffer_open_stream(out);
    if (!stream)
        return PRODUCED_ERROR;
    production made = chosen->csv ? write_csv_block(chosen, stream) : write_json_block(chosen, stream);
    chosen->begun = true;
    fclose(stream);
    return made;
}

/* Adds what only a job that has ended has. False with the reason in errno. */
static bool add_summary_and_provenance(request *call, const job_row *job, const job_document *document,
                                       emi_result_metadata *metadata) {
    buffer summary = {0};
    bool read = disk_read(job_file_path(call, job, FOLDER_SUMMARY).text, SIZE_MAX, &summary);
    bool lost = !read && (errno != ENOENT || job->state == JOB_SUCCEEDED);
    if (read)
        metadata->summary = emi_pool_string(&call->memory.pool, summary.bytes);
    buffer_free(&summary);
    if (lost)
        return false;
    metadata->provenance.version = job->version;
    metadata->provenance.job = document->resolved;
    metadata->provenance.files = arena_keep(&call->memory, describe_job_files(call, job));
    return !call->memory.pool.failed;
}

static bool fill_metadata(request *call, selection *chosen) {
    const job_row *job = chosen->job;
    chosen->metadata = (emi_result_metadata){.id = job->id,
                                             .since = chosen->first,
                                             .next = chosen->stop,
                                             .state = JOB_STATE_NAMES[job->state],
                                             .probes = job->probes.items,
                                             .probe_count = job->probes.count,
                                             .failure = job->failure,
                                             .warnings = job->warnings};
    if (job->search)
        chosen->metadata.threshold = job_search(call, job->id, &call->memory).result;
    if (!job_has_ended(job->state))
        return true;
    const job_document *document = lookup_document(call, job);
    return document && job_file_is_whole(call, job, FOLDER_SUMMARY) &&
           (add_summary_and_provenance(call, job, document, &chosen->metadata) ||
            reply_errno(call, "read the summary"));
}

void get_traces(request *call) {
    bool csv = false;
    selection *chosen = request_query_csv(call, &csv) ? select_samples(call) : NULL;
    if (!chosen)
        return;
    chosen->csv = csv;
    if (csv || fill_metadata(call, chosen))
        reply_stream(call, csv ? TYPE_CSV : TYPE_JSON, chosen, produce, release_selection);
    else
        release_selection(chosen);
}

/* ---- Buckets ---- */

/* `least` and `greatest` have a row of `buckets` for the time and one for each probe. */
static bool fill_buckets(selection *chosen, size_t buckets, double *least, double *greatest) {
    size_t columns = chosen->job->probes.count + 1, total = (size_t)(chosen->stop - chosen->first), count = 0;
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

/* `rows` are as in fill_buckets. */
static void write_bounds(FILE *out, const char *name, emi_probe_label_list probes, const double *rows,
                         size_t buckets) {
    fprintf(out, ",\n\"%s\":{", name);
    for (size_t p = 0; p < probes.count; p++) {
        fputs(p ? "," : "", out);
        emi_result_json_key(out, probes.items[p].name);
        emi_result_json_array(out, rows + (p + 1) * buckets, buckets);
    }
    fputc('}', out);
}

static void reply_envelope(request *call, const selection *chosen, size_t buckets, const double *least,
                           const double *greatest) {
    buffer text = {0};
    FILE *out = buffer_open_stream(&text);
    if (out) {
        fprintf(out, "{\"state\":\"%s\",\"samples\":%lld,\"next\":%lld,\n\"time\":",
                JOB_STATE_NAMES[chosen->job->state], (long long)(chosen->stop - chosen->first),
                (long long)chosen->log.count);
        emi_result_json_array(out, least, buckets);
        write_bounds(out, "min", chosen->job->probes, least, buckets);
        write_bounds(out, "max", chosen->job->probes, greatest, buckets);
        fputs("}\n", out);
        fclose(out);
    }
    reply_buffer(call, MHD_HTTP_OK, TYPE_JSON, &text);
}

void get_envelope(request *call) {
    int64_t wanted = 1000;
    selection *chosen =
        request_query_integer(call, "buckets", 1, 10000, &wanted) ? select_samples(call) : NULL;
    if (!chosen)
        return;
    size_t columns = chosen->job->probes.count + 1;
    int64_t total = chosen->stop - chosen->first;
    size_t buckets = (size_t)fmin((double)(total < wanted ? total : wanted), MOST_BUCKETS / (double)columns);
    double *least = emi_pool_new(&call->memory.pool, double, columns *buckets + 1);
    double *greatest = emi_pool_new(&call->memory.pool, double, columns *buckets + 1);
    if (least && greatest && fill_buckets(chosen, buckets, least, greatest))
        reply_envelope(call, chosen, buckets, least, greatest);
    else
        reply_errno(call, "read the trace log");
    release_selection(chosen);
}
