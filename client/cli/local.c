#include "client/cli/local.h"

#include "client/cli/cli.h"

#include <math.h>
#include <signal.h>
#include <stdlib.h>

static volatile sig_atomic_t interrupted;

static void interrupt(int signal_number) {
    interrupted = signal_number;
}

void local_catch_interrupts(void) {
    struct sigaction action = {.sa_handler = interrupt, .sa_flags = SA_RESETHAND | SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

static bool tick(void *context, double time) {
    local *here = context;
    if (emi_report_warning_count(here->file.report) > here->file.warnings_shown) {
        progress_clear(&here->bar);
        job_file_print_report(&here->file);
    }
    progress_update(&here->bar, time, here->end);
    here->stopped = emi_comm_max_int(here->settings.comm, interrupted);
    return !here->stopped;
}

emi_status local_open(local *here, const emi_communicator *comm, const local_options *options,
                      const char *path, const study_options *study) {
    *here = (local){.settings = {.comm = comm, .tick = tick, .context = here},
                    .bar = progress_start(options->quiet)};
    if (options->threads)
        here->settings.threads = (int)cli_integer("threads", options->threads, 1, 1024);
    if (options->memory && !emi_parse_bytes(options->memory, &here->settings.memory)) {
        cli_error("--memory takes a size such as 4GB or 512MiB, not \"%s\"", options->memory);
        exit(CLI_BAD_INPUT);
    }
    emi_status status = job_file_open(&here->file, path, study);
    here->settings.files = here->file.files;
    here->settings.start = here->file.start;
    return emi_comm_agree(comm, status, here->file.report);
}

emi_status local_step(local *here, emi_sim *sim, emi_report *report, emi_status (*record)(void *context),
                      void *context) {
    const emi_communicator *comm = here->settings.comm;
    emi_status status = record ? emi_comm_agree(comm, record(context), report) : EMI_OK;
    while (status == EMI_OK && !here->stopped && !emi_sim_finished(sim)) {
        status = emi_sim_advance(sim, report);
        if (status == EMI_OK && record && emi_sim_at_sample(sim))
            status = emi_comm_agree(comm, record(context), report);
    }
    return status;
}

emi_status local_search(local *here, const char *label, const char *job, emi_run *donor, emi_report *report,
                        emi_search *search, emi_job **found) {
    emi_status status = emi_search_start(search, here->file.study.threshold, job, NULL, report);
    while (status == EMI_OK && !here->stopped && !isnan(emi_search_next(search))) {
        progress_restart(&here->bar, "%s, trial at %.4g ", label, emi_search_next(search));
        status = emi_search_try(search, &here->settings, donor, report);
    }
    return status == EMI_OK && !here->stopped ? emi_search_conclude(search, report, found) : status;
}

json_t *local_measures(const emi_sim *sim) {
    char *text = cli_need(emi_sim_summary_json(sim));
    json_t *summary = json_loads(text, 0, NULL),
           *measures = json_incref(json_object_get(summary, "measures"));
    json_decref(summary);
    free(text);
    return cli_need(measures);
}
