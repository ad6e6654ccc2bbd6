/* emi run. JSON lists each trace whole, so its samples wait in memory; CSV rows go out as they are computed.
 */
#include "client/cli/cli.h"
#include "client/cli/members.h"
#include "support/report.h"
#include "support/report_json.h"
#include "support/result_writer.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const double MOST_SAMPLE_BYTES = 4e9;

typedef struct {
    const char *state_path; /* where to save the final state, or NULL */
    bool csv, measures;     /* the measures are printed in the place of the traces */
} run_settings;

typedef struct {
    run_settings settings;
    local here;
    json_t *inputs;
    emi_sim *sim;
    emi_probe_label *labels;
    size_t probes, sample_count, sample_capacity;
    double *samples; /* rows of the time and the probes */
} run;

static bool keeps_samples(const run *r) {
    return !r->settings.csv && !r->settings.measures;
}

static emi_status record_sample(void *context) {
    run *r = context;
    if (!emi_comm_is_root(r->here.settings.comm) || r->settings.measures)
        return EMI_OK;
    if (r->settings.csv) {
        emi_result_csv_row(stdout, emi_sim_time(r->sim), emi_sim_sample(r->sim), r->probes);
        return ferror(stdout) ? emi_fail_errno(r->here.file.report, "write", "the output") : EMI_OK;
    }
    size_t row_bytes = (r->probes + 1) * sizeof(double);
    double *samples =
        emi_pool_grow(&r->here.file.pool, r->samples, &r->sample_capacity, r->sample_count + 1, row_bytes);
    if (!samples)
        return emi_fail_memory(r->here.file.report, "the samples");
    r->samples = samples;
    double *row = samples + r->sample_count++ * (r->probes + 1);
    row[0] = emi_sim_time(r->sim);
    if (r->probes)
        memcpy(row + 1, emi_sim_sample(r->sim), r->probes * sizeof(double));
    return EMI_OK;
}

static void label_probes(run *r) {
    r->probes = emi_sim_probe_count(r->sim);
    r->labels = cli_need(emi_pool_new(&r->here.file.pool, emi_probe_label, r->probes));
    for (size_t p = 0; p < r->probes; p++)
        r->labels[p] = (emi_probe_label){emi_sim_probe_name(r->sim, p), emi_sim_probe_unit(r->sim, p)};
}

static emi_status plan_run(run *r, const emi_plan **plan) {
    progress_say(&r->here.bar, "reading the mesh and the models");
    emi_run made = {.job = r->here.file.job};
    emi_status status = emi_run_create(&made, &r->here.settings, r->here.file.report);
    r->sim = made.sim;
    if (status != EMI_OK)
        return status;
    label_probes(r);
    if (keeps_samples(r) && !(r->inputs = job_file_inputs(&r->here.file)))
        return EMI_INVALID;
    return emi_sim_plan(r->sim, r->here.file.report, plan);
}

static emi_status prepare_run(run *r) {
    const emi_plan *plan = NULL;
    emi_status status = plan_run(r, &plan);
    if (status != EMI_OK)
        return status;
    double bytes = (double)plan->samples * (double)(r->probes + 1) * sizeof(double);
    if (keeps_samples(r) && bytes > MOST_SAMPLE_BYTES)
        return emi_fail_at(
            r->here.file.report, EMI_LIMIT, "/output/every",
            "the samples would take %.3g GB; the limit for JSON is %g GB. Sample less often, or "
            "use --csv",
            bytes / 1e9, MOST_SAMPLE_BYTES / 1e9);
    progress_clear(&r->here.bar);
    job_file_print_report(&r->here.file);
    char words[128];
    snprintf(words, sizeof words, "setting up the %s solver for %lld unknowns", plan->solver,
             (long long)plan->dofs);
    progress_say(&r->here.bar, words);
    return emi_sim_prepare(r->sim, r->here.file.report);
}

static emi_status step_to_end(run *r) {
    local_catch_interrupts();
    r->here.end = emi_job_end_time(r->here.file.job);
    progress_clear(&r->here.bar);
    if (r->settings.csv && !r->settings.measures)
        emi_result_csv_header(stdout, r->labels, r->probes);
    emi_status status = local_step(&r->here, r->sim, r->here.file.report, record_sample, r);
    return status == EMI_OK && r->settings.state_path && emi_sim_finished(r->sim)
               ? emi_sim_save_state(r->sim, r->settings.state_path, r->here.file.report)
               : status;
}

/* The first fault, or NULL. */
static json_t *describe_failure(const emi_report *report) {
    const emi_fault *fault = emi_report_fault_count(report) ? emi_report_fault(report, 0) : NULL;
    return fault ? json_pack("{ss ss ss}", "pointer", fault->pointer, "message", fault->message, "cause",
                             emi_status_name(fault->status))
                 : NULL;
}

/* The input files without their paths, which mean nothing on another machine. */
static json_t *describe_inputs(const json_t *inputs) {
    json_t *files = cli_need(inputs ? json_deep_copy(inputs) : json_array());
    for (size_t i = 0; i < json_array_size(files); i++)
        json_object_del(json_array_get(files, i), "path");
    return files;
}

