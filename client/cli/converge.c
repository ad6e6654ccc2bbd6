/* emi converge. The job runs three times: as it is, with finer steps in time, and with a finer space as well.
 * The second run costs little beside the third, and tells which of the two a measure depends on.
 * Of a study it takes the first member, and of a search it compares only the threshold, since the beat at a
 * threshold moves with the last digit of the bracket. */
#include "client/cli/changes.h"
#include "client/cli/cli.h"
#include "client/cli/local.h"
#include "support/json_edit.h"
#include "support/json_members.h"
#include "support/report.h"
#include "support/report_json.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* The error of either stepper falls about in proportion, so the finer run has a quarter of it or less. */
static const double TOLERANCE_DIVISOR = 10, STEP_DIVISOR = 4;
/* The least time.tolerance and the highest degree that a job may have. */
static const double LEAST_TOLERANCE = 1e-8;
enum { MOST_DEGREE = 3 };

static const char *const RUN_NAMES[CHANGE_RUNS] = {"as given", "finer in time", "finer in both"};

typedef struct {
    local here;
    bool refines; /* the last run halves the edges, and does not raise the degree */
    json_t *jobs[CHANGE_RUNS];
    json_t *records[CHANGE_RUNS]; /* {"name", "settings", "plan", "warnings"} */
    json_t *results[CHANGE_RUNS]; /* the measures, or the search's result */
} convergence;

static double resolved_number(const json_t *resolved, const char *section, const char *key) {
    return number_of(json_object_get(resolved, section), key);
}

/* The fields that each run changes, by JSON pointer. A higher degree adds fewer unknowns than halving the
 * edges, and comes nearer to the solution in a cleft, so it goes first. */
static void choose_settings(convergence *c, const emi_job *job, json_t *settings[CHANGE_RUNS]) {
    json_t *resolved = cli_need(json_loads(emi_job_resolved_json(job), 0, NULL));
    double step = resolved_number(resolved, "time", "step"),
           tolerance = resolved_number(resolved, "time", "tolerance");
    int degree = (int)fmax(1, resolved_number(resolved, "method", "degree"));
    c->refines |= degree == MOST_DEGREE;
    const char *in_time = isnan(step) ? "/time/tolerance" : "/time/step";
    const char *in_space = c->refines ? "/mesh/refine" : "/method/degree";
    int level = c->refines ? (int)fmax(0, resolved_number(resolved, "mesh", "refine")) : degree;
    double coarse = isnan(step) ? tolerance : step;
    double fine = isnan(step) ? fmax(LEAST_TOLERANCE, tolerance / TOLERANCE_DIVISOR) : step / STEP_DIVISOR;
    for (int run = 0; run < CHANGE_RUNS; run++)
        settings[run] =
            cli_need(json_pack("{sf si}", in_time, run ? fine : coarse, in_space, level + (run == 2)));
    json_decref(resolved);
}

static void make_jobs(convergence *c, const emi_job *given) {
    json_t *settings[CHANGE_RUNS], *value;
    const char *pointer;
    choose_settings(c, given, settings);
    for (int run = 0; run < CHANGE_RUNS; run++) {
        json_t *job = c->jobs[run] = cli_need(json_loads(emi_job_json(given), 0, NULL));
        emi_drop_snapshots(job);
        json_object_foreach(settings[run], pointer, value) emi_json_set(job, pointer, value);
        c->records[run] = cli_need(json_pack("{ss so}", "name", RUN_NAMES[run], "settings", settings[run]));
    }
}

static emi_status plan_run(convergence *c, int index, const char *job, emi_report *report, emi_run *run) {
    const emi_study *study = &c->here.file.study;
    const emi_plan *plan = NULL;
    emi_status status = emi_job_parse(job, strlen(job), report, &run->job);
    if (status == EMI_OK)
        status = emi_run_create(run, &c->here.settings, report);
    if (status == EMI_OK && study->search)
        status = emi_threshold_check_probe(&study->threshold, run->sim, report);
    if (status == EMI_OK)
        status = emi_sim_plan(run->sim, report, &plan);
    if (status == EMI_OK)
        json_object_set_new(c->records[index], "plan", cli_plan_json(plan));
    return status;
}

