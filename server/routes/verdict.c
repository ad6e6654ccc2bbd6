#include "server/routes/verdict.h"

#include "server/folder/folder.h"
#include "server/http/reply.h"
#include "server/routes/lookup.h"
#include "server/util/clock.h"
#include "server/util/log.h"
#include "server/util/process.h"

#include <errno.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* ---- The files that the job may name ---- */

static const char *last_component(const char *name) {
    for (const char *c = name; *c; c++)
        if (*c == '/' || *c == '\\')
            name = c + 1;
    return name;
}

static void offer_stored(const request *call, json_t *files, const char *name, const json_t *file) {
    const char *id = text_of(file, "id");
    json_array_append_new(files,
                          json_pack("{ss ss sI ss}", "name", name, "id", id, "size", integer_of(file, "size"),
                                    "path", store_file(&call->app->data, id).text));
}

static bool offer_bound_files(request *call, json_t *files) {
    const buffer *text = &call->body.bindings;
    json_t *bindings = text->size ? json_loadb(text->bytes, text->size, 0, NULL) : json_object(), *id;
    if (!json_is_object(bindings))
        reply_problem(call, PROBLEM_MALFORMED,
                      "the form's files part must be a JSON object of names and ids");
    const char *name;
    json_object_foreach(bindings, name, id) {
        json_t *file = call->status ? NULL : lookup_file(call, json_string_value(id));
        if (file)
            offer_stored(call, files, name, file);
        else if (!call->status)
            reply_invalid(call, "",
                          "the id given for \"%s\" is not that of one of your files; upload it again", name);
        json_decref(file);
    }
    json_decref(bindings);
    return !call->status;
}

/* The newest upload of a name counts, and none does if the request brings a file of that name. */
static void offer_uploads(const request *call, json_t *files) {
    json_t *brought = json_object(), *taken = json_object(), *file;
    for_each(file, files) json_object_set_new(brought, last_component(text_of(file, "name")), json_true());
    json_t *uploads =
        db_rows(call->app->data.db, "SELECT name, id, size FROM uploads WHERE owner = ?1 ORDER BY seq DESC",
                TEXT(call->user));
    for_each(file, uploads) {
        const char *names[] = {text_of(file, "name"), text_of(file, "id")};
        for (size_t i = 0; i < 2; i++) {
            if (!flag_of(taken, names[i]) && !flag_of(brought, last_component(names[i])))
                offer_stored(call, files, names[i], file);
            json_object_set_new(taken, names[i], json_true());
        }
    }
    json_decref(uploads);
    json_decref(brought);
    json_decref(taken);
}

/* ---- The worker ---- */

static json_t *describe_offers(const config *settings) {
    bool mpi = access(settings->mpi_program.text, X_OK) == 0;
    json_t *offers = json_pack("{s{sf sf sb}}", "local", "cores", settings->cores, "memory",
                               settings->job_memory, "mpi", mpi);
    if (settings->slurm != 0)
        json_object_set_new(offers, "slurm",
                            json_pack("{sf sf sb sb}", "cores", settings->slurm_cores, "memory",
                                      settings->slurm_memory, "mpi", mpi, "cluster", true));
    return offers;
}

static bool write_request(request *call, bool sweep) {
    const config *settings = call->app->data.settings;
    const buffer *document = &call->body.document;
    json_t *files = json_copy(call->body.attachments);
    if (!offer_bound_files(call, files)) {
        json_decref(files);
        return false;
    }
    offer_uploads(call, files);
    json_t *order =
        json_pack("{sb sf so sf sf sf sf ss so}", "sweep", sweep, "sweep_size", settings->sweep_size, "files",
                  files, "check_memory", settings->check_memory, "output_limit", settings->job_output,
                  "time_limit", settings->job_time, "threads", settings->job_threads, "executor",
                  settings->executor.text, "offers", describe_offers(settings));
    path copy = request_scratch(call, CHECK_DOCUMENT);
    return (folder_write(call->body.folder.text, CHECK_REQUEST, order, DISK_VOLATILE) &&
            disk_replace(copy.text, document->bytes, document->size, DISK_VOLATILE)) ||
           reply_errno(call, "store the request");
}

