/* A job's samples as they are computed. Each reader follows the trace log at its own pace, so the worker
 * never waits for one. The log is opened afresh for every look, which is what makes NFS show its new end. */
#include "server/folder/folder.h"
#include "server/folder/trace.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "server/util/clock.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

/* In seconds. After a job is cancelled, its stream waits up to LINGER for the worker's final samples. */
static const double PERIOD = 0.1, HEARTBEAT = 5, LINGER = 20;

typedef struct {
    service *app;
    viewer who;
    digest token;
    const job_row *job; /* as it was at the start */
    job_update latest;
    arena memory;        /* of `latest` */
    uint64_t generation; /* of the database when `latest` was read */
    double read_at;
    path log;
    int64_t next;
    uint64_t last_checksum; /* of the last sample that was sent; 0 if none was */
    bool introduced, caught_up;
    double last_sent;
} follower;

static void append_record(buffer *out, json_t *record) {
    out->failed |= !record;
    buffer_json(out, record);
    buffer_puts(out, "\n");
    json_decref(record);
}

/* For its readers, a job that is deleted before its end was cancelled. False if the reader may no longer see
 * it. Tokens are revoked by another process, which does not change the generation. */
static bool refresh(follower *reader) {
    db *base = reader->app->data.db;
    uint64_t generation = db_generation(base);
    if (generation == reader->generation && clock_steady() < reader->read_at + HEARTBEAT)
        return true;
    reader->generation = generation;
    reader->read_at = clock_steady();
    arena memory = {0};
    job_update_list rows = jobs_read_update(base, &memory, reader->who, reader->token.hex, reader->job->id);
    if (rows.count > 0) {
        arena_release(&reader->memory);
        reader->memory = memory;
        reader->latest = rows.items[0];
        return !reader->latest.barred;
    }
    bool deleted = rows.items != NULL;
    arena_release(&memory);
    reader->latest.has_worker = false;
    if (!job_has_ended(reader->latest.state)) {
        reader->latest.state = JOB_CANCELLED;
        reader->latest.samples = reader->next;
    }
    return deleted;
}

/* Whether no more samples will come. */
static bool has_settled(const job_update *job) {
    return job_has_ended(job->state) && (!job->has_worker || clock_wall() > job->finished_at + LINGER);
}

static void write_sample(FILE *out, int64_t index, const double *record, size_t probes) {
    fprintf(out, "{\"type\":\"sample\",\"index\":%lld,\"time\":", (long long)index);
    emi_result_json_number(out, record[0]);
    fputs(",\"values\":", out);
    emi_result_json_array(out, record + 1, probes);
    fputs("}\n", out);
}

/* False if the log has other samples than were sent, as when another job's file has taken its place. One that
 * is shorter is being computed again. */
static bool goes_on(const follower *reader, const trace *log) {
    if (log->count > 0 && log->probes != reader->job->probes.count)
        return false;
    return !reader->last_checksum || log->count < reader->next ||
           trace_checksum_at(log, reader->next - 1) == reader->last_checksum;
}

/* Gives how many samples the log holds, or -1. */
static int64_t append_samples(follower *reader, buffer *out) {
    trace log;
    bool readable = trace_open(&log, reader->log.text) || errno == ENOENT || errno == EBADMSG;
    readable = readable && goes_on(reader, &log);
    size_t count = 0;
    const double *record =
        readable && reader->next < log.count ? trace_read(&log, reader->next, log.count, &count) : NULL;
    FILE *stream = record ? buffer_open_stream(out) : NULL;
    if (stream) {
        for (size_t i = 0; i < count; i++)
            write_sample(stream, reader->next++, record + i * trace_stride(&log), log.probes);
        fclose(stream);
        reader->last_checksum = trace_checksum_at(&log, reader->next - 1);
    }
    int64_t total = readable ? log.count : -1;
    trace_close(&log);
    return total;
}

static production produce(void *state, buffer *out) {
    follower *reader = state;
    const job_row *job = reader->job;
    if (!reader->introduced) {
        reader->introduced = true;
        append_record(out, json_pack("{ss ss ss so sI sf}", "type", "header", "id", job->id, "name",
                                     job->name, "probes", LIST_JSON(emi_probe_label, job->probes), "since",
                                     reader->next, "end", job->end_time));
        return PRODUCED_SOME;
    }
    if (reader->caught_up)
        clock_sleep(PERIOD);
    if (reader->app->stopping || !refresh(reader))
        return PRODUCED_ERROR;
    bool settled = has_settled(&reader->latest);
    int64_t total = append_samples(reader, out);
    if (total >= 0 && settled && total < reader->latest.samples)
        total = reader->latest.samples; /* the log has been cut or deleted */
    if (total < 0 || (out->size == 0 && reader->next < total))
        return PRODUCED_ERROR;
    if (settled && reader->next >= total) {
        append_record(out, json_pack("{ss ss sI sO? sO? sO}", "type", "end", "state",
                                     JOB_STATE_NAMES[reader->latest.state], "samples", total, "failure",
                                     reader->latest.failure, "stats", reader->latest.stats, "warnings",
                                     reader->latest.warnings));
        return PRODUCED_ALL;
    }
    /* JSON readers skip a space, and writing one shows whether the client is still there. */
    if (out->size == 0 &&
        clock_steady() > reader->last_sent + fmin(HEARTBEAT, reader->app->data.settings->timeout / 4))
        buffer_puts(out, " ");
    if (out->size > 0)
        reader->last_sent = clock_steady();
    reader->caught_up = reader->next >= total || out->size == 0;
    return PRODUCED_SOME;
}

static void release(void *state) {
    follower *reader = state;
    reader->app->streams--;
    arena_release(&reader->memory);
    free(reader);
}

/* Streams last for days, and must leave connections for everybody's other requests. */
static bool has_room_for_stream(request *call) {
    double most = ceil(0.75 * call->app->data.settings->connections);
    return (double)call->app->streams < most ||
           reply_problem(call, PROBLEM_BUSY, "the limit is %.0f open streams; poll the job's traces instead",
                         most);
}

static bool can_be_streamed(request *call, const job_row *job, int64_t since) {
    trace log;
    damage found;
    bool whole = integrity_open_trace(&call->app->data, job, &log, &found) &&
                 integrity_check_samples(&log, since, log.count, &found);
    trace_close(&log);
    return whole || reply_damage(call, job, &found);
}

void get_stream(request *call) {
    int64_t since = 0;
    uint64_t generation = db_generation(call->app->data.db);
    const job_row *job =
        request_query_integer(call, "since", 0, LARGEST_INTEGER, &since) && has_room_for_stream(call)
            ? lookup_job(call, call->segments[0], TO_READ)
            : NULL;
    follower *reader = job && can_be_streamed(call, job, since) ? malloc(sizeof *reader) : NULL;
    if (!reader)
        return;
    *reader = (follower){.app = call->app,
                         .who = request_viewer(call),
                         .token = call->token,
                         .job = job,
                         .latest = job_update_of(job),
                         .generation = generation,
                         .read_at = clock_steady(),
                         .log = job_file_path(call, job, FOLDER_TRACE),
                         .next = since,
                         .last_sent = clock_steady()};
    call->app->streams++;
    reply_stream(call, "application/x-ndjson", reader, produce, release);
}