static void tell_plan(const json_t *record) {
    const json_t *plan = json_object_get(record, "plan");
    char *settings = cli_need(json_dumps(json_object_get(record, "settings"), JSON_REAL_PRECISION(6))),
         time[32];
    cli_error("%s, %s: %.0f unknowns, %.0f MB, roughly %s", text_of(record, "name"), settings,
              number_of(plan, "dofs"), ceil(number_of(plan, "memory_bytes") / 1e6),
              progress_duration(number_of(plan, "seconds"), time));
    free(settings);
}

/* A solver's iterations are no property of the solution. */
static json_t *drop_iterations(json_t *measures, const json_t *job) {
    const json_t *probes = json_object_get(job, "probes");
    for (size_t p = json_array_size(probes); p-- > 0;)
        if (strcmp(text_of(json_array_get(probes, p), "quantity"), "iterations") == 0)
            json_array_remove(json_object_get(measures, "probes"), p);
    return measures;
}

static emi_status simulate(convergence *c, int index, const char *job, emi_report *report, emi_run *run) {
    emi_status status = plan_run(c, index, job, report, run);
    if (status == EMI_OK)
        status = emi_sim_prepare(run->sim, report);
    if (status == EMI_OK)
        status = local_step(&c->here, run->sim, report, NULL, NULL);
    if (status == EMI_OK)
        c->results[index] = drop_iterations(local_measures(run->sim), c->jobs[index]);
    return status;
}

static emi_status search(convergence *c, int index, const char *job, emi_report *report, emi_run *run) {
    emi_search trials;
    emi_job *found = NULL;
    emi_status status = local_search(&c->here, RUN_NAMES[index], job, run, report, &trials, &found);
    if (found) {
        emi_search_review(&trials, emi_job_end_time(found), NULL, report);
        c->results[index] = cli_need(emi_search_json(&trials));
    }
    emi_job_destroy(found);
    emi_search_release(&trials);
    return status;
}

/* Makes one of the runs. A `rehearsal` only plans it. */
static emi_status take_turn(convergence *c, int index, bool rehearsal) {
    char *job = cli_need(emi_json_exact_text(c->jobs[index]));
    emi_report *report = cli_need(emi_report_create());
    emi_run run = {0};
    const char *label =
        cli_need(emi_pool_printf(&c->here.file.pool, "%s, %s", c->here.file.label, RUN_NAMES[index]));
    progress_restart(&c->here.bar, "%s ", RUN_NAMES[index]);
    progress_say(&c->here.bar, label);
    emi_status status = (rehearsal                   ? plan_run
                         : c->here.file.study.search ? search
                                                     : simulate)(c, index, job, report, &run);
    json_object_set_new(c->records[index], "warnings", emi_report_warnings_json(report));
    free(job);
    progress_clear(&c->here.bar);
    if (!rehearsal)
        cli_print_warnings(label, report, 0);
    cli_print_faults(label, report);
    emi_run_release(&run);
    emi_report_destroy(report);
    return status;
}

/* All three are planned first, so that no time goes into the coarse runs if the fine one cannot follow. */
static emi_status rehearse(convergence *c, bool quiet) {
    for (int index = 0; index < CHANGE_RUNS; index++) {
        emi_status status = take_turn(c, index, true);
        if (status == EMI_MEMORY || status == EMI_LIMIT)
            cli_error("the run \"%s\" does not fit, so nothing was run. Try a smaller piece of the tissue%s",
                      RUN_NAMES[index], c->refines ? ", or a higher degree instead of --refine" : "");
        if (status != EMI_OK)
            return status;
        if (!quiet)
            tell_plan(c->records[index]);
    }
    return EMI_OK;
}

