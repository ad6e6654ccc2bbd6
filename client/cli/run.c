/* emi run. JSON lists each trace whole, so its samples wait in memory; CSV rows go out as they are computed.
 */
#include "client/cli/cli.h"
#include "client/cli/job_file.h"
#include "client/cli/progress.h"
#include "support/report.h"
#include "support/report_json.h"
#include "support/result_writer.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const double MOST_SAMPLE_BYTES = 4e9;

typedef struct {
    int threads;
    double memory;
    const char *folder;
    bool csv, measures; /* the measures are printed in the place of the traces */
} run_settings;

typedef struct {
    run_settings settings;
    const emi_communicator *comm;
    bool stopped; /* by an interrupt of any rank */
    job_file file;
    json_t *inputs;
    emi_sim *sim;
    progress_bar bar;
    emi_probe_label *labels;
    size_t probes, sample_count, sample_capacity;
    double *samples; /* rows of the time and the probes */
} run;

static volatile sig_atomic_t interrupted;

static void interrupt(int signal_number) {
    interrupted = signal_number;
}

static emi_status agree_on(run *r, emi_status status) {
    return emi_comm_agree(r->comm, status, r->file.report);
}

static bool tick(void *context, double time) {
    run *r = context;
    if (emi_report_warning_count(r->file.report) > r->file.warnings_shown) {
        progress_clear(&r->bar);
        job_file_print_report(&r->file);
    }
    progress_update(&r->bar, time, emi_job_end_time(r->file.job));
    r->stopped = emi_comm_max_int(r->comm, interrupted);
    return !r->stopped;
}

static bool keeps_samples(const run *r) {
    return !r->settings.csv && !r->settings.measures;
}

static emi_status record_sample(run *r) {
    if (!emi_comm_is_root(r->comm) || r->settings.measures)
        return EMI_OK;
    if (r->settings.csv) {
        emi_result_csv_row(stdout, emi_sim_time(r->sim), emi_sim_sample(r->sim), r->probes);
        return ferror(stdout) ? emi_fail_errno(r->file.report, "write", "the output") : EMI_OK;
    }
    size_t row_bytes = (r->probes + 1) * sizeof(double);
    double *samples =
        emi_pool_grow(&r->file.pool, r->samples, &r->sample_capacity, r->sample_count + 1, row_bytes);
    if (!samples)
        return emi_fail_memory(r->file.report, "the samples");
    r->samples = samples;
    double *row = samples + r->sample_count++ * (r->probes + 1);
    row[0] = emi_sim_time(r->sim);
    if (r->probes)
        memcpy(row + 1, emi_sim_sample(r->sim), r->probes * sizeof(double));
    return EMI_OK;
}

static void label_probes(run *r) {
    r->probes = emi_sim_probe_count(r->sim);
    r->labels = cli_need(emi_pool_new(&r->file.pool, emi_probe_label, r->probes));
    for (size_t p = 0; p < r->probes; p++)
        r->labels[p] = (emi_probe_label){emi_sim_probe_name(r->sim, p), emi_sim_probe_unit(r->sim, p)};
}

static emi_status plan_run(run *r, const emi_plan **plan) {
    progress_say(&r->bar, "reading the mesh and the models");
    emi_status status = emi_sim_create_on(r->comm, r->file.job, r->file.files, r->file.report, &r->sim);
    if (status != EMI_OK)
        return status;
    label_probes(r);
    if (keeps_samples(r) && !(r->inputs = job_file_inputs(&r->file)))
        return EMI_INVALID;
    if (r->settings.threads)
        emi_sim_limit_threads(r->sim, r->settings.threads);
    if (r->settings.memory > 0)
        emi_sim_limit_memory(r->sim, r->settings.memory);
    if (r->settings.folder && emi_sim_set_output_folder(r->sim, r->settings.folder) != EMI_OK)
        return emi_fail_memory(r->file.report, "the folder's name");
    return emi_sim_plan(r->sim, r->file.report, plan);
}

static emi_status prepare_run(run *r) {
    const emi_plan *plan = NULL;
    emi_status status = plan_run(r, &plan);
    if (status != EMI_OK)
        return status;
    double bytes = (double)plan->samples * (double)(r->probes + 1) * sizeof(double);
    if (keeps_samples(r) && bytes > MOST_SAMPLE_BYTES)
        return emi_fail_at(
            r->file.report, EMI_LIMIT, "/output/every",
            "the samples would take %.3g GB; the limit for JSON is %g GB. Sample less often, or "
            "use --csv",
            bytes / 1e9, MOST_SAMPLE_BYTES / 1e9);
    progress_clear(&r->bar);
    job_file_print_report(&r->file);
    char words[128];
    snprintf(words, sizeof words, "setting up the %s solver for %lld unknowns", plan->solver,
             (long long)plan->dofs);
    progress_say(&r->bar, words);
    return emi_sim_prepare(r->sim, r->file.report);
}

