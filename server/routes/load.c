/* How busy the lab is: for people, and for Prometheus. */
#include "emi.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "server/util/process.h"

#include <stdlib.h>

enum { MOST_LISTED = 500 };

static json_t *describe_machine(const request *call) {
    const store *data = &call->app->data;
    json_t *used = db_row(data->db, "SELECT total(cores) AS cores, total(memory) AS memory FROM runs"
                                    " WHERE executor = 'local'");
    double load = 0;
    getloadavg(&load, 1);
    json_t *machine = json_pack("{si sI sf sf sf}", "cores", (int)data->settings->cores, "cores_used",
                                integer_of(used, "cores"), "memory_bytes", data->settings->memory,
                                "memory_used_bytes", number_of(used, "memory"), "load", load);
    json_decref(used);
    return machine;
}

static int compare_places(const void *first, const void *second) {
    int64_t lead =
        integer_of(*(json_t *const *)first, "place") - integer_of(*(json_t *const *)second, "place");
    if (lead == 0)
        lead = integer_of(*(json_t *const *)first, "seq") - integer_of(*(json_t *const *)second, "seq");
    return (lead > 0) - (lead < 0);
}

static json_t *describe_entry(const request *call, const json_t *job) {
    bool visible = flag_of(job, "visible");
    return json_pack("{ss? ss? ss ss ss sI sf sO so}", "id", visible ? text_of(job, "id") : NULL, "name",
                     visible ? text_of(job, "name") : NULL, "owner", text_of(job, "owner"), "state",
                     text_of(job, "state"), "executor", text_of(job, "executor"), "cores",
                     integer_of(job, "cores"), "memory_bytes", number_of(job, "memory"), "queue_position",
                     json_object_get(job, "place"), "progress", job_progress(call, job));
}

void get_queue(request *call) {
    json_t *jobs =
        db_rows(call->app->data.db,
                "SELECT seq, id, name, owner, state, executor, threads * ranks AS cores, memory, run, time,"
                " end_time, samples, seconds, json_object('seconds', estimate) AS plan_json, " VISIBLE
                " AS visible FROM jobs WHERE state IN ('queued', 'running')",
                CALLER(call));
    size_t count = json_array_size(jobs);
    json_t **sorted = emi_pool_new(&call->pool, json_t *, count + 1), *entries = sorted ? json_array() : NULL;
    for (size_t i = 0; sorted && i < count; i++) {
        sorted[i] = json_array_get(jobs, i);
        json_object_set_new(sorted[i], "place", job_position(call, sorted[i]));
    }
    if (sorted)
        qsort(sorted, count, sizeof(json_t *), compare_places);
    for (size_t i = 0; sorted && i < count && i < MOST_LISTED; i++)
        json_array_append_new(entries, describe_entry(call, sorted[i]));
    json_decref(jobs);
    reply_json(call, MHD_HTTP_OK, json_pack("{so so}", "machine", describe_machine(call), "jobs", entries));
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
    const char *const states[] = {"queued", "running", "succeeded", "failed", "cancelled", NULL};
    for (const char *const *state = states; *state; state++)
        buffer_printf(&out, "emid_jobs{state=\"%s\"} %.0f\n", *state,
                      db_number(app->data.db, "SELECT count(*) FROM jobs WHERE state = ?1", TEXT(*state)));
    json_t *machine = describe_machine(call);
    gauge(&out, "emid_cores", "Cores for local jobs.", number_of(machine, "cores"));
    gauge(&out, "emid_cores_used", "Cores given to local jobs.", number_of(machine, "cores_used"));
    gauge(&out, "emid_memory_bytes", "Memory for local jobs.", number_of(machine, "memory_bytes"));
    gauge(&out, "emid_memory_used_bytes", "Memory reserved for local jobs.",
          number_of(machine, "memory_used_bytes"));
    json_decref(machine);
    gauge(&out, "emid_slurm_jobs", "Slurm jobs that are pending or running.",
          db_number(app->data.db, "SELECT count(*) FROM runs WHERE executor = 'slurm'"));
    gauge(&out, "emid_disk_free_bytes", "Free space for jobs.", disk_free(app->data.settings->shared.text));
    gauge(&out, "process_resident_memory_bytes", "The daemon's own memory.", process_resident_bytes());
    gauge(&out, "process_start_time_seconds", "When the daemon started.", app->started_at);
    add_request_metrics(&out, app);
    reply_buffer(call, MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8", &out);
}
