/* The check-only worker. It does all the parsing of a submission, so that no job, mesh or model can crash the
 * daemon or hold it up. The daemon bounds its time; it bounds its own memory. */
#include "server/folder/folder.h"
#include "server/folder/trace.h"
#include "server/util/clock.h"
#include "server/util/process.h"
#include "server/util/value.h"
#include "server/worker/surface.h"
#include "server/worker/sweep.h"
#include "server/worker/worker.h"
#include "support/report.h"
#include "support/report_json.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Of all the members' jobs together, since each is stored whole. */
static const double MOST_SWEEP_BYTES = 64e6;

typedef struct {
    json_t *request;
    emi_files *files;
    json_t *members, *faults;
} checker;

/* ---- One job ---- */

typedef struct {
    const json_t *offered;
    json_t *used;
} file_search;

static void note_file(void *context, const char *name, const char *found) {
    file_search *search = context;
    json_t *file;
    for_each(file, search->used) if (text_is(file, "name", name)) return;
    for_each(file, search->offered) if (text_is(file, "path", found)) {
        json_array_append_new(search->used, json_pack("{so ss sI}", "name", value_printf("%s", name), "id",
                                                      text_of(file, "id"), "size", integer_of(file, "size")));
        return;
    }
}

static double least_limit(double first, double second) {
    return first > 0 && second > 0 ? fmin(first, second) : fmax(first, second);
}

/* Caps what the job asks for by what its executor offers. */
static void grant_resources(const checker *check, const emi_job *job, emi_report *report, json_t *member) {
    const emi_resources *asked = emi_job_resources(job);
    const char *executor = asked->executor ? asked->executor : text_of(check->request, "executor");
    const json_t *offer = json_object_get(json_object_get(check->request, "offers"), executor);
    int ranks = asked->ranks > 1 ? asked->ranks : 1;
    bool cluster = flag_of(offer, "cluster");
    if (!offer)
        emi_report_add(report, EMI_UNAVAILABLE, "/resources/executor", "this server is not set up for %s",
                       executor);
    else if (ranks > 1 && !flag_of(offer, "mpi"))
        emi_report_add(report, EMI_UNAVAILABLE, "/resources/ranks",
                       "this server cannot run several ranks: emi-mpi is not installed (make mpi builds it)");
    else if (!cluster && ranks > integer_of(offer, "cores"))
        emi_report_add(report, EMI_LIMIT, "/resources/ranks",
                       "%d ranks need as many cores; this server has %d", ranks,
                       (int)integer_of(offer, "cores"));
    double threads = asked->threads ? asked->threads : ranks > 1 ? 1 : number_of(check->request, "threads");
    threads = fmax(1, fmin(threads, floor(number_of(offer, "cores") / (cluster ? 1 : ranks))));
    double memory = least_limit(asked->memory_bytes, number_of(offer, "memory") * (cluster ? ranks : 1));
    double time = least_limit(asked->wall_seconds, number_of(check->request, "time_limit"));
    json_object_update_new(member, json_pack("{ss si si si sf sf}", "executor", executor, "priority",
                                             asked->priority, "ranks", ranks, "threads", (int)threads,
                                             "memory_limit", memory, "time_limit", time));
}

static void describe_plan(const checker *check, const emi_sim *sim, const emi_plan *plan, emi_report *report,
                          json_t *member) {
    size_t probe_count = emi_sim_probe_count(sim);
    double bytes = trace_bytes(probe_count, (double)plan->samples);
    double limit = number_of(check->request, "output_limit");
    if (limit > 0 && bytes > limit)
        emi_report_add(report, EMI_LIMIT, "/output/every",
                       "the traces would take %.3g MB; the limit is %.3g MB. Sample less often", bytes / 1e6,
                       limit / 1e6);
    json_t *probes = json_array();
    for (size_t p = 0; p < probe_count; p++)
        json_array_append_new(probes, json_pack("{ss ss}", "name", emi_sim_probe_name(sim, p), "unit",
                                                emi_sim_probe_unit(sim, p)));
    char *text = emi_plan_json(plan);
    json_t *details = json_pack("{so so}", "plan", text ? json_loads(text, 0, NULL) : NULL, "probes", probes);
    if (json_object_update_new(member, details) != 0)
        emi_report_add(report, EMI_MEMORY, "", "out of memory for the plan");
    free(text);
}

static void plan_member(const checker *check, const emi_job *job, emi_report *report, json_t *member) {
    emi_sim *sim = NULL;
    const emi_plan *plan = NULL;
    if (emi_sim_create(job, check->files, report, &sim) == EMI_OK) {
        emi_sim_limit_threads(sim, (int)integer_of(member, "threads"));
        emi_sim_limit_memory(sim, number_of(member, "memory_limit"));
        if (emi_sim_set_output_folder(sim, ".") == EMI_OK && emi_sim_plan(sim, report, &plan) == EMI_OK)
            describe_plan(check, sim, plan, report, member);
        if (plan && disk_exists(CHECK_DRAW) && !surface_write(sim, plan->dimension, FOLDER_SURFACE))
            emi_fail_errno(report, "write", "the preview");
    }
    emi_sim_destroy(sim);
}

