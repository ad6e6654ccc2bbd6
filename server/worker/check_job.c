#include "server/worker/check_job.h"

#include "server/folder/folder.h"
#include "server/folder/trace.h"
#include "server/util/value.h"
#include "server/worker/surface.h"
#include "support/report.h"
#include "support/report_json.h"
#include "support/study/run.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    job_checker *check;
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
static executor_offer find_offer(const job_checker *check, const checked_job *member, emi_report *report) {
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
static void grant_resources(job_checker *check, const emi_resources *asked, emi_report *report,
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

static void describe_plan(job_checker *check, const emi_sim *sim, const emi_plan *plan, emi_report *report,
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

static void plan_member(job_checker *check, emi_job *job, emi_report *report, checked_job *member) {
    emi_run run = {.job = job};
    emi_run_settings settings = {.files = check->files,
                                 .start = member->start,
                                 .threads = member->threads,
                                 .memory = member->memory_limit,
                                 .folder = "."};
    const emi_plan *plan = NULL;
    if (emi_report_fault_count(report) == 0 && emi_run_create(&run, &settings, report) == EMI_OK) {
        if (check->threshold)
            emi_threshold_check_probe(check->threshold, run.sim, report);
        if (emi_sim_plan(run.sim, report, &plan) == EMI_OK)
            describe_plan(check, run.sim, plan, report, member);
        if (plan && disk_exists(CHECK_DRAW) && !surface_write(run.sim, plan->dimension, FOLDER_SURFACE))
            emi_fail_errno(report, "write", "the preview");
    }
    emi_sim_destroy(run.sim);
    member->warnings = arena_keep(&check->memory, emi_report_warnings_json(report));
}

bool check_job(job_checker *check, const char *text, size_t size, const checked_job *planned,
               emi_report *report, checked_job *member) {
    emi_job *job = NULL;
    if (emi_job_parse(text, size, report, &job) != EMI_OK)
        return false;
    emi_pool *pool = &check->memory.pool;
    *member = (checked_job){.submitted = emi_pool_string(pool, emi_job_json(job)),
                            .resolved = emi_pool_string(pool, emi_job_resolved_json(job)),
                            .name = emi_pool_string(pool, emi_job_name(job)),
                            .end = emi_job_end_time(job),
                            .start = check->request.start};
    grant_resources(check, emi_job_resources(job), report, member);
    file_search search = {.check = check, .used = &member->files};
    emi_job_visit_files(job, check->files, note_file, &search, report);
    if (member->start)
        emi_visit_start(check->files, member->start, note_file, &search, report);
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
