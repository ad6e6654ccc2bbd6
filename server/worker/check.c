/* The check-only worker. It does all the parsing of a submission, so that no job, mesh or model can crash the
 * daemon or hold it up. The daemon bounds its time; it bounds its own memory. */
#include "server/folder/folder.h"
#include "server/util/clock.h"
#include "server/util/process.h"
#include "server/worker/check_job.h"
#include "server/worker/likeness.h"
#include "server/worker/worker.h"
#include "support/report.h"
#include "support/report_json.h"
#include "support/study/study.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The limit on the text of all the members' jobs together, since each is stored whole. */
static const double MOST_SWEEP_BYTES = 64e6;

typedef struct {
    job_checker jobs;
    checked_sweep sweep;
    validation result;
} checker;

static bool validate_job(checker *check, const buffer *document, emi_report *report) {
    checked_job *job = emi_pool_new(&check->jobs.memory.pool, checked_job, 1);
    if (job && check_job(&check->jobs, document->bytes, document->size, NULL, report, job))
        check->result.members = (checked_job_list){job, 1};
    check->result.faults = arena_keep(&check->jobs.memory, emi_report_faults_json(report));
    return job != NULL;
}

/* ---- A sweep ---- */

/* The index of the first member that is like one with these values; the number of members if none is. */
static size_t first_alike(checked_job_list members, const json_t *values, sweep_likeness likeness) {
    size_t index = 0;
    while (index < members.count && !sweep_members_alike(values, members.items[index].values, likeness))
        index++;
    return index;
}

static void check_member(checker *check, const emi_study *sweep, size_t index, emi_report *report) {
    checked_job_list *members = &check->result.members;
    checked_job *member = &members->items[members->count];
    json_t *values = arena_keep(&check->jobs.memory, emi_study_values(sweep, index));
    char *text = emi_study_job(sweep, index, 1, report);
    const checked_job *planned = &members->items[first_alike(*members, values, SWEEP_SAME_PLAN)];
    if (text && (double)strlen(text) * (double)emi_study_size(sweep) > MOST_SWEEP_BYTES) {
        emi_report_add(report, EMI_LIMIT, "", "the members' jobs together are over %g MB",
                       MOST_SWEEP_BYTES / 1e6);
    } else if (text && check_job(&check->jobs, text, strlen(text), planned == member ? NULL : planned, report,
                                 member)) {
        member->values = values;
        member->search = sweep->search;
        member->batch = (int64_t)first_alike(*members, values, SWEEP_SAME_MATRIX);
        members->count++;
    }
    emi_study_add_faults(sweep, index, 1, report, check->result.faults);
    free(text);
}

static bool check_members(checker *check, const emi_study *sweep) {
    check->result.members.items = emi_pool_new(&check->jobs.memory.pool, checked_job, emi_study_size(sweep));
    if (!check->result.members.items)
        return false;
    for (size_t i = 0; i < emi_study_size(sweep); i++) {
        emi_report *report = emi_report_create();
        if (!report)
            return false;
        check_member(check, sweep, i, report);
        emi_report_destroy(report);
    }
    return true;
}

static bool validate_sweep(checker *check, const buffer *document, emi_report *report) {
    arena *memory = &check->jobs.memory;
    json_t *loaded = arena_keep(memory, emi_study_load(document->bytes, document->size, report));
    emi_study sweep =
        loaded ? emi_study_read(loaded, (size_t)check->jobs.request.sweep_size, report) : (emi_study){0};
    if (json_is_object(loaded) && !sweep.vary && !sweep.search)
        emi_report_add(
            report, EMI_INVALID, "/vary",
            "a sweep needs fields to vary, as in {\"/stimuli/0/amplitude\": [10, 20]}, or a threshold");
    check->result.faults = arena_keep(memory, emi_report_faults_json(report));
    if (emi_report_fault_count(report))
        return true;
    if (!loaded)
        return false;
    if (sweep.search)
        emi_study_parse_members(&sweep, NULL, NULL, check->result.faults);
    if (!check->jobs.request.start)
        check->jobs.request.start = sweep.start;
    check->jobs.threshold = sweep.search ? &sweep.threshold : NULL;
    check->sweep = (checked_sweep){.name = sweep.name,
                                   .mode = emi_study_mode(&sweep),
                                   .vary = sweep.vary ? sweep.vary : arena_keep(memory, json_object())};
    check->result.sweep = &check->sweep;
    bool done = check_members(check, &sweep);
    check->jobs.threshold = NULL;
    return done;
}

/* ---- The process ---- */

/* False with the reason in errno. */
static bool validate(checker *check, const buffer *document, emi_report *report) {
    if (!(check->jobs.request.sweep ? validate_sweep : validate_job)(check, document, report)) {
        errno = ENOMEM;
        return false;
    }
    if (json_array_size(check->result.faults) > 0)
        check->result.members.count = 0;
    return validation_write(".", &check->result);
}

static void *bound_memory(void *limit) {
    while (process_resident_bytes() <= *(const double *)limit)
        clock_sleep(0.01);
    _exit(CHECK_EXIT_MEMORY);
}

static emi_files *bind_files(offered_file_list offered) {
    emi_files *files = emi_files_create_confined();
    FOR_EACH (file, offered) {
        if (files && emi_files_bind(files, file->name, file->path) != EMI_OK) {
            emi_files_destroy(files);
            return NULL;
        }
    }
    return files;
}

int check_main(int count, char **arguments) {
    static double memory_limit;
    process_tether();
    if (count != 1 || chdir(arguments[0]) != 0) {
        fputs("usage: check FOLDER\n", stderr);
        return 2;
    }
    checker check = {0};
    if (check_request_read(".", &check.jobs.memory, &check.jobs.request))
        check.jobs.files = bind_files(check.jobs.request.files);
    memory_limit = check.jobs.request.check_memory;
    emi_report *report = emi_report_create();
    buffer document = {0};
    pthread_t guard;
    bool done = check.jobs.files && report && disk_read(CHECK_DOCUMENT, SIZE_MAX, &document) &&
                pthread_create(&guard, NULL, bound_memory, &memory_limit) == 0 &&
                pthread_detach(guard) == 0 && validate(&check, &document, report);
    int code = done ? 0 : disk_is_full(errno) ? WORKER_EXIT_DISK_FULL : EXIT_FAILURE;
    buffer_free(&document);
    emi_report_destroy(report);
    emi_files_destroy(check.jobs.files);
    arena_release(&check.jobs.memory);
    return code;
}
