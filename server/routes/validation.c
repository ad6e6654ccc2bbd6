#include "server/routes/validation.h"

#include "server/folder/damage.h"
#include "server/folder/folder.h"
#include "server/http/reply.h"
#include "server/routes/lookup.h"
#include "server/store/files.h"
#include "server/util/clock.h"
#include "server/util/log.h"
#include "server/util/process.h"
#include "server/util/value.h"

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

typedef struct {
    offered_file_list list;
    size_t capacity;
    arena memory;
} file_offers;

/* A failure shows in the pool. */
static void offer(file_offers *files, offered_file file) {
    offered_file *items = emi_pool_grow(&files->memory.pool, files->list.items, &files->capacity,
                                        files->list.count + 1, sizeof *items);
    if (!items)
        return;
    files->list.items = items;
    items[files->list.count++] = file;
}

/* A form writes both a quotation mark and "%22" in a file's name as %22. The name is kept with the mark, and
 * a job may use either spelling. Gives the one with %22, or NULL if there is only one. */
static const char *other_spelling(file_offers *files, const char *name) {
    if (!strchr(last_component(name), '"'))
        return NULL;
    buffer text = {0};
    for (; *name; name++)
        buffer_puts(&text, *name == '"' ? "%22" : (char[]){*name, '\0'});
    const char *spelling = text.failed ? NULL : emi_pool_string(&files->memory.pool, text.bytes);
    buffer_free(&text);
    return spelling;
}

static void offer_stored(const request *call, file_offers *files, const char *name, const input_file *file) {
    const char *stored = emi_pool_string(&files->memory.pool, store_file(&call->app->data, file->id).text);
    offer(files, (offered_file){.name = name, .id = file->id, .size = file->size, .path = stored});
}

static bool offer_bound_files(request *call, file_offers *files) {
    const buffer *text = &call->body.bindings;
    json_t *bindings =
        arena_keep(&files->memory, text->size ? json_loadb(text->bytes, text->size, 0, NULL) : json_object());
    if (!json_is_object(bindings))
        return reply_problem(call, PROBLEM_MALFORMED,
                             "the form's files part must be a JSON object of names and ids");
    const char *name;
    json_t *id;
    json_object_foreach(bindings, name, id) {
        const input_file *file =
            files_find(request_db(call), &files->memory, request_viewer(call), json_string_value(id));
        if (!file)
            return reply_invalid(
                call, "", "the id given for \"%s\" is not that of one of your files; upload it again", name);
        offer_stored(call, files, name, file);
    }
    return true;
}

/* The newest upload of a name counts, and none does if the request brings a file of that name. */
static void offer_uploads(const request *call, file_offers *files) {
    json_t *brought = json_object(), *taken = json_object(); /* sets of names */
    FOR_EACH (file, files->list)
        json_object_set_new(brought, last_component(file->name), json_true());
    input_file_list uploads = uploads_of_owner(request_db(call), &files->memory, call->user);
    FOR_EACH (file, uploads) {
        const char *names[] = {file->name, file->id, other_spelling(files, file->name), NULL};
        for (size_t i = 0; names[i]; i++) {
            if (!json_object_get(taken, names[i]) && !json_object_get(brought, last_component(names[i])))
                offer_stored(call, files, names[i], file);
            json_object_set_new(taken, names[i], json_true());
        }
    }
    json_decref(brought);
    json_decref(taken);
}

/* Gives the job's final state to the request, as if it had come with it. */
static bool attach_state(request *call, const job_row *job, file_offers *files) {
    offered_file_list *attached = &call->body.attachments;
    emi_pool *pool = &call->memory.pool;
    path copy = request_scratch(call, FOLDER_STATE);
    digest id;
    if (!disk_copy(job_file_path(call, job, FOLDER_STATE).text, copy.text) || !digest_file(copy.text, &id))
        return reply_errno(call, "copy the final state");
    offered_file state = {job->id, emi_pool_string(pool, id.hex), disk_usage(copy.text),
                          emi_pool_string(pool, copy.text)};
    offered_file *items = emi_pool_new(pool, offered_file, attached->count + 1);
    if (pool->failed)
        return reply_errno(call, "hold the request");
    for (size_t i = 0; i < attached->count; i++)
        items[i] = attached->items[i];
    items[attached->count] = state;
    *attached = (offered_file_list){items, attached->count + 1};
    offer(files, state);
    return true;
}

