/* The commands that send a job: submit, validate, sweep and continue. A job's files are identified by their
 * hash, so one which the daemon already holds is not sent again. */
#include "client/cli/members.h"
#include "client/cli/records.h"
#include "client/cli/watch.h"
#include "support/json_edit.h"
#include "support/report_json.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int upload(remote *r, const json_t *input) {
    const char *lookup = cli_need(emi_pool_printf(&r->pool, "/v1/files/%s", text_of(input, "id")));
    int code = remote_call_json(r, &(request){.path = lookup, .tolerated = 404});
    if (code != CLI_SUCCESS || r->status != 404)
        return code;
    const char *name = text_of(input, "name"), *slash = strrchr(name, '/');
    request post = {.method = "POST",
                    .path = remote_query(r, "/v1/files", "name", slash ? slash + 1 : name),
                    .file = fopen(text_of(input, "path"), "rbe"),
                    .file_size = json_integer_value(json_object_get(input, "size"))};
    if (!post.file) {
        cli_error("cannot open \"%s\": %s", name, strerror(errno));
        return CLI_BAD_INPUT;
    }
    code = remote_call_json(r, &post);
    fclose(post.file);
    if (code == CLI_SUCCESS && strcmp(text_of(r->json, "id"), text_of(input, "id")) != 0) {
        cli_error("\"%s\" changed while it was being uploaded; try again", name);
        return CLI_FAILED;
    }
    return code;
}

/* Uploads what the job needs, and adds each name with its id to `ids`. */
static int upload_inputs(remote *r, job_file *file, json_t *ids) {
    json_t *inputs = job_file_inputs(file);
    int code = inputs ? CLI_SUCCESS : CLI_BAD_INPUT;
    if (!inputs)
        job_file_print_report(file);
    for (size_t i = 0; code == CLI_SUCCESS && i < json_array_size(inputs); i++) {
        const json_t *input = json_array_get(inputs, i);
        code = upload(r, input);
        json_object_set(ids, text_of(input, "name"), json_object_get(input, "id"));
    }
    json_decref(inputs);
    return code;
}

static void add_part(curl_mime *form, const char *name, const char *text) {
    curl_mimepart *part = cli_need(curl_mime_addpart(form));
    curl_mime_name(part, name);
    curl_mime_data(part, text, CURL_ZERO_TERMINATED);
}

/* A start that is no file here, but could be a job's id, is left for the daemon to find. */
static const char *take_start(job_file *file) {
    const char *start = file->start;
    if (start && *start && !start[strspn(start, "0123456789abcdef")] && access(file->start_path, F_OK) != 0)
        file->start = NULL;
    return start;
}

/* Posts the file's job or study, with its files. */
static int post_file(remote *r, request post, job_file *file) {
    json_t *ids = cli_need(json_object());
    post.path = remote_query(r, post.path, "start", take_start(file));
    int code = upload_inputs(r, file, ids);
    char *names = cli_need(json_dumps(ids, JSON_COMPACT));
    char *study = file->job ? NULL : cli_need(emi_json_exact_text(file->study.document));
    json_decref(ids);
    post.method = "POST";
    post.label = file->label;
    post.form = cli_need(curl_mime_init(r->curl));
    add_part(post.form, study ? "sweep" : "job", study ? study : emi_job_json(file->job));
    add_part(post.form, "files", names);
    if (code == CLI_SUCCESS)
        code = remote_call_json(r, &post);
    if (code == CLI_SUCCESS)
        r->warnings_shown = print_record_warnings(file->label, r->json, 0);
    curl_mime_free(post.form);
    free(study);
    free(names);
    return code;
}

/* Gives the exit code. Close the file in any case. */
static int open_file(job_file *file, const char *path, const study_options *study) {
    emi_status status = job_file_open(file, path, study);
    if (status != EMI_OK)
        job_file_print_report(file);
    return cli_exit_code(status);
}

#define REMOTE_START_OPTION(s) \
    { "start", "ID|FILE", "start from the final state of that job, or from a saved one", &(s).start }