/* The first interrupt ends the run at the next step, with its samples kept. A second ends the program. */
static emi_status step_to_end(run *r) {
    struct sigaction action = {.sa_handler = interrupt, .sa_flags = SA_RESETHAND | SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    emi_sim_set_tick(r->sim, tick, r);
    progress_clear(&r->bar);
    if (r->settings.csv && !r->settings.measures)
        emi_result_csv_header(stdout, r->labels, r->probes);
    emi_status status = agree_on(r, record_sample(r));
    while (status == EMI_OK && !r->stopped && !emi_sim_finished(r->sim)) {
        status = emi_sim_advance(r->sim, r->file.report);
        if (status == EMI_OK && emi_sim_at_sample(r->sim))
            status = agree_on(r, record_sample(r));
    }
    return status;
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
    json_t *failure = describe_failure(r->file.report), *warnings = emi_report_warnings_json(r->file.report);
    json_t *files = describe_inputs(r->inputs);
    char *summary = r->sim ? cli_need(emi_sim_summary_json(r->sim)) : NULL;
    emi_result_metadata metadata = {.state = state,
                                    .probes = r->labels,
                                    .probe_count = r->probes,
                                    .failure = failure,
                                    .warnings = warnings,
                                    .summary = summary,
                                    .provenance = {EMI_VERSION, emi_job_resolved_json(r->file.job), files}};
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
    char *summary = cli_need(emi_sim_summary_json(r->sim)), *text = NULL;
    if (r->settings.csv) {
        text = emi_measures_csv(summary);
    } else {
        json_t *all = json_loads(summary, 0, NULL),
               *part = json_pack("{sO}", "measures", json_object_get(all, "measures"));
        text = json_dumps(part, JSON_COMPACT | JSON_REAL_PRECISION(12));
        json_decref(part);
        json_decref(all);
    }
    printf("%s%s", (char *)cli_need(text), r->settings.csv ? "" : "\n");
    free(text);
    free(summary);
}

static int run_job(run *r, const char *path) {
    emi_status status = agree_on(r, job_file_open(&r->file, path));
    if (status == EMI_OK)
        status = prepare_run(r);
    bool started = status == EMI_OK;
    if (started)
        status = step_to_end(r);
    progress_clear(&r->bar);
    job_file_print_report(&r->file);
    bool cancelled = status == EMI_OK && !emi_sim_finished(r->sim);
    if (cancelled)
        cli_error("interrupted at %.9g ms; the result ends there", emi_sim_time(r->sim));
    if (keeps_samples(r) && r->file.job && (started || !emi_status_is_input(status)))
        print_result(r, cancelled ? "cancelled" : status == EMI_OK ? "succeeded" : "failed");
    if (r->settings.measures && started)
        print_measures(r);
    return cancelled ? CLI_INTERRUPTED : cli_exit_code(status);
}

int command_run_with(const emi_communicator *comm, int argc, char **argv) {
    const char *threads = NULL, *memory = NULL, *folder = NULL, *csv = NULL, *quiet = NULL, *measures = NULL;
    const cli_option options[] = {
        {"csv", NULL, "print the traces as CSV, a row as soon as it is computed", &csv},
        {"measures", NULL, "print activation times, APDs and the like, not traces", &measures},
        {"output", "FOLDER", "write the job's snapshots there", &folder},
        {"threads", "N", "use at most this many threads (default: every core)", &threads},
        {"memory", "SIZE", "use at most this much, such as 4GB (default: what is available)", &memory},
        {"quiet", NULL, "show no progress", &quiet},
        {0}};
    cli_parse(
        &(cli_syntax){"run [OPTIONS] JOB",
                      "Runs a job here, with no daemon, and prints the result as JSON. JOB is a file, or - "
                      "for\nstandard input. A run that fails or is interrupted prints the samples so far.",
                      1, 1, options, NULL},
        argc, argv);
    run r = {.comm = comm,
             .settings = {.folder = folder, .csv = csv != NULL, .measures = measures != NULL},
             .bar = progress_start(quiet || (csv && !measures && isatty(STDOUT_FILENO)))};
    if (threads)
        r.settings.threads = (int)cli_integer("threads", threads, 1, 1024);
    if (memory && !emi_parse_bytes(memory, &r.settings.memory)) {
        cli_error("--memory takes a size such as 4GB or 512MiB, not \"%s\"", memory);
        return CLI_BAD_INPUT;
    }
    if (emi_comm_max_int(comm, emi_comm_is_root(comm) && folder && !cli_make_folder(folder)))
        return CLI_BAD_INPUT;
    int code = run_job(&r, argv[1]);
    emi_sim_destroy(r.sim);
    json_decref(r.inputs);
    job_file_close(&r.file);
    return code;
}

int command_run(int argc, char **argv) {
    return command_run_with(NULL, argc, argv);
}