/* A start is the name of a file, or else the id of a job. */
static bool offer_start(request *call, const char *start, file_offers *files) {
    FOR_EACH (file, files->list)
        if (strcmp(last_component(file->name), last_component(start)) == 0)
            return true;
    const job_row *job = jobs_find(request_db(call), &call->memory, request_viewer(call), start);
    if (!job)
        return reply_invalid(call, "", "there is no job or file \"%s\" to start from", start);
    return job_has_final_state(call, job) && attach_state(call, job, files);
}

/* False after a reply. */
static bool offer_files(request *call, const char *start, file_offers *files) {
    FOR_EACH (file, call->body.attachments)
        offer(files, *file);
    FOR_EACH (file, call->body.attachments) {
        offered_file alias = *file;
        alias.name = other_spelling(files, file->name);
        if (alias.name)
            offer(files, alias);
    }
    if (!offer_bound_files(call, files))
        return false;
    offer_uploads(call, files);
    if (start && !offer_start(call, start, files))
        return false;
    return !files->memory.pool.failed || reply_errno(call, "hold the request");
}

/* ---- The worker ---- */

static bool write_request(request *call, bool sweep, const char *start, offered_file_list files) {
    const config *settings = call->app->data.settings;
    bool mpi = access(settings->mpi_program.text, X_OK) == 0;
    executor_offer local = {.cores = settings->cores, .memory = settings->job_memory, .mpi = mpi};
    executor_offer slurm = {
        .cores = settings->slurm_cores, .memory = settings->slurm_memory, .mpi = mpi, .cluster = true};
    check_request message = {.sweep = sweep,
                             .sweep_size = settings->sweep_size,
                             .files = files,
                             .start = start,
                             .check_memory = settings->check_memory,
                             .output_limit = settings->job_output,
                             .time_limit = settings->job_time,
                             .threads = settings->job_threads,
                             .executor = settings->executor.text,
                             .offers = &(executor_offers){&local, settings->slurm != 0 ? &slurm : NULL}};
    const buffer *document = &call->body.document;
    path copy = request_scratch(call, CHECK_DOCUMENT);
    return (check_request_write(call->body.folder.text, &message) &&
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
    if (strcmp(fault_text_of(json_array_get(faults, 0)).cause, "syntax") != 0 || !type ||
        !strstr(type, "urlencoded"))
        return "";
    if (document->size > 0 && memchr(document->bytes, '\n', document->size))
        return "";
    return ". To send a file, write curl --data-binary @FILE; curl -d drops its line ends";
}

/* A fault that names a file which the server has damaged is not the job's. False after a reply. */
static bool named_files_are_whole(request *call, const json_t *faults, offered_file_list files) {
    const char *message = fault_text_of(json_array_get(faults, 0)).message;
    damage found;
    FOR_EACH (file, files)
        if (*file->name && strstr(message, last_component(file->name)) &&
            !damage_check_input(file->path, file->id, file->name, &found))
            return reply_problem(call, PROBLEM_DAMAGED, "the server's copy of %s; upload it again",
                                 found.text.text);
    return true;
}

static const validation *read_validation(request *call, bool sweep, offered_file_list files) {
    validation *result = emi_pool_new(&call->memory.pool, validation, 1);
    bool answered = result && validation_read(call->body.folder.text, &call->memory, result);
    if (answered && json_array_size(result->faults) > 0) {
        if (named_files_are_whole(call, result->faults, files))
            reply_faults(call, result->faults, hint_for(call, result->faults));
        return NULL;
    }
    if (answered && result->members.count > 0 && (!sweep || result->sweep))
        return result;
    reply_problem(call, PROBLEM_INTERNAL, "the check of the job left no validation");
    return NULL;
}

const validation *validate_submission(request *call, bool sweep, const char *start) {
    if (call->body.document.size == 0 && call->body.attachments.count > 0) {
        reply_problem(call, PROBLEM_MALFORMED, "the form has no job; with curl, add -F job=@job.json");
        return NULL;
    }
    file_offers files = {0};
    bool checked =
        offer_files(call, start, &files) && write_request(call, sweep, start, files.list) && run_check(call);
    const validation *result = checked ? read_validation(call, sweep, files.list) : NULL;
    arena_release(&files.memory);
    return result;
}

json_t *describe_checked_job(const checked_job *job) {
    return json_pack("{sb ss sO sO sO so}", "valid", true, "name", job->name, "plan", job->plan, "probes",
                     job->probes, "warnings", job->warnings, "files", LIST_JSON(input_file, job->files));
}
