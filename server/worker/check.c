/* The check-only worker. It does all the parsing of a submission, so that no job, mesh or model can crash the
 * daemon or hold it up. The daemon bounds its time; it bounds its own memory. */
#include "server/folder/check_messages.h"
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

/* The limit on the text of all the members' jobs together, since each is stored whole. */
static const double MOST_SWEEP_BYTES = 64e6;

typedef struct {
    arena memory;
    check_request request;
    emi_files *files;
    checked_sweep sweep;
    validation result;
} checker;

/* ---- One job ---- */

typedef struct {
    checker *check;
    input_file_list *used;
    size_t capacity;
} file_search;

/* A name that is not UTF-8 is made printable, so that it can be stored. */
static void add_used_file(file_search *search, const char *name, const offered_file *file) {
    arena *memory = &search->check->memory;
    input_file_list *used = search->used;
    input_file *items =
        emi_pool_grow(&memory->pool, used->items, &search->capacity, used->count + 1, sizeof *items);
    const char *stored = json_string_value(arena_keep(memory, value_printf("%s", name)));
    used->items = items ? items : used->items;
    if (items && stored)
        items[used->count++] = (input_file){.name = stored, .id = file->id, .size = file->size};
}

static void note_file(void *context, const char *name, const char *found) {
    file_search *search = context;
    FOR_EACH (file, *search->used)
        if (strcmp(file->name, name) == 0)
            return;
    FOR_EACH (file, search->check->request.files) {
        if (strcmp(file->path, found) == 0) {
            add_used_file(search, name, file);
            return;
        }
    }
}

static double least_limit(double first, double second) {
    return first > 0 && second > 0 ? fmin(first, second) : fmax(first, second);
}

/* Gives what the member's executor offers, and reports if that is not enough for its ranks. */
static executor_offer find_offer(const checker *check, const checked_job *member, emi_report *report) {
    const executor_offers *offers = check->request.offers;
    const executor_offer *offer = strcmp(member->executor, "slurm") == 0 ? offers->slurm : offers->local;
    if (!offer)
        emi_report_add(report, EMI_UNAVAILABLE, "/resources/executor", "this server is not set up for %s",
                       member->executor);
    else if (member->ranks > 1 && !offer->mpi)
        emi_report_add(report, EMI_UNAVAILABLE, "/resources/ranks",
                       "this server cannot run several ranks: emi-mpi is not installed (make mpi builds it)");
    else if (!offer->cluster && member->ranks > offer->cores)
        emi_report_add(report, EMI_LIMIT, "/resources/ranks",
                       "%d ranks need as many cores; this server has %d", member->ranks, (int)offer->cores);
    return offer ? *offer : (executor_offer){0};
}

/* Caps what the job asks for by what its executor offers. */
static void grant_resources(checker *check, const emi_resources *asked, emi_report *report,
                            checked_job *member) {
    const char *executor = asked->executor ? emi_pool_string(&check->memory.pool, asked->executor) : NULL;
    int ranks = asked->ranks > 1 ? asked->ranks : 1;
    member->executor = executor ? executor : check->request.executor;
    member->ranks = ranks;
    member->priority = asked->priority;
    executor_offer offer = find_offer(check, member, report);
    double threads = asked->threads ? asked->threads : ranks > 1 ? 1 : check->request.threads;
    member->threads = (int)fmax(1, fmin(threads, floor(offer.cores / (offer.cluster ? 1 : ranks))));
    member->memory_limit = least_limit(asked->memory_bytes, offer.memory * (offer.cluster ? ranks : 1));
    member->time_limit = least_limit(asked->wall_seconds, check->request.time_limit);
}

static json_t *describe_probes(const emi_sim *sim) {
    json_t *probes = json_array();
    for (size_t p = 0; p < emi_sim_probe_count(sim); p++) {
        emi_probe_label label = {emi_sim_probe_name(sim, p), emi_sim_probe_unit(sim, p)};
        json_array_append_new(probes, RECORD_JSON(emi_probe_label, &label));
    }
    return probes;
}

static void describe_plan(checker *check, const emi_sim *sim, const emi_plan *plan, emi_report *report,
                          checked_job *member) {
    double bytes = trace_bytes(emi_sim_probe_count(sim), (double)plan->samples);
    double limit = check->request.output_limit;
    if (limit > 0 && bytes > limit)
        emi_report_add(report, EMI_LIMIT, "/output/every",
                       "the traces would take %.3g MB; the limit is %.3g MB. Sample less often", bytes / 1e6,
                       limit / 1e6);
    char *text = emi_plan_json(plan);
    member->plan = arena_keep(&check->memory, text ? json_loads(text, 0, NULL) : NULL);
    member->probes = arena_keep(&check->memory, describe_probes(sim));
    if (!member->plan || !member->probes)
        emi_report_add(report, EMI_MEMORY, "", "out of memory for the plan");
    free(text);
}

static void plan_member(checker *check, const emi_job *job, emi_report *report, checked_job *member) {
    emi_sim *sim = NULL;
    const emi_plan *plan = NULL;
    if (emi_report_fault_count(report) == 0 && emi_sim_create(job, check->files, report, &sim) == EMI_OK) {
        emi_sim_limit_threads(sim, member->threads);
        emi_sim_limit_memory(sim, member->memory_limit);
        if (emi_sim_set_output_folder(sim, ".") == EMI_OK && emi_sim_plan(sim, report, &plan) == EMI_OK)
            describe_plan(check, sim, plan, report, member);
        if (plan && disk_exists(CHECK_DRAW) && !surface_write(sim, plan->dimension, FOLDER_SURFACE))
            emi_fail_errno(report, "write", "the preview");
    }
    emi_sim_destroy(sim);
    member->warnings = arena_keep(&check->memory, emi_report_warnings_json(report));
}

