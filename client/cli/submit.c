/* The commands that send a job: submit, validate, sweep and continue. A job's files are identified by their
 * hash, so one which the daemon already holds is not sent again. */
#include "client/cli/job_file.h"
#include "client/cli/records.h"
#include "client/cli/watch.h"
#include "support/report_json.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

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

/* Posts the job. Given the rest of a sweep's request as the text of a JSON object, it posts that sweep. */
static int post_job(remote *r, request post, job_file *file, const char *sweep) {
    json_t *ids = cli_need(json_object());
    int code = upload_inputs(r, file, ids);
    char *names = cli_need(json_dumps(ids, JSON_COMPACT));
    json_decref(ids);
    const char *document = emi_job_json(file->job);
    if (sweep)
        document = cli_need(emi_pool_printf(&r->pool, "{\"job\":%s,%s", document, sweep + 1));
    post.method = "POST";
    post.label = file->label;
    post.form = cli_need(curl_mime_init(r->curl));
    add_part(post.form, sweep ? "sweep" : "job", document);
    add_part(post.form, "files", names);
    if (code == CLI_SUCCESS)
        code = remote_call_json(r, &post);
    if (code == CLI_SUCCESS)
        r->warnings_shown = print_record_warnings(file->label, r->json, 0);
    curl_mime_free(post.form);
    free(names);
    return code;
}

static int send_job(remote *r, request post, const char *path, const char *sweep) {
    job_file file;
    emi_status status = job_file_open(&file, path);
    if (status != EMI_OK)
        job_file_print_report(&file);
    int code = status == EMI_OK ? post_job(r, post, &file, sweep) : cli_exit_code(status);
    job_file_close(&file);
    return code;
}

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

int command_submit(int argc, char **argv) {
    submission s = {0};
    const cli_option options[] = {SUBMISSION_OPTIONS(s), {0}};
    remote r;
    remote_open(
        &r,
        (cli_syntax){"submit [OPTIONS] JOB",
                     "Uploads the files that the job names, queues it, and prints its id. JOB is a file, or "
                     "-\nfor standard input.",
                     1, 1, options, NULL},
        argc, argv);
    int code = send_job(&r, submission_request(&r, &s, "/v1/jobs"), argv[1], NULL);
    return remote_close(&r, code == CLI_SUCCESS ? announce(&r, &s, false) : code);
}

/* JSON values between commas; or else each piece between commas is a number or, failing that, text. */
static json_t *parse_values(remote *r, const char *text) {
    json_t *values = json_loads(cli_need(emi_pool_printf(&r->pool, "[%s]", text)), 0, NULL);
    if (values)
        return values;
    values = cli_need(json_array());
    char *rest = cli_need(emi_pool_string(&r->pool, text));
    for (const char *piece; (piece = strsep(&rest, ","));) {
        json_t *value = json_loads(piece, JSON_DECODE_ANY, NULL);
        json_array_append_new(values, value ? value : json_string(piece));
    }
    return values;
}

/* The JSON text of a sweep's request without its job; NULL on wrong usage. */
static char *describe_sweep(remote *r, char **fields, const char *name, bool paired) {
    json_t *vary = cli_need(json_object());
    for (; *fields; fields++) {
        char *equals = strchr(*fields, '=');
        if (equals)
            *equals = '\0';
        if (!equals || **fields != '/' || json_object_get(vary, *fields) ||
            json_object_set_new(vary, *fields, parse_values(r, equals + 1)) != 0) {
            cli_error("give each field once, as in /stimuli/0/amplitude=10,20,30; not \"%s\"", *fields);
            json_decref(vary);
            return NULL;
        }
    }
    json_t *sweep = json_pack("{soss ss*}", "vary", vary, "mode", paired ? "list" : "grid", "name", name);
    char *text = json_dumps(sweep, JSON_COMPACT);
    json_decref(sweep);
    if (!text)
        cli_error("the name is not UTF-8");
    return text;
}

int command_sweep(int argc, char **argv) {
    submission s = {0};
    const char *paired = NULL, *name = NULL;
    const cli_option options[] = {
        {"paired", NULL, "take the n-th values together, not every combination", &paired},
        {"name", "TEXT", "the sweep's name", &name},
        SUBMISSION_OPTIONS(s),
        {0}};
    remote r;
    remote_open(
        &r,
        (cli_syntax){"sweep [OPTIONS] JOB POINTER=VALUE,VALUE,...",
                     "Queues the job once for each value of its fields, and prints the sweep's id; with "
                     "--watch,\nits table. For example: emi sweep job.json /stimuli/0/amplitude=10,20,30",
                     2, INT_MAX, options, NULL},
        argc, argv);
    char *sweep = describe_sweep(&r, argv + 2, name, paired != NULL);
    int code = sweep ? send_job(&r, submission_request(&r, &s, "/v1/sweeps"), argv[1], sweep) : CLI_BAD_INPUT;
    free(sweep);
    return remote_close(&r, code == CLI_SUCCESS ? announce(&r, &s, true) : code);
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

static json_t *local_validation(const job_file *file, const emi_sim *sim, const emi_plan *plan) {
    char *text = cli_need(emi_plan_json(plan));
    json_t *probes = json_array(), *described = json_loads(text, 0, NULL);
    free(text);
    for (size_t p = 0; p < emi_sim_probe_count(sim); p++)
        json_array_append_new(probes, json_pack("{ssss}", "name", emi_sim_probe_name(sim, p), "unit",
                                                emi_sim_probe_unit(sim, p)));
    return cli_need(json_pack("{sbsssososo}", "valid", true, "name", emi_job_name(file->job), "plan",
                              described, "probes", probes, "warnings",
                              emi_report_warnings_json(file->report)));
}

/* Gives the validation in the daemon's form, or NULL. */
static json_t *validate_here(const char *path, int *code) {
    job_file file;
    emi_sim *sim = NULL;
    const emi_plan *plan = NULL;
    emi_status status = job_file_open(&file, path);
    if (status == EMI_OK)
        status = emi_sim_create(file.job, file.files, file.report, &sim);
    if (status == EMI_OK) /* planning writes nothing, but would warn of snapshots without a folder */
        status = emi_sim_set_output_folder(sim, ".");
    if (status == EMI_OK)
        status = emi_sim_plan(sim, file.report, &plan);
    job_file_print_report(&file);
    json_t *validation = status == EMI_OK ? local_validation(&file, sim, plan) : NULL;
    emi_sim_destroy(sim);
    job_file_close(&file);
    *code = cli_exit_code(status);
    return validation;
}

int command_validate(int argc, char **argv) {
    const char *local = NULL, *json = NULL;
    const cli_option options[] = {{"local", NULL, "check here, with no daemon", &local},
                                  {"json", NULL, "print the answer as JSON", &json},
                                  {0}};
    remote r;
    remote_open(&r,
                (cli_syntax){"validate [OPTIONS] JOB",
                             "Makes every check that a submission would, and prints the size of the problem. "
                             "Nothing\nis queued.",
                             1, 1, options, NULL},
                argc, argv);
    int code = CLI_SUCCESS;
    if (local)
        r.json = validate_here(argv[1], &code);
    else
        code = send_job(&r, (request){.path = "/v1/validate"}, argv[1], NULL);
    if (code == CLI_SUCCESS && json) {
        json_dumpf(r.json, stdout, JSON_COMPACT | JSON_REAL_PRECISION(15));
        putchar('\n');
    } else if (code == CLI_SUCCESS) {
        puts("valid");
        print_plan(r.json);
    }
    return remote_close(&r, code);
}
