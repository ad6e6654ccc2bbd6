#include "server/folder/resolved_job.h"

static DEFINE_RECORD(resolved_time, FIELD(resolved_time, step, .presence = OPTIONAL));

static DEFINE_RECORD(resolved_snapshots,
    FIELD(resolved_snapshots, every, .presence = OPTIONAL),
    FIELD(resolved_snapshots, times, .presence = OPTIONAL));

static DEFINE_RECORD(resolved_output,
    FIELD(resolved_output, every),
    RECORD_FIELD(resolved_output, snapshots, resolved_snapshots, .presence = OPTIONAL),
    FIELD(resolved_output, activation_map, .presence = OPTIONAL));

static DEFINE_RECORD(resolved_job,
    RECORD_FIELD(resolved_job, time, resolved_time),
    RECORD_FIELD(resolved_job, output, resolved_output));

bool resolved_job_read(const char *text, arena *memory, resolved_job *job) {
    return RECORD_READ(resolved_job, arena_keep(memory, json_loads(text, 0, NULL)), memory, job);
}
