/* The studies' jobs, which the assembler embeds so that an installed program needs no files, and their runs.
 */
#include "client/cli/cli.h"
#include "client/cli/verify/study.h"
#include "support/json_members.h"
#include "support/report.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum { LABEL_SIZE = 96 };

#define EMBED(name) ".asciz \"" name "\"\n.incbin \"schema/examples/verify/" name ".json\"\n.byte 0\n"

/* Names and texts in turn, up to an empty name. */
// clang-format off
__asm__(".pushsection .rodata\nverify_jobs:\n"
        EMBED("one-cell") EMBED("two-cells") EMBED("l-shape-0.25") EMBED("l-shape-0.5") EMBED("l-shape-0.75")
        EMBED("anisotropic") EMBED("time") EMBED("splitting") EMBED("long-domain") EMBED("multigrid") EMBED("sheet")
        EMBED("ions-space") EMBED("ions-time")
        ".byte 0\n.popsection");
// clang-format on
extern const char verify_jobs[] __attribute__((visibility("hidden")));

json_t *study_job(const char *name) {
    for (const char *key = verify_jobs; *key;) {
        const char *text = key + strlen(key) + 1;
        if (strcmp(key, name) == 0)
            return cli_need(json_loads(text, 0, NULL));
        key = text + strlen(text) + 1;
    }
    abort();
}

void job_set(json_t *job, const char *section, const char *key, json_t *value) {
    if (!json_object_get(job, section))
        json_object_set_new(job, section, json_object());
    json_object_set_new(json_object_get(job, section), key, value);
}

/* The label "degree 1, level 2" gives the file STUDY-degree-1-level-2.json. */
static emi_status keep_job(const study *s, const char *label, const char *text, emi_report *report) {
    char name[LABEL_SIZE], *end = name, *path = NULL;
    for (; *label; label++)
        if (!strchr(", =", *label))
            *end++ = *label;
        else if (!strchr(", =", label[1]))
            *end++ = '-';
    *end = '\0';
    cli_need(asprintf(&path, "%s/%s-%s.json", s->folder, s->name, name) < 0 ? NULL : path);
    FILE *out = fopen(path, "we");
    bool written = out && fprintf(out, "%s\n", text) > 0;
    if (out && fclose(out) != 0)
        written = false;
    emi_status status = written ? EMI_OK : emi_fail_errno(report, "write", path);
    free(path);
    return status;
}

static emi_status simulate(emi_sim *sim, emi_report *report, trial *result) {
    emi_status status = emi_sim_prepare(sim, report);
    for (int sample = 0; status == EMI_OK; sample++) {
        for (size_t p = 0; sample < TRIAL_SAMPLES && p < TRIAL_PROBES && p < emi_sim_probe_count(sim); p++)
            result->traces[p][sample] = emi_sim_sample(sim)[p];
        if (emi_sim_finished(sim))
            break;
        status = emi_sim_advance(sim, report);
    }
    if (status != EMI_OK)
        return status;
    char *text = cli_need(emi_sim_summary_json(sim));
    json_t *summary = json_loads(text, 0, NULL);
    result->dofs = number_of(json_object_get(summary, "stats"), "dofs");
    result->steps = number_of(json_object_get(summary, "stats"), "steps");
    result->l2 = number_of(json_object_get(summary, "errors"), "l2");
    result->dg = number_of(json_object_get(summary, "errors"), "dg");
    const char *ion;
    json_t *error;
    json_object_foreach(json_object_get(json_object_get(summary, "errors"), "concentrations"), ion, error)
        result->concentrations = fmax(result->concentrations, json_number_value(error));
    json_decref(summary);
    free(text);
    return EMI_OK;
}

static emi_status run_text(const char *text, emi_report *report, trial *result) {
    emi_files *no_files = cli_need(emi_files_create_confined());
    emi_job *job = NULL;
    emi_sim *sim = NULL;
    emi_status status = emi_job_parse(text, strlen(text), report, &job);
    if (status == EMI_OK)
        status = emi_sim_create(job, no_files, report, &sim);
    if (status == EMI_OK)
        status = simulate(sim, report, result);
    emi_sim_destroy(sim);
    emi_job_destroy(job);
    emi_files_destroy(no_files);
    return status;
}

trial study_run(study *s, const json_t *job, const char *label, ...) {
    trial result = {.dofs = NAN, .steps = NAN, .l2 = NAN, .dg = NAN, .concentrations = NAN};
    for (int i = 0; i < TRIAL_PROBES * TRIAL_SAMPLES; i++)
        result.traces[i / TRIAL_SAMPLES][i % TRIAL_SAMPLES] = NAN;
    if (json_is_object(json_object_get(s->record, "failure")))
        return result;
    char name[LABEL_SIZE], words[160];
    va_list arguments;
    va_start(arguments, label);
    vsnprintf(name, sizeof name, label, arguments);
    va_end(arguments);
    snprintf(words, sizeof words, "%s: %s", s->name, name);
    progress_say(&s->bar, words);
    char *text = cli_need(json_dumps(job, JSON_INDENT(2) | JSON_REAL_PRECISION(15)));
    emi_report *report = cli_need(emi_report_create());
    if ((s->folder && keep_job(s, name, text, report) != EMI_OK) ||
        run_text(text, report, &result) != EMI_OK) {
        const emi_fault *fault = emi_report_fault(report, 0);
        json_object_set_new(s->record, "passed", json_false());
        json_object_set_new(s->record, "failure",
                            json_pack("{ssssss}", "run", name, "cause", emi_status_name(fault->status),
                                      "message", fault->message));
    }
    emi_report_destroy(report);
    free(text);
    return result;
}