typedef struct {
    const char *watch, *csv, *json, *shared, *key;
} submission;

#define SUBMISSION_OPTIONS(s)                                                     \
    {"watch", NULL, "follow it to its end, as emi watch does", &(s).watch},       \
        {"csv", NULL, "with --watch, print CSV", &(s).csv},                       \
        {"json", NULL, "print the whole record instead of the id", &(s).json},    \
        {"shared", NULL, "let the whole lab read it", &(s).shared}, {             \
        "key", "TEXT", "a repeat with the same key creates nothing new", &(s).key \
    }

static request submission_request(remote *r, const submission *s, const char *path) {
    return (request){
        .method = "POST", .path = remote_query(r, path, "shared", s->shared ? "true" : NULL), .key = s->key};
}

static int watch_sweep(remote *r, const char *id, bool csv) {
    int code = wait_for_end(r, true, id);
    if (code != CLI_SUCCESS)
        return code;
    int outcome = report_outcome(id, r->json);
    code = remote_copy(r, remote_path(r, true, id, csv ? "/table?format=csv" : "/table"), stdout);
    return code == CLI_SUCCESS ? outcome : code;
}

/* The remote's last answer must be the new record. */
static int announce(remote *r, const submission *s, bool sweep) {
    const char *id = cli_need(emi_pool_string(&r->pool, text_of(r->json, "id")));
    if (s->watch) {
        cli_error("submitted %s", id);
        return sweep ? watch_sweep(r, id, s->csv != NULL)
                     : watch_job(r, id,
                                 s->csv    ? WATCH_CSV
                                 : s->json ? WATCH_NDJSON
                                           : WATCH_DEFAULT,
                                 0);
    }
    if (s->json)
        remote_print_answer(r);
    else
        puts(id);
    return CLI_SUCCESS;
}

/* A file with one job is queued as a job, unless it must be a sweep. */
static int queue_file(remote *r, const submission *s, const char *path, const study_options *study,
                      bool must_be_sweep) {
    job_file file;
    int code = open_file(&file, path, study);
    bool sweep = !file.job;
    if (code == CLI_SUCCESS && must_be_sweep && !sweep) {
        cli_error("give a field to vary, as in /stimuli/0/amplitude=10,20,30, or --threshold");
        code = CLI_BAD_INPUT;
    }
    if (code == CLI_SUCCESS)
        code = post_file(r, submission_request(r, s, sweep ? "/v1/sweeps" : "/v1/jobs"), &file);
    job_file_close(&file);
    return code == CLI_SUCCESS ? announce(r, s, sweep) : code;
}

int command_submit(int argc, char **argv) {
    submission s = {0};
    study_options study = {0};
    const cli_option options[] = {REMOTE_START_OPTION(study), SUBMISSION_OPTIONS(s), {0}};
    remote r;
    remote_open(
        &r,
        (cli_syntax){"submit [OPTIONS] JOB",
                     "Uploads the files that the job names, queues it, and prints its id. JOB is a file, or "
                     "-\nfor standard input. A study is queued as a sweep.",
                     1, 1, options, NULL},
        argc, argv);
    return remote_close(&r, queue_file(&r, &s, argv[1], &study, false));
}

int command_sweep(int argc, char **argv) {
    submission s = {0};
    study_options study = {.fields = argv + 2};
    const cli_option options[] = {PAIRED_OPTION(study),
                                  {"name", "TEXT", "the sweep's name", &study.name},
                                  {"threshold", "POINTER=LOW,HIGH",
                                   "in each member, find the least value that fires", &study.threshold},
                                  SEARCH_OPTIONS(study),
                                  REMOTE_START_OPTION(study),
                                  SUBMISSION_OPTIONS(s),
                                  {0}};
    remote r;
    remote_open(
        &r,
        (cli_syntax){"sweep [OPTIONS] JOB [POINTER=VALUE,VALUE,...]...",
                     "Queues the job once for each value of its fields, and prints the sweep's id; with "
                     "--watch,\nits table. For example: emi sweep job.json /stimuli/0/amplitude=10,20,30",
                     1, INT_MAX, options, NULL},
        argc, argv);
    return remote_close(&r, queue_file(&r, &s, argv[1], &study, true));
}

