#include "client/cli/members.h"

#include "client/cli/cli.h"
#include "support/json_edit.h"
#include "support/json_members.h"
#include "support/report.h"
#include "support/report_json.h"
#include "support/study/table.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    local *here;
    size_t index;
    const char *label; /* for the progress */
    emi_pool pool;
    emi_report *report;
    emi_run_settings settings;
    emi_search search; /* without trials if the study has no search */
    emi_run run, *donor;
    emi_extremes *extremes; /* NULL until the member's own run has begun */
} member;

emi_status members_check(local *here, emi_run *first, const emi_plan **plan) {
    job_file *file = &here->file;
    emi_run_settings settings = here->settings;
    settings.folder = "."; /* planning writes nothing, but would warn of snapshots without a folder */
    *first = (emi_run){.job = file->job};
    file->job = NULL;
    emi_status status = first->job ? EMI_OK : job_file_member(file, 0, file->report, &first->job);
    if (status == EMI_OK)
        status = emi_run_create(first, &settings, file->report);
    if (status == EMI_OK && file->study.search)
        status = emi_threshold_check_probe(&file->study.threshold, first->sim, file->report);
    return status == EMI_OK && plan ? emi_sim_plan(first->sim, file->report, plan) : status;
}

/* Leaves the member's job at its threshold. */
static emi_status search(member *m) {
    char *job = cli_need(emi_study_job(&m->here->file.study, m->index, 1, m->report));
    emi_status status = local_search(m->here, m->label, job, m->donor, m->report, &m->search, &m->run.job);
    free(job);
    return status;
}

static emi_status note_sample(void *context) {
    member *m = context;
    emi_extremes_note(m->extremes, emi_sim_sample(m->run.sim), emi_sim_probe_count(m->run.sim));
    return EMI_OK;
}

static emi_status make_folder(member *m) {
    if (!m->settings.folder)
        return EMI_OK;
    m->settings.folder = cli_need(emi_pool_printf(&m->pool, "%s/%zu", m->settings.folder, m->index));
    bool made = !emi_comm_is_root(m->settings.comm) || cli_make_folder(m->settings.folder);
    return emi_comm_agree(m->settings.comm,
                          made ? EMI_OK : emi_fail(m->report, EMI_IO, "the member's folder is missing"),
                          m->report);
}

static emi_status simulate(member *m) {
    progress_restart(&m->here->bar, "%s ", m->label);
    m->here->end = emi_job_end_time(m->run.job);
    emi_status status = make_folder(m);
    if (status == EMI_OK)
        status = emi_run_create(&m->run, &m->settings, m->report);
    if (status != EMI_OK)
        return status;
    emi_run_inherit(&m->run, m->donor);
    if ((status = emi_sim_prepare(m->run.sim, m->report)) != EMI_OK)
        return status;
    m->extremes = cli_need(emi_extremes_start(emi_sim_probe_count(m->run.sim), &m->pool));
    status = local_step(m->here, m->run.sim, m->report, note_sample, m);
    if (status == EMI_OK && m->search.trials && emi_sim_finished(m->run.sim))
        emi_search_review(&m->search, m->here->end, m->run.sim, m->report);
    return status;
}

/* Gives the member's state. */
static const char *run_member(member *m) {
    emi_status status = m->here->file.study.search
                            ? search(m)
                            : job_file_member(&m->here->file, m->index, m->report, &m->run.job);
    if (status == EMI_OK && !m->here->stopped)
        status = simulate(m);
    progress_clear(&m->here->bar);
    return status != EMI_OK ? "failed" : m->here->stopped ? "cancelled" : "succeeded";
}

static json_t *describe_member(const member *m, const char *state) {
    const emi_fault *fault = emi_report_fault(m->report, 0);
    return cli_need(json_pack(
        "{so ss so? so so*}", "values", emi_study_values(&m->here->file.study, m->index), "state", state,
        "failure", fault ? emi_fault_json(fault) : NULL, "warnings", emi_report_warnings_json(m->report),
        "threshold", m->search.trials ? emi_search_json(&m->search) : NULL));
}