/* With `planned`, an earlier member of the same size, the mesh is not read again. False if the job cannot be
 * parsed. */
static bool check_job(checker *check, const char *text, size_t size, const checked_job *planned,
                      emi_report *report, checked_job *member) {
    emi_job *job = NULL;
    if (emi_job_parse(text, size, report, &job) != EMI_OK)
        return false;
    emi_pool *pool = &check->memory.pool;
    *member = (checked_job){.submitted = emi_pool_string(pool, emi_job_json(job)),
                            .resolved = emi_pool_string(pool, emi_job_resolved_json(job)),
                            .name = emi_pool_string(pool, emi_job_name(job)),
                            .end = emi_job_end_time(job)};
    grant_resources(check, emi_job_resources(job), report, member);
    emi_job_visit_files(job, check->files, note_file, &(file_search){.check = check, .used = &member->files},
                        report);
    if (pool->failed)
        emi_report_add(report, EMI_MEMORY, "", "out of memory for the job");
    if (planned) {
        member->plan = planned->plan;
        member->probes = planned->probes;
        member->warnings = planned->warnings;
    } else {
        plan_member(check, job, report, member);
    }
    emi_job_destroy(job);
    return true;
}

static bool validate_job(checker *check, const buffer *document, emi_report *report) {
    checked_job *job = emi_pool_new(&check->memory.pool, checked_job, 1);
    if (job && check_job(check, document->bytes, document->size, NULL, report, job))
        check->result.members = (checked_job_list){job, 1};
    check->result.faults = arena_keep(&check->memory, emi_report_faults_json(report));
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

/* Most faults are the same in every member, and are listed once. */
static void add_member_faults(json_t *faults, const parameter_sweep *sweep, size_t index,
                              const emi_report *report) {
    for (size_t i = 0; i < emi_report_fault_count(report) && json_array_size(faults) < EMI_REPORT_CAPACITY;
         i++) {
        json_t *fault = sweep_fault_json(sweep, index, emi_report_fault(report, i));
        bool known = false;
        for (size_t earlier = 0; earlier < json_array_size(faults); earlier++)
            known |= json_equal(json_array_get(faults, earlier), fault);
        if (!known)
            json_array_append(faults, fault);
        json_decref(fault);
    }
}

static void check_member(checker *check, const parameter_sweep *sweep, size_t index, emi_report *report) {
    checked_job_list *members = &check->result.members;
    checked_job *member = &members->items[members->count];
    json_t *values = arena_keep(&check->memory, sweep_values(sweep, index)), *job = sweep_job(sweep, values);
    char *text = job ? value_exact_text(job) : NULL;
    const checked_job *planned = &members->items[first_alike(*members, values, SWEEP_SAME_PLAN)];
    if (!text) {
        emi_report_add(report, EMI_INVALID, "", "in member %zu, one varied field removes another's place",
                       index);
    } else if ((double)strlen(text) * (double)sweep_size(sweep) > MOST_SWEEP_BYTES) {
        emi_report_add(report, EMI_LIMIT, "", "the members' jobs together are over %g MB",
                       MOST_SWEEP_BYTES / 1e6);
    } else if (check_job(check, text, strlen(text), planned == member ? NULL : planned, report, member)) {
        member->values = values;
        member->batch = (int64_t)first_alike(*members, values, SWEEP_SAME_MATRIX);
        members->count++;
    }
    add_member_faults(check->result.faults, sweep, index, report);
    free(text);
    json_decref(job);
}

static bool check_members(checker *check, const parameter_sweep *sweep) {
    check->result.members.items = emi_pool_new(&check->memory.pool, checked_job, sweep_size(sweep));
    if (!check->result.members.items)
        return false;
    for (size_t i = 0; i < sweep_size(sweep); i++) {
        emi_report *report = emi_report_create();
        if (!report)
            return false;
        check_member(check, sweep, i, report);
        emi_report_destroy(report);
    }
    return true;
}

static bool validate_sweep(checker *check, const buffer *document, emi_report *report) {
    parameter_sweep sweep;
    bool parsed =
        sweep_parse(document->bytes, document->size, (size_t)check->request.sweep_size, report, &sweep);
    bool kept = arena_keep(&check->memory, sweep.document) != NULL;
    check->result.faults = arena_keep(&check->memory, emi_report_faults_json(report));
    if (!parsed)
        return true;
    check->sweep = (checked_sweep){.name = sweep.name, .mode = sweep_mode(&sweep), .vary = sweep.vary};
    check->result.sweep = &check->sweep;
    return kept && check_members(check, &sweep);
}

/* ---- The process ---- */

/* False with the reason in errno. */
static bool validate(checker *check, const buffer *document, emi_report *report) {
    if (!(check->request.sweep ? validate_sweep : validate_job)(check, document, report)) {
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
    if (check_request_read(".", &check.memory, &check.request))
        check.files = bind_files(check.request.files);
    memory_limit = check.request.check_memory;
    emi_report *report = emi_report_create();
    buffer document = {0};
    pthread_t guard;
    bool done = check.files && report && disk_read(CHECK_DOCUMENT, SIZE_MAX, &document) &&
                pthread_create(&guard, NULL, bound_memory, &memory_limit) == 0 &&
                pthread_detach(guard) == 0 && validate(&check, &document, report);
    int code = done ? 0 : disk_is_full(errno) ? WORKER_EXIT_DISK_FULL : EXIT_FAILURE;
    buffer_free(&document);
    emi_report_destroy(report);
    emi_files_destroy(check.files);
    arena_release(&check.memory);
    return code;
}
