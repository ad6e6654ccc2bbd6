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

/* In seconds. The worker of a cancelled job is given the last to write its final samples. */
static const double PERIOD = 0.1, HEARTBEAT = 5, LINGER = 20;

typedef struct {
    service *app;
    path user;
    bool admin;
    digest token;
    json_t *job;
    uint64_t generation; /* of the database when the job was read */
    double read_at;
    path log;
    int64_t next;
    bool introduced, caught_up;
    double last_sent;
} follower;

static void append_record(buffer *out, json_t *record) {
    out->failed |= !record;
    buffer_json(out, record);
    buffer_puts(out, "\n");
    json_decref(record);
}

/* For its readers, a job that has been deleted was cancelled. False if the reader may no longer see it.
 * Tokens are revoked by another process, which does not change the generation. */
static bool refresh(follower *reader) {
    db *base = reader->app->data.db;
    uint64_t generation = db_generation(base);
    if (generation == reader->generation && clock_steady() < reader->read_at + HEARTBEAT)
        return true;
    reader->generation = generation;
    reader->read_at = clock_steady();
    json_t *rows =
        db_rows(base,
                "SELECT state, run, attempts, finished_at, failure_json, stats_json, NOT " VISIBLE
                " OR EXISTS (SELECT 1 FROM users) AND NOT EXISTS (SELECT 1 FROM users WHERE token_hash = ?4)"
                " AS barred FROM jobs WHERE id = ?3",
                INTEGER(reader->admin), TEXT(reader->user.text), TEXT(text_of(reader->job, "id")),
                TEXT(reader->token.hex));
    if (!rows)
        return false;
    json_t *news = db_first(rows);
    if (!news)
        news = json_pack("{ss sn}", "state",
                         job_has_ended(reader->job) ? text_of(reader->job, "state") : "cancelled", "run");
    return json_object_update_new(reader->job, news) == 0 && !flag_of(reader->job, "barred");
}

static bool has_settled(const json_t *job) {
    bool at_work = has_member(job, "run") && flag_of(job, "attempts");
    return job_has_ended(job) && (!at_work || clock_wall() > number_of(job, "finished_at") + LINGER);
}

/* Gives how many samples the log holds, or -1. */
static int64_t append_samples(follower *reader, buffer *out) {
    trace log;
    bool readable = trace_open(&log, reader->log.text) || errno == ENOENT;
    size_t count = 0;
    const double *record =
        reader->next < log.count ? trace_read(&log, reader->next, log.count, &count) : NULL;
    for (size_t i = 0; record && i < count; i++, record += trace_stride(&log)) {
        buffer_printf(out, "{\"type\":\"sample\",\"index\":%lld,\"time\":", (long long)reader->next++);
        buffer_sample(out, record[0], "null");
        buffer_puts(out, ",\"values\":[");
        for (size_t probe = 0; probe < log.probes; probe++) {
            buffer_puts(out, probe ? "," : "");
            buffer_sample(out, record[probe + 1], "null");
        }
        buffer_puts(out, "]}\n");
    }
    int64_t total = readable ? log.count : -1;
    trace_close(&log);
    return total;
}

static production produce(void *state, buffer *out) {
    follower *reader = state;
    const json_t *job = reader->job;
    if (!reader->introduced) {
        reader->introduced = true;
        append_record(out, json_pack("{ss ss ss sO sI sf}", "type", "header", "id", text_of(job, "id"),
                                     "name", text_of(job, "name"), "probes", json_object_get(job, "probes"),
                                     "since", reader->next, "end", number_of(job, "end_time")));
        return PRODUCED_SOME;
    }
    if (reader->caught_up)
        clock_sleep(PERIOD);
    if (reader->app->stopping || !refresh(reader))
        return PRODUCED_ERROR;
    bool settled = has_settled(job);
    int64_t total = append_samples(reader, out);
    if (total < 0 || (settled && out->size == 0 && reader->next < total))
        return PRODUCED_ERROR;
    if (settled && reader->next >= total) {
        append_record(out, json_pack("{ss ss sI sO sO}", "type", "end", "state", text_of(job, "state"),
                                     "samples", total, "failure", json_object_get(job, "failure"), "stats",
                                     json_object_get(job, "stats")));
        return PRODUCED_ALL;
    }
    /* A space is no record to any JSON reader, and writing it is how a client that has gone is noticed. */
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
    json_decref(reader->job);
    free(reader);
}

/* Streams last for days, and must leave connections for everybody's other requests. */
static bool has_room_for_stream(request *call) {
    double most = ceil(0.75 * call->app->data.settings->connections);
    return (double)call->app->streams < most ||
           reply_problem(call, PROBLEM_BUSY, "the limit is %.0f open streams; poll the job's traces instead",
                         most);
}

void get_stream(request *call) {
    int64_t since = 0;
    uint64_t generation = db_generation(call->app->data.db);
    json_t *job =
        request_query_integer(call, "since", 0, LARGEST_INTEGER, &since) && has_room_for_stream(call)
            ? lookup_job(call, call->segments[0], TO_READ)
            : NULL;
    follower *reader = job ? malloc(sizeof *reader) : NULL;
    if (!reader) {
        json_decref(job);
        return;
    }
    *reader = (follower){.app = call->app,
                         .user = path_printf("%s", call->user),
                         .admin = call->admin,
                         .token = call->token,
                         .job = job,
                         .generation = generation,
                         .read_at = clock_steady(),
                         .log = path_join(job_folder(call, job).text, FOLDER_TRACE),
                         .next = since,
                         .last_sent = clock_steady()};
    call->app->streams++;
    reply_stream(call, "application/x-ndjson", reader, produce, release);
}
