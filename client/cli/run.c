/* emi run. JSON lists each trace whole, so its samples wait in memory; CSV rows go out as they are computed.
 */
#include "client/cli/cli.h"
#include "client/cli/job_file.h"
#include "client/cli/output.h"
#include "client/cli/progress.h"
#include "support/report.h"
#include "support/text.h"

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
        output_csv_row(stdout, emi_sim_time(r->sim), emi_sim_sample(r->sim), r->probes);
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

static emi_status plan_run(run *r, const emi_plan **plan) {
    progress_say(&r->bar, "reading the mesh and the models");
    emi_status status = emi_sim_create_on(r->comm, r->file.job, r->file.files, r->file.report, &r->sim);
    if (status != EMI_OK)
        return status;
    r->probes = emi_sim_probe_count(r->sim);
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

static void print_csv_header(const run *r) {
    fputs("time", stdout);
    for (size_t p = 0; p < r->probes; p++) {
        putchar(',');
        emi_text_write_csv(stdout, emi_sim_probe_name(r->sim, p));
    }
    putchar('\n');
}

/* The first interrupt ends the run at the next step, with its samples kept. A second ends the program. */
static emi_status step_to_end(run *r) {
    struct sigaction action = {.sa_handler = interrupt, .sa_flags = SA_RESETHAND | SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    emi_sim_set_tick(r->sim, tick, r);
    progress_clear(&r->bar);
    if (r->settings.csv && !r->settings.measures)
        print_csv_header(r);
    emi_status status = agree_on(r, record_sample(r));
    while (status == EMI_OK && !r->stopped && !emi_sim_finished(r->sim)) {
        status = emi_sim_advance(r->sim, r->file.report);
        if (status == EMI_OK && emi_sim_at_sample(r->sim))
            status = agree_on(r, record_sample(r));
    }
    return status;
}

static void print_column(const run *r, size_t column) {
    putchar('[');
    for (size_t i = 0; i < r->sample_count; i++) {
        if (i)
            putchar(',');
        output_number(stdout, r->samples[i * (r->probes + 1) + column], "null");
    }
    putchar(']');
}

/* Writes the members of the object `text`, each after a comma, and frees the text. */
static void print_members(char *text) {
    const char *first = strchr(cli_need(text), '"'), *end = strrchr(text, '}');
    if (first && end)
        printf(",\n%.*s", (int)(end - first), first);
    free(text);
}

static void print_details(const run *r) {
    json_t *units = json_object();
    for (size_t p = 0; p < r->probes; p++)
        json_object_set_new(units, emi_sim_probe_name(r->sim, p), json_string(emi_sim_probe_unit(r->sim, p)));
    json_t *details = json_pack("{sososo}", "units", units, "failure", job_file_failure(&r->file), "warnings",
                                job_file_warnings(&r->file));
    print_members(json_dumps(details, JSON_COMPACT));
    json_decref(details);
    if (r->sim)
        print_members(emi_sim_summary_json(r->sim));
}

static void print_provenance(const run *r) {
    printf(",\n\"provenance\":{\"version\":\"" EMI_VERSION "\",\"job\":%s,\"files\":[",
           emi_job_resolved_json(r->file.job));
    for (size_t i = 0; i < json_array_size(r->inputs); i++) {
        json_object_del(json_array_get(r->inputs, i), "path");
        fputs(i ? "," : "", stdout);
        json_dumpf(json_array_get(r->inputs, i), stdout, JSON_COMPACT);
    }
    fputs("]}", stdout);
}

static void print_result(const run *r, const char *state) {
    printf("{\"state\":\"%s\",\n\"time\":", state);
    print_column(r, 0);
    fputs(",\n\"traces\":{", stdout);
    for (size_t p = 0; p < r->probes; p++) {
        fputs(p ? ",\n" : "\n", stdout);
        output_json_string(stdout, emi_sim_probe_name(r->sim, p));
        putchar(':');
        print_column(r, p + 1);
    }
    putchar('}');
    print_details(r);
    print_provenance(r);
    puts("}");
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