int command_continue(int argc, char **argv) {
    submission s = {0};
    const char *name = NULL;
    const cli_option options[] = {{"name", "TEXT", "the new job's name", &name}, SUBMISSION_OPTIONS(s), {0}};
    remote r;
    remote_open(
        &r,
        (cli_syntax){"continue [OPTIONS] ID END",
                     "Carries a job that has ended on to the time END, such as 500 or \"2 s\", as a new "
                     "job,\nand prints its id.",
                     2, 2, options, NULL},
        argc, argv);
    json_t *end = json_loads(argv[2], JSON_DECODE_ANY, NULL);
    json_t *change = json_pack("{so ss*}", "end", end ? end : json_string(argv[2]), "name", name);
    char *body = json_dumps(change, JSON_COMPACT);
    json_decref(change);
    request post = submission_request(&r, &s, remote_path(&r, false, argv[1], "/continue"));
    post.json = body;
    if (!body)
        cli_error("the time or the name is not UTF-8");
    int code = body ? remote_call_json(&r, &post) : CLI_BAD_INPUT;
    free(body);
    return remote_close(&r, code == CLI_SUCCESS ? announce(&r, &s, false) : code);
}

static json_t *local_validation(const job_file *file, const emi_run *run, const emi_plan *plan) {
    json_t *probes = json_array();
    for (size_t p = 0; p < emi_sim_probe_count(run->sim); p++)
        json_array_append_new(probes, json_pack("{ssss}", "name", emi_sim_probe_name(run->sim, p), "unit",
                                                emi_sim_probe_unit(run->sim, p)));
    return cli_need(json_pack("{sbsssososo}", "valid", true, "name", emi_job_name(run->job), "plan",
                              cli_plan_json(plan), "probes", probes, "warnings",
                              emi_report_warnings_json(file->report)));
}

/* Leaves the validation in the remote, as if the daemon had answered. */
static int validate_here(remote *r, const char *path, const study_options *study) {
    local here;
    emi_run first = {0};
    const emi_plan *plan = NULL;
    emi_status status = local_open(&here, NULL, &(local_options){0}, path, study);
    if (status == EMI_OK)
        status = members_check(&here, &first, &plan);
    job_file_print_report(&here.file);
    r->json = status == EMI_OK ? local_validation(&here.file, &first, plan) : NULL;
    emi_run_release(&first);
    job_file_close(&here.file);
    return cli_exit_code(status);
}

static int validate_there(remote *r, const char *path, const study_options *study) {
    job_file file;
    int code = open_file(&file, path, study);
    if (code == CLI_SUCCESS)
        code = post_file(r, (request){.path = file.job ? "/v1/validate" : "/v1/validate?sweep=true"}, &file);
    job_file_close(&file);
    return code;
}

int command_validate(int argc, char **argv) {
    const char *here = NULL, *json = NULL;
    study_options study = {0};
    const cli_option options[] = {{"local", NULL, "check here, with no daemon", &here},
                                  REMOTE_START_OPTION(study),
                                  {"json", NULL, "print the answer as JSON", &json},
                                  {0}};
    remote r;
    remote_open(&r,
                (cli_syntax){"validate [OPTIONS] JOB",
                             "Makes every check that a submission would, and prints the size of the problem. "
                             "Nothing\nis queued. The size of a study is that of its first member.",
                             1, 1, options, NULL},
                argc, argv);
    int code = (here ? validate_here : validate_there)(&r, argv[1], &study);
    if (code == CLI_SUCCESS && json) {
        cli_print_json(json_incref(r.json));
    } else if (code == CLI_SUCCESS) {
        puts("valid");
        print_plan(r.json);
    }
    return remote_close(&r, code);
}