static int report_changes(const convergence *c, bool json, double within) {
    json_t *changes = c->here.file.study.search ? changes_of_threshold(c->results) : changes_find(c->results);
    double largest = changes_largest(changes);
    if (json)
        cli_print_json(json_pack("{s[OOO] so sO}", "runs", c->records[0], c->records[1], c->records[2],
                                 "largest", emi_json_finite(largest), "changes", changes));
    else
        changes_print(changes, RUN_NAMES);
    json_decref(changes);
    if (largest <= within)
        return CLI_SUCCESS;
    cli_error("a measure moved by more than %g%%", within);
    return CLI_FAILED;
}

static void tell_member(const emi_study *study) {
    json_t *values = emi_study_values(study, 0);
    char *text = cli_need(json_dumps(values, JSON_REAL_PRECISION(15)));
    cli_error("of %zu members, checking the first, %s; POINTER=VALUE chooses another", emi_study_size(study),
              text);
    free(text);
    json_decref(values);
}

static emi_status open_jobs(convergence *c, const local_options *machine, char **operands) {
    job_file *file = &c->here.file;
    emi_status status =
        local_open(&c->here, NULL, machine, operands[0], &(study_options){.fields = operands + 1});
    if (status == EMI_OK && file->start)
        status = emi_fail_at(file->report, EMI_INVALID, "/start",
                             "a final state fits only its own mesh; check the job that made it instead");
    emi_job *first = NULL;
    if (status == EMI_OK)
        status = job_file_member(file, 0, file->report, &first);
    cli_print_faults(file->label, file->report);
    file->warnings_shown = emi_report_warning_count(file->report); /* the runs give their own */
    if (status != EMI_OK)
        return status;
    if (emi_study_size(&file->study) > 1)
        tell_member(&file->study);
    c->here.end = emi_job_end_time(first);
    make_jobs(c, first);
    emi_job_destroy(first);
    return EMI_OK;
}

int command_converge(int argc, char **argv) {
    const char *refine = NULL, *json = NULL, *dry = NULL, *within = NULL;
    local_options machine = {0};
    const cli_option options[] = {
        {"refine", NULL, "halve every edge, instead of raising the degree by one", &refine},
        {"json", NULL, "print every change as JSON", &json},
        {"within", "PERCENT", "exit with 1 if a measure moves by more", &within},
        {"plan", NULL, "only show the size of the runs", &dry},
        LOCAL_OPTIONS(machine),
        {0}};
    cli_parse(
        &(cli_syntax){"converge [OPTIONS] JOB [POINTER=VALUE]...",
                      "Runs a job here, again with a tenth of its tolerance or a quarter of its step, and "
                      "then\nwith a higher degree as well. Prints how far each measure moved. Of a study it "
                      "takes\nthe first member, or the one with the given values.",
                      1, INT_MAX, options, NULL},
        argc, argv);
    double limit = within ? cli_positive("within", within) : INFINITY;
    convergence c = {.refines = refine};
    emi_status status = open_jobs(&c, &machine, argv + 1);
    if (status == EMI_OK) {
        status = rehearse(&c, machine.quiet && !dry);
        local_catch_interrupts();
    }
    for (int index = 0; !dry && index < CHANGE_RUNS && status == EMI_OK && !c.here.stopped; index++)
        status = take_turn(&c, index, false);
    int code = c.here.stopped ? CLI_INTERRUPTED : cli_exit_code(status);
    if (code == CLI_SUCCESS && !dry)
        code = report_changes(&c, json, limit);
    for (int index = 0; index < CHANGE_RUNS; index++) {
        json_decref(c.jobs[index]);
        json_decref(c.records[index]);
        json_decref(c.results[index]);
    }
    job_file_close(&c.here.file);
    return code;
}