static bool take_slot(request *call) {
    service *app = call->app;
    double deadline = clock_steady() + app->data.settings->check_time;
    while (!app->stopping && clock_steady() < deadline) {
        struct timespec next_second = {.tv_sec = (time_t)clock_wall() + 1};
        if (sem_timedwait(&app->check_slots, &next_second) == 0)
            return true;
    }
    return reply_problem(call, PROBLEM_BUSY, "other submissions are being checked; try again");
}

static bool refuse_for(request *call, json_t *failure) {
    json_t *faults = json_pack("[o]", failure);
    reply_faults(call, faults, "");
    json_decref(faults);
    return false;
}

static bool explain_crash(request *call, int status) {
    buffer said = {0};
    disk_read(request_scratch(call, FOLDER_LOG).text, 1 << 13, &said);
    json_t *words = process_describe_status(status);
    log_event(LOG_ERROR, "check-crashed", "{sO so}", "message", words, "output",
              value_printf("%s", said.bytes ? said.bytes : ""));
    buffer_free(&said);
    if (WIFSIGNALED(status) && (WTERMSIG(status) == SIGKILL || WTERMSIG(status) == SIGTERM))
        reply_problem(call, PROBLEM_BUSY, "the check of the job was killed; try again");
    else
        refuse_for(call,
                   value_failure("crashed", "reading the job and its files ended with %s; is one damaged?",
                                 words ? json_string_value(words) : "an error"));
    json_decref(words);
    return false;
}

static bool run_check(request *call) {
    service *app = call->app;
    const config *settings = app->data.settings;
    if (!take_slot(call))
        return false;
    path output = request_scratch(call, FOLDER_LOG);
    pid_t child = process_start((const char *[]){"check", call->body.folder.text, NULL}, output.text);
    int error = errno, status = child < 0 ? -1 : process_wait(child, settings->check_time, &app->stopping);
    sem_post(&app->check_slots);
    int code = status != -1 && WIFEXITED(status) ? WEXITSTATUS(status) : -1;
    errno = child < 0 ? error : ENOSPC;
    if (child < 0 || code == WORKER_EXIT_DISK_FULL)
        return reply_errno(call, "check the job");
    if (status == -1 && app->stopping)
        return reply_problem(call, PROBLEM_BUSY, "the daemon is stopping");
    if (status == -1)
        return refuse_for(call, value_failure("time-limit",
                                              "reading the job and its files takes more than the %g s "
                                              "that this server allows (check_time)",
                                              settings->check_time));
    if (code == CHECK_EXIT_MEMORY)
        return refuse_for(call, value_failure("memory",
                                              "reading the job and its files takes more than the %.0f MB "
                                              "that this server allows (check_memory)",
                                              settings->check_memory / 1e6));
    return code == 0 || explain_crash(call, status);
}

/* curl -d joins a file's lines, which moves every fault to line 1 and lets a // comment swallow the rest. */
static const char *hint_for(request *call, const json_t *faults) {
    const char *type = request_header(call, "Content-Type");
    const buffer *document = &call->body.document;
    if (!text_is(json_array_get(faults, 0), "cause", "syntax") || !type || !strstr(type, "urlencoded"))
        return "";
    if (document->size > 0 && memchr(document->bytes, '\n', document->size))
        return "";
    return ". To send a file, write curl --data-binary @FILE; curl -d drops its line ends";
}

json_t *verdict_obtain(request *call, bool sweep) {
    if (call->body.document.size == 0 && json_array_size(call->body.attachments) > 0) {
        reply_problem(call, PROBLEM_MALFORMED, "the form has no job; with curl, add -F job=@job.json");
        return NULL;
    }
    if (!write_request(call, sweep) || !run_check(call))
        return NULL;
    json_t *verdict = folder_read(call->body.folder.text, CHECK_VERDICT);
    const json_t *faults = json_object_get(verdict, "faults");
    if (json_array_size(faults) > 0)
        reply_faults(call, faults, hint_for(call, faults));
    else if (json_array_size(json_object_get(verdict, "members")) == 0)
        reply_problem(call, PROBLEM_INTERNAL, "the check of the job gave no verdict");
    else
        return verdict;
    json_decref(verdict);
    return NULL;
}

json_t *verdict_validation(const json_t *job) {
    return json_pack("{sb ss sO sO sO sO}", "valid", true, "name", text_of(job, "name"), "plan",
                     json_object_get(job, "plan"), "probes", json_object_get(job, "probes"), "warnings",
                     json_object_get(job, "warnings"), "files", json_object_get(job, "files"));
}
