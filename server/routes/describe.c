#include "server/routes/describe.h"

#include "server/folder/folder.h"
#include "server/folder/messages.h"
#include "server/routes/lookup.h"
#include "server/store/files.h"
#include "server/util/value.h"
#include "support/json_edit.h"

#include <math.h>
#include <string.h>

enum { LOG_TAIL_BYTES = 4096 };

/* A worker's progress is read from its folder, and reaches the database only when it stops. */
json_t *describe_progress(const request *call, const job_row *job, double expected_seconds) {
    path folder = store_job_folder(&call->app->data, job->id);
    bool started = job->run && job->state != JOB_QUEUED, ended = job_has_ended(job->state);
    arena memory = {0};
    worker_status status;
    bool live = started && status_read(folder.text, job->run, &memory, &status);
    double time = live ? status.progress.time : job->time,
           seconds = live ? status.progress.seconds : job->seconds;
    double fraction = job->state == JOB_SUCCEEDED ? 1 : fmin(time / job->end_time, 1);
    double left =
        live && !isnan(status.seconds_left) ? status.seconds_left : expected_seconds * (1 - fraction);
    const char *phase = ended ? "finished" : live ? PHASE_NAMES[status.phase] : "waiting";
    arena_release(&memory);
    return json_pack("{ss sf sf sf sI sf so}", "phase", phase, "time", time, "end", job->end_time, "fraction",
                     fraction, "samples", started ? folder_samples(folder.text) : job->samples, "seconds",
                     round(seconds * 1e3) / 1e3, "seconds_left",
                     emi_json_finite(ended ? NAN : round(left * 10) / 10));
}

static scheduler *scheduler_of(const request *call, const job_row *job) {
    return strcmp(job->executor, SLURM_EXECUTOR.name) == 0 ? call->app->slurm : call->app->local;
}

json_t *describe_pending_reason(const request *call, const job_row *job) {
    return job->state == JOB_QUEUED ? scheduler_pending_reason(scheduler_of(call, job), job->run)
                                    : json_null();
}

int64_t job_position(const request *call, const job_row *job) {
    if (job->state != JOB_QUEUED)
        return 0;
    scheduler *queue = scheduler_of(call, job);
    int64_t place = scheduler_position(queue, job->id);
    if (place == 0) {
        scheduler_rank(queue);
        place = scheduler_position(queue, job->id);
    }
    return place ? place : 1; /* a job without a place has started since its row was read */
}

json_t *describe_position(int64_t position) {
    return position ? json_integer(position) : json_null();
}

json_t *describe_job_files(request *call, const job_row *job) {
    input_file_list files = files_of_job(request_db(call), &call->memory, job->id);
    return LIST_JSON(input_file, files);
}

static json_t *log_tail(const char *name) {
    buffer text = {0};
    json_t *tail = NULL;
    if (disk_read(name, LOG_TAIL_BYTES, &text)) {
        const char *whole_lines = text.size >= LOG_TAIL_BYTES ? strchr(text.bytes, '\n') : NULL;
        tail = value_printf("%s", whole_lines ? whole_lines + 1 : text.bytes);
    }
    buffer_free(&text);
    return tail ? tail : json_string("");
}

static json_t *describe_membership(const job_row *job) {
    return job->sweep
               ? json_pack("{ss sI sO?}", "id", job->sweep, "index", job->sweep_index, "values", job->values)
               : json_null();
}

json_t *describe_job(request *call, const job_row *job, bool detailed) {
    plan_estimate plan;
    double expected_seconds =
        RECORD_READ(plan_estimate, job->plan, NULL, &plan) ? plan.seconds : job->estimate;
    json_t *record = json_pack("{ss ss ss ss sO?}", "id", job->id, "name", job->name, "owner", job->owner,
                               "state", JOB_STATE_NAMES[job->state], "failure", job->failure);
    json_object_set_new(record, "queue_position", describe_position(job_position(call, job)));
    json_object_set_new(record, "pending_reason", describe_pending_reason(call, job));
    json_object_set_new(record, "progress", describe_progress(call, job, expected_seconds));
    json_object_set_new(record, "shared", json_boolean(job->shared));
    json_object_set_new(record, "created_at", value_timestamp(job->created_at));
    json_object_set_new(record, "started_at", value_timestamp(job->started_at));
    json_object_set_new(record, "finished_at", value_timestamp(job->finished_at));
    json_object_update_new(record, json_pack("{si ss si sI ss?}", "priority", job->priority, "executor",
                                             job->executor, "attempts", job->attempts, "revision",
                                             job->revision, "continues", job->continues));
    json_object_update_new(record, json_pack("{sO? so sO? sO?}", "plan", job->plan, "probes",
                                             LIST_JSON(emi_probe_label, job->probes), "warnings",
                                             job->warnings, "stats", job->stats));
    json_object_set_new(record, "sweep", describe_membership(job));
    json_object_update_new(record, json_pack("{ss? sO?}", "start", job->start, "search", job->search));
    if (detailed) {
        json_t *threshold = job->search ? job_search(call, job->id, &call->memory).result : NULL;
        json_object_set(record, "threshold", threshold ? threshold : json_null());
        json_object_set_new(record, "files", describe_job_files(call, job));
        json_object_set_new(record, "log", log_tail(job_file_path(call, job, FOLDER_LOG).text));
    }
    return record;
}

static job_state sweep_state(const size_t counts[JOB_STATE_COUNT], size_t members) {
    if (counts[JOB_QUEUED] == members)
        return JOB_QUEUED;
    if (counts[JOB_QUEUED] || counts[JOB_RUNNING])
        return JOB_RUNNING;
    return counts[JOB_FAILED] ? JOB_FAILED : counts[JOB_CANCELLED] ? JOB_CANCELLED : JOB_SUCCEEDED;
}

json_t *describe_sweep(const request *call, const sweep_row *sweep) {
    arena memory = {0};
    member_state_list members = sweeps_member_states(request_db(call), &memory, sweep->id);
    size_t counts[JOB_STATE_COUNT] = {0};
    json_t *ids = json_array(), *warned = json_array(), *by_state = json_object();
    FOR_EACH (member, members) {
        counts[member->state]++;
        json_array_append_new(ids, json_string(member->id));
        if (member->warned)
            json_array_append_new(warned, json_string(member->id));
    }
    arena_release(&memory);
    for (size_t state = 0; state < JOB_STATE_COUNT; state++)
        json_object_set_new(by_state, JOB_STATE_NAMES[state], json_integer((json_int_t)counts[state]));
    return json_pack("{ss ss ss ss sO ss? sO? ss so so so so}", "id", sweep->id, "name", sweep->name, "owner",
                     sweep->owner, "mode", sweep->mode, "vary", sweep->vary, "start", sweep->start, "search",
                     sweep->search, "state", JOB_STATE_NAMES[sweep_state(counts, members.count)],
                     "created_at", value_timestamp(sweep->created_at), "counts", by_state, "jobs", ids,
                     "jobs_with_warnings", warned);
}