/* With `planned`, an earlier member of the same size, the mesh is not read again. */
static json_t *check_job(const checker *check, const char *text, size_t size, const json_t *planned,
                         emi_report *report) {
    emi_job *job = NULL;
    if (emi_job_parse(text, size, report, &job) != EMI_OK)
        return NULL;
    file_search search = {json_object_get(check->request, "files"), json_array()};
    json_t *member =
        json_pack("{ss ss ss sf so}", "submitted", emi_job_json(job), "resolved", emi_job_resolved_json(job),
                  "name", emi_job_name(job), "end", emi_job_end_time(job), "files", search.used);
    if (member) {
        grant_resources(check, job, report, member);
        emi_job_visit_files(job, check->files, note_file, &search, report);
    } else {
        emi_report_add(report, EMI_MEMORY, "", "out of memory for the job");
    }
    if (planned)
        json_object_update_missing(member, (json_t *)planned);
    else if (emi_report_fault_count(report) == 0)
        plan_member(check, job, report, member);
    if (!planned)
        json_object_set_new(member, "warnings", emi_report_warnings_json(report));
    emi_job_destroy(job);
    return member;
}

/* ---- A sweep ---- */

/* The index of the first member that is like one with these values. */
static size_t first_alike(const checker *check, const json_t *values, sweep_likeness likeness) {
    json_t *member;
    for_each(member, check->members) {
        if (sweep_members_alike(values, json_object_get(member, "values"), likeness))
            return member_index;
    }
    return json_array_size(check->members);
}

/* Most faults are the same in every member, and are listed once. */
static void add_member_faults(checker *check, const json_t *sweep, size_t index, const emi_report *report) {
    json_t *faults = emi_report_faults_json(report), *fault, *earlier;
    for_each(fault, faults) {
        sweep_locate_fault(sweep, index, fault);
        bool known = json_array_size(check->faults) >= EMI_REPORT_CAPACITY;
        for_each(earlier, check->faults) known |= json_equal(earlier, fault);
        if (!known)
            json_array_append(check->faults, fault);
    }
    json_decref(faults);
}

static void check_member(checker *check, const json_t *sweep, size_t index, emi_report *report) {
    json_t *values = sweep_values(sweep, index), *job = sweep_job(sweep, values), *member = NULL;
    char *text = job ? value_exact_text(job) : NULL;
    const json_t *planned = json_array_get(check->members, first_alike(check, values, SWEEP_SAME_PLAN));
    if (!text)
        emi_report_add(report, EMI_INVALID, "", "in member %zu, one varied field removes another's place",
                       index);
    else if ((double)strlen(text) * (double)sweep_size(sweep) > MOST_SWEEP_BYTES)
        emi_report_add(report, EMI_LIMIT, "", "the members' jobs together are over %g MB",
                       MOST_SWEEP_BYTES / 1e6);
    else
        member = check_job(check, text, strlen(text), planned, report);
    if (member) {
        json_int_t batch = (json_int_t)first_alike(check, values, SWEEP_SAME_MATRIX);
        json_object_update_new(member, json_pack("{sO sI}", "values", values, "batch", batch));
        json_array_append_new(check->members, member);
    }
    add_member_faults(check, sweep, index, report);
    free(text);
    json_decref(job);
    json_decref(values);
}

static bool check_members(checker *check, const json_t *sweep) {
    for (size_t i = 0; i < sweep_size(sweep); i++) {
        emi_report *report = emi_report_create();
        if (!report)
            return false;
        check_member(check, sweep, i, report);
        emi_report_destroy(report);
    }
    return true;
}

/* ---- The process ---- */

static json_t *reach_verdict(checker *check, const buffer *document, emi_report *report) {
    json_t *sweep = NULL;
    if (flag_of(check->request, "sweep"))
        sweep = sweep_parse(document->bytes, document->size, (size_t)integer_of(check->request, "sweep_size"),
                            report);
    else
        json_array_append_new(check->members,
                              check_job(check, document->bytes, document->size, NULL, report));
    check->faults = emi_report_faults_json(report);
    bool complete = !sweep || check_members(check, sweep);
    json_object_del(sweep, "job");
    json_t *verdict = complete ? json_pack("{sO sO? sO}", "faults", check->faults, "sweep", sweep, "members",
                                           check->members)
                               : NULL;
    json_decref(sweep);
    return verdict;
}

static void *bound_memory(void *limit) {
    while (process_resident_bytes() <= *(const double *)limit)
        clock_sleep(0.01);
    _exit(CHECK_EXIT_MEMORY);
}

static emi_files *bind_files(const json_t *request) {
    emi_files *files = emi_files_create_confined();
    json_t *file;
    for_each(file, json_object_get(request, "files")) {
        if (files && emi_files_bind(files, text_of(file, "name"), text_of(file, "path")) != EMI_OK) {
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
    checker check = {.request = folder_read(".", CHECK_REQUEST), .members = json_array()};
    check.files = bind_files(check.request);
    memory_limit = number_of(check.request, "check_memory");
    emi_report *report = emi_report_create();
    buffer document = {0};
    pthread_t guard;
    bool done = check.request && check.files && report && disk_read(CHECK_DOCUMENT, SIZE_MAX, &document) &&
                pthread_create(&guard, NULL, bound_memory, &memory_limit) == 0 &&
                pthread_detach(guard) == 0 &&
                folder_write(".", CHECK_VERDICT, reach_verdict(&check, &document, report), DISK_VOLATILE);
    int code = done ? 0 : disk_is_full(errno) ? WORKER_EXIT_DISK_FULL : EXIT_FAILURE;
    buffer_free(&document);
    emi_report_destroy(report);
    emi_files_destroy(check.files);
    json_decref(check.request);
    json_decref(check.members);
    json_decref(check.faults);
    return code;
}