static void add_row(emi_table *table, const member *m, const json_t *record) {
    json_t *cells = cli_need(json_pack("{sO}", "state", json_object_get(record, "state")));
    json_object_update(cells, json_object_get(record, "values"));
    if (m->search.trials)
        emi_cells_add_threshold(cells, json_object_get(record, "threshold"));
    if (m->extremes) {
        json_t *measures = local_measures(m->run.sim);
        emi_cells_add_run(cells, m->run.sim, m->extremes, measures);
        json_decref(measures);
    }
    emi_table_add(table, cells);
    json_decref(cells);
}

/* Such as "/stimuli/0/duration=0.5 /cells/0/conductivity=4"; "" if nothing is varied. */
static char *name_values(emi_pool *pool, const json_t *record) {
    char *name = cli_need(emi_pool_string(pool, ""));
    const char *pointer;
    json_t *value;
    json_object_foreach(json_object_get(record, "values"), pointer, value) {
        char *text = cli_need(emi_json_exact_text(value));
        name = cli_need(emi_pool_printf(pool, "%s%s%s=%s", name, *name ? " " : "", pointer, text));
        free(text);
    }
    return name;
}

static void tell_outcome(member *m, const json_t *record, table_format format) {
    const char *values = name_values(&m->pool, record), *file = m->here->file.label;
    const char *label = *values ? cli_need(emi_pool_printf(&m->pool, "%s with %s", file, values)) : file;
    cli_print_warnings(label, m->report, 0);
    cli_print_faults(label, m->report);
    const json_t *found = json_object_get(record, "threshold");
    if (format != TABLE_TEXT || isnan(number_of(found, "value")))
        return;
    const char *unit = text_of(found, "unit");
    cli_print_line("%s%sfires at %.9g%s%s, and not at %.9g (%zu trials)", values, *values ? ": " : "",
                   number_of(found, "value"), *unit ? " " : "", unit, number_of(found, "silent"),
                   json_array_size(json_object_get(found, "trials")));
}

/* Gives the member's record. */
static json_t *take_turn(local *here, size_t index, emi_run *donor, emi_table *table, table_format format) {
    member m = {.here = here,
                .index = index,
                .report = cli_need(emi_report_create()),
                .settings = here->settings,
                .donor = donor};
    m.label = cli_need(emi_pool_printf(&m.pool, "%zu of %zu", index + 1, emi_study_size(&here->file.study)));
    json_t *record = describe_member(&m, run_member(&m));
    add_row(table, &m, record);
    tell_outcome(&m, record, format);
    if (m.run.sim) {
        emi_run_release(donor);
        *donor = m.run;
    } else {
        emi_run_release(&m.run);
    }
    emi_search_release(&m.search);
    emi_report_destroy(m.report);
    emi_pool_release(&m.pool);
    return record;
}

static void print_table(const emi_table *table, json_t *members, table_format format) {
    if (format == TABLE_CSV && !emi_table_write_csv(stdout, table->columns, table->rows))
        cli_need(NULL);
    if (format == TABLE_JSON)
        cli_print_json(
            json_pack("{sO sO sO}", "columns", table->columns, "rows", table->rows, "members", members));
}

int members_run(local *here, table_format format) {
    emi_run donor;
    progress_say(&here->bar, "reading the mesh and the models");
    emi_status status = members_check(here, &donor, NULL);
    here->end = donor.job ? emi_job_end_time(donor.job) : 0;
    emi_run_release(&donor);
    progress_clear(&here->bar);
    cli_print_faults(here->file.label, here->file.report);
    if (status != EMI_OK)
        return cli_exit_code(status);
    here->file.warnings_shown = emi_report_warning_count(here->file.report); /* the members give their own */
    local_catch_interrupts();
    emi_table table = emi_table_start();
    json_t *members = cli_need(json_array());
    bool failed = false;
    for (size_t i = 0; i < emi_study_size(&here->file.study) && !here->stopped; i++) {
        json_t *record = take_turn(here, i, &donor, &table, format);
        failed |= json_is_object(json_object_get(record, "failure"));
        json_array_append_new(members, record);
    }
    if (here->stopped)
        cli_error("interrupted in member %zu; the table ends there", json_array_size(members));
    emi_table_finish(&table);
    print_table(&table, members, format);
    emi_table_release(&table);
    json_decref(members);
    emi_run_release(&donor);
    return here->stopped ? CLI_INTERRUPTED : failed ? CLI_FAILED : CLI_SUCCESS;
}