static void print_result(const run *r, const char *state) {
    json_t *failure = describe_failure(r->here.file.report),
           *warnings = emi_report_warnings_json(r->here.file.report);
    json_t *files = describe_inputs(r->inputs);
    char *summary = r->sim ? cli_need(emi_sim_summary_json(r->sim)) : NULL;
    emi_result_metadata metadata = {
        .state = state,
        .probes = r->labels,
        .probe_count = r->probes,
        .failure = failure,
        .warnings = warnings,
        .summary = summary,
        .provenance = {EMI_VERSION, emi_job_resolved_json(r->here.file.job), files}};
    emi_result_writer writer = emi_result_begin(stdout, &metadata);
    do {
        if (r->samples)
            emi_result_append(&writer, stdout, r->samples + writer.column, r->sample_count, r->probes + 1);
    } while (emi_result_next_column(&writer, stdout));
    free(summary);
    json_decref(files);
    json_decref(warnings);
    json_decref(failure);
}

static void print_measures(const run *r) {
    if (!r->settings.csv) {
        cli_print_json(json_pack("{so}", "measures", local_measures(r->sim)));
        return;
    }
    char *summary = cli_need(emi_sim_summary_json(r->sim)), *text = cli_need(emi_measures_csv(summary));
    fputs(text, stdout);
    free(text);
    free(summary);
}

static int run_job(run *r) {
    emi_status status = prepare_run(r);
    bool started = status == EMI_OK;
    if (started)
        status = step_to_end(r);
    progress_clear(&r->here.bar);
    job_file_print_report(&r->here.file);
    bool cancelled = status == EMI_OK && !emi_sim_finished(r->sim);
    if (cancelled)
        cli_error("interrupted at %.9g ms; the result ends there", emi_sim_time(r->sim));
    if (keeps_samples(r) && (started || !emi_status_is_input(status)))
        print_result(r, cancelled ? "cancelled" : status == EMI_OK ? "succeeded" : "failed");
    if (r->settings.measures && started)
        print_measures(r);
    return cancelled ? CLI_INTERRUPTED : cli_exit_code(status);
}

/* A long run must not end by finding that its state has nowhere to go. */
static bool can_save_state(const char *path, emi_pool *pool) {
    struct stat info;
    bool is_folder = stat(path, &info) == 0 && S_ISDIR(info.st_mode);
    if (*path && !is_folder && access(dirname(cli_need(emi_pool_string(pool, path))), W_OK) == 0)
        return true;
    cli_error("cannot write the final state to \"%s\": %s", path, strerror(is_folder ? EISDIR : errno));
    return false;
}

static bool prepare_outputs(run *r) {
    const char *folder = r->here.settings.folder, *state = r->settings.state_path;
    if (state && !r->here.file.job) {
        cli_error("--save-state is for a single job, not a sweep or a search");
        return false;
    }
    return (!state || can_save_state(state, &r->here.file.pool)) && (!folder || cli_make_folder(folder));
}

int command_run_with(const emi_communicator *comm, int argc, char **argv) {
    const char *folder = NULL, *csv = NULL, *measures = NULL, *state = NULL;
    study_options study = {.fields = argv + 2};
    local_options machine = {0};
    const cli_option options[] = {
        {"csv", NULL, "print CSV; a row of the traces as soon as it is computed", &csv},
        {"measures", NULL, "print activation times, APDs and the like, not traces", &measures},
        {"output", "FOLDER", "write the job's snapshots there", &folder},
        {"save-state", "FILE", "write v and the models' states at the end there", &state},
        START_OPTION(study),
        PAIRED_OPTION(study),
        LOCAL_OPTIONS(machine),
        {0}};
    cli_parse(
        &(cli_syntax){"run [OPTIONS] JOB [POINTER=VALUE,VALUE,...]...",
                      "Runs a job here, with no daemon, and prints the result as JSON. JOB is a file, or - "
                      "for\nstandard input. A run that fails or is interrupted prints the samples so far.\n"
                      "A study, or a job with fields to vary, prints a table with a row for each member.",
                      1, INT_MAX, options, NULL},
        argc, argv);
    run r = {.settings = {.state_path = state, .csv = csv != NULL, .measures = measures != NULL}};
    int code = cli_exit_code(local_open(&r.here, comm, &machine, argv[1], &study));
    r.here.settings.folder = folder;
    if (csv && !measures && r.here.file.job && isatty(STDOUT_FILENO))
        r.here.bar.visible = false;
    if (code != CLI_SUCCESS)
        job_file_print_report(&r.here.file);
    else if (emi_comm_max_int(comm, emi_comm_is_root(comm) && !prepare_outputs(&r)))
        code = CLI_BAD_INPUT;
    else
        code = r.here.file.job ? run_job(&r) : members_run(&r.here, csv ? TABLE_CSV : TABLE_JSON);
    emi_sim_destroy(r.sim);
    json_decref(r.inputs);
    job_file_close(&r.here.file);
    return code;
}

int command_run(int argc, char **argv) {
    return command_run_with(NULL, argc, argv);
}
