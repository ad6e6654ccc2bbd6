/* What the daemon says about itself. */
#include "emi.h"
#include "server/routes/routes.h"
#include "server/store/jobs.h"
#include "server/util/embedded.h"

#include <stdlib.h>

#define EXAMPLES "schema/examples/"

void get_health(request *call) {
    path cause = hold_cause(call->app->data.hold);
    reply_json(call, MHD_HTTP_OK,
               json_pack("{ss ss sb ss*}", "status", *cause.text ? "held" : "ok", "version", EMI_VERSION,
                         "accounts", call->accounts, "held", *cause.text ? cause.text : NULL));
}

void get_models(request *call) {
    char *text = emi_models_json();
    buffer body = {.bytes = text, .size = text ? strlen(text) : 0, .failed = !text};
    reply_buffer(call, MHD_HTTP_OK, TYPE_JSON, &body);
}

static bool is_json(const char *name) {
    const char *suffix = strrchr(name, '.');
    return suffix && strcmp(suffix, ".json") == 0;
}

static void reply_embedded(request *call, const char *name) {
    const embedded_file *file = embedded_find(name);
    if (file)
        reply_constant(call, is_json(name) ? TYPE_JSON : TYPE_BYTES, file->bytes,
                       (size_t)(file->end - file->bytes));
    else
        reply_problem(call, PROBLEM_NOT_FOUND, "there is no %s", call->path);
}

void get_schema(request *call) {
    reply_embedded(call, "schema/job.schema.json");
}

void get_openapi(request *call) {
    reply_embedded(call, "schema/openapi.json");
}

void get_example_file(request *call) {
    reply_embedded(call, path_printf(EXAMPLES "%s", call->segments[0]).text);
}

/* The other files of the examples whose names stand in the job as strings. */
static json_t *files_named_in(const char *job) {
    json_t *names = json_array();
    for (const embedded_file *file = embedded_files; file->name; file++) {
        const char *name = embedded_name_in(file, EXAMPLES);
        if (name && strstr(job, path_printf("\"%s\"", name).text))
            json_array_append_new(names, json_string(name));
    }
    return names;
}

/* A JSON file among the examples that lacks these is not a job. */
typedef struct {
    const char *name;
    json_t *mesh;
} example_job;

static DEFINE_RECORD(example_job, FIELD(example_job, name), FIELD(example_job, mesh));

void get_examples(request *call) {
    json_t *examples = json_array();
    for (const embedded_file *file = embedded_files; file->name; file++) {
        const char *name = embedded_name_in(file, EXAMPLES);
        json_t *job = name && is_json(name) ? json_loads(file->bytes, 0, NULL) : NULL;
        example_job example;
        if (name && RECORD_READ(example_job, job, NULL, &example))
            json_array_append_new(examples, json_pack("{ss% ss sO so}", "id", name,
                                                      strlen(name) - strlen(".json"), "name", example.name,
                                                      "job", job, "files", files_named_in(file->bytes)));
        json_decref(job);
    }
    reply_json(call, MHD_HTTP_OK, json_pack("{so}", "examples", examples));
}

void get_me(request *call) {
    const store *data = &call->app->data;
    reply_json(call, MHD_HTTP_OK,
               json_pack("{ss sb sI sI sI sI}", "name", call->user, "admin", call->admin, "jobs_unfinished",
                         jobs_count_unfinished(data->db, call->user), "jobs_limit",
                         (json_int_t)data->settings->user_jobs, "disk_bytes", store_disk_of(data, call->user),
                         "disk_limit_bytes", (json_int_t)data->settings->user_disk));
}
