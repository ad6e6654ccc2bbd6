/* How busy the lab is: for people, and for Prometheus. */
#include "emi.h"
#include "server/routes/describe.h"
#include "server/routes/routes.h"
#include "server/store/runs.h"
#include "server/util/process.h"

#include <stdlib.h>

enum { MOST_LISTED = 500 };

static json_t *describe_machine(const request *call) {
    const config *settings = call->app->data.settings;
    run_totals used = runs_total(request_db(call), LOCAL_EXECUTOR.name);
    double load = 0;
    getloadavg(&load, 1);
    return json_pack("{si sI sf sf sf}", "cores", (int)settings->cores, "cores_used", used.cores,
                     "memory_bytes", settings->memory, "memory_used_bytes", used.memory, "load", load);
}

typedef struct {
    const job_row *job;
    int64_t position; /* 0 for a running job */
} queue_entry;

static int compare_entries(const void *first, const void *second) {
    const queue_entry *a = first, *b = second;
    int64_t lead = a->position != b->position ? a->position - b->position : a->job->seq - b->job->seq;
    return (lead > 0) - (lead < 0);
}

static json_t *describe_entry(const request *call, const queue_entry *entry) {
    const job_row *job = entry->job;
    return json_pack("{ss? ss? ss ss ss si sf so so so}", "id", job->visible ? job->id : NULL, "name",
                     job->visible ? job->name : NULL, "owner", job->owner, "state",
                     JOB_STATE_NAMES[job->state], "executor", job->executor, "cores",
                     job->threads * job->ranks, "memory_bytes", job->memory, "queue_position",
                     describe_position(entry->position), "pending_reason", describe_pending_reason(call, job),
                     "progress", describe_progress(call, job, job->estimate));
}

/* NULL without memory. */
static json_t *describe_queue(request *call) {
    job_row_list jobs = jobs_unfinished(request_db(call), &call->memory, request_viewer(call));
    queue_entry *sorted = emi_pool_new(&call->memory.pool, queue_entry, jobs.count);
    if (!sorted)
        return NULL;
    for (size_t i = 0; i < jobs.count; i++)
        sorted[i] = (queue_entry){&jobs.items[i], job_position(call, &jobs.items[i])};
    qsort(sorted, jobs.count, sizeof *sorted, compare_entries);
    json_t *entries = json_array();
    for (size_t i = 0; i < jobs.count && i < MOST_LISTED; i++)
        json_array_append_new(entries, describe_entry(call, &sorted[i]));
    return entries;
}

void get_queue(request *call) {
    json_t *entries = describe_queue(call);
    path cause = hold_cause(call->app->data.hold);
    reply_json(call, MHD_HTTP_OK,
               json_pack("{so so ss*}", "machine", describe_machine(call), "jobs", entries, "held",
                         *cause.text ? cause.text : NULL));
}

static void introduce(buffer *out, const char *name, const char *type, const char *help) {
    buffer_printf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void gauge(buffer *out, const char *name, const char *help, double value) {
    introduce(out, name, "gauge", help);
    buffer_printf(out, "%s %.15g\n", name, value);
}

static void add_request_metrics(buffer *out, service *app) {
    introduce(out, "emid_requests_total", "counter", "Requests answered, by class of status.");
    for (int digit = 2; digit <= 5; digit++)
        buffer_printf(out, "emid_requests_total{status=\"%dxx\"} %ld\n", digit, (long)app->answers[digit]);
    introduce(out, "emid_request_seconds", "histogram",
              "From a request's headers to the start of its answer.");
    long count = 0;
    for (size_t i = 0; i < LATENCY_BUCKETS; i++) {
        count += app->latencies[i];
        path bound = i < LATENCY_BUCKETS - 1 ? path_printf("%g", LATENCY_BOUNDS[i]) : (path){"+Inf"};
        buffer_printf(out, "emid_request_seconds_bucket{le=\"%s\"} %ld\n", bound.text, count);
    }
    buffer_printf(out, "emid_request_seconds_sum %.6f\nemid_request_seconds_count %ld\n",
                  (double)app->latency_microseconds / 1e6, count);
    gauge(out, "emid_connections", "Open connections.", (double)app->connections);
    gauge(out, "emid_streams", "Open streams of traces.", (double)app->streams);
}

void get_metrics(request *call) {
    service *app = call->app;
    buffer out = {0};
    introduce(&out, "emid_build_info", "gauge", "The version.");
    buffer_puts(&out, "emid_build_info{version=\"" EMI_VERSION "\"} 1\n");
    introduce(&out, "emid_jobs", "gauge", "Stored jobs, by state.");
    for (job_state state = JOB_QUEUED; state < JOB_STATE_COUNT; state++)
        buffer_printf(&out, "emid_jobs{state=\"%s\"} %lld\n", JOB_STATE_NAMES[state],
                      (long long)jobs_count_in_state(app->data.db, state));
    run_totals used = runs_total(app->data.db, LOCAL_EXECUTOR.name);
    gauge(&out, "emid_cores", "Cores for local jobs.", app->data.settings->cores);
    gauge(&out, "emid_cores_used", "Cores given to local jobs.", (double)used.cores);
    gauge(&out, "emid_memory_bytes", "Memory for local jobs.", app->data.settings->memory);
    gauge(&out, "emid_memory_used_bytes", "Memory reserved for local jobs.", used.memory);
    gauge(&out, "emid_slurm_jobs", "Slurm jobs that are pending or running.",
          (double)runs_total(app->data.db, SLURM_EXECUTOR.name).count);
    gauge(&out, "emid_disk_free_bytes", "Free space for jobs.", disk_free(app->data.settings->shared.text));
    gauge(&out, "emid_queue_held", "1 while trouble with the storage holds the queue.",
          *hold_cause(app->data.hold).text != 0);
    gauge(&out, "process_resident_memory_bytes", "The daemon's own memory.", process_resident_bytes());
    gauge(&out, "process_start_time_seconds", "When the daemon started.", app->started_at);
    add_request_metrics(&out, app);
    reply_buffer(call, MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8", &out);
}
