#include "support/study/search.h"

#include "support/json_edit.h"
#include "support/json_members.h"
#include "support/report.h"
#include "support/report_json.h"
#include "support/result_writer.h"

#include <stdlib.h>
#include <string.h>

/* The first stride is the range halved this many times. Each further halving would cost most searches a
 * trial.
 */
enum { STRIDE_HALVINGS = 4 };
/* A threshold under this share of the range counts as zero, for which a relative tolerance cannot be met. */
static const double NEGLIGIBLE = 1e-6;
/* A trial may be this share of the bracket away from its middle. It then still leaves at most 0.6 of the
 * bracket. */
static const double OFF_CENTRE = 0.1;
/* The latency grows ever faster towards the threshold, so its extrapolation gets this margin. */
static const double LATENCY_MARGIN = 4;

/* The latest trials of each outcome, which are the nearest to the threshold; NULL where there is none. */
typedef struct {
    const json_t *silent, *firing, *firing_before;
} bracket;

static bool has_fired(const json_t *trial) {
    return json_is_number(json_object_get(trial, "activation"));
}

static double value_of(const json_t *trial) {
    return number_of(trial, "value");
}

static bracket bracket_of(const emi_search *search) {
    bracket b = {0};
    for (size_t i = 0; i < json_array_size(search->trials); i++) {
        const json_t *trial = json_array_get(search->trials, i);
        b = has_fired(trial) ? (bracket){b.silent, trial, b.firing}
                             : (bracket){trial, b.firing, b.firing_before};
    }
    return b;
}

emi_status emi_search_start(emi_search *search, emi_threshold threshold, const char *job, json_t *trials,
                            emi_report *report) {
    *search = (emi_search){threshold, json_loads(job, 0, NULL), trials ? json_copy(trials) : json_array()};
    return search->job && search->trials ? EMI_OK : emi_fail_memory(report, "the search");
}

void emi_search_release(emi_search *search) {
    json_decref(search->job);
    json_decref(search->trials);
}

/* The number with the fewest digits near the middle, so that a threshold shows no more digits than it has. */
static double bisect(double a, double b) {
    double middle = a + (b - a) / 2, value = NAN;
    for (int digits = 1; !(fabs(value - middle) <= OFF_CENTRE * fabs(b - a)); digits++) {
        char text[32];
        snprintf(text, sizeof text, "%.*g", digits, middle);
        value = strtod(text, NULL);
    }
    return value;
}

double emi_search_next(const emi_search *search) {
    const double *range = search->threshold.range;
    size_t count = json_array_size(search->trials), weak = fabs(range[1]) < fabs(range[0]);
    bracket b = bracket_of(search);
    if (!b.silent)
        return count < 2 ? range[(weak + count) % 2] : NAN;
    size_t from = has_fired(json_array_get(search->trials, 0)) ? 1 - weak : weak;
    double span = range[1 - from] - range[from], silent = value_of(b.silent), firing = value_of(b.firing);
    if (fabs(firing - silent) <= search->threshold.tolerance * fmax(fabs(firing), NEGLIGIBLE * fabs(span)))
        return NAN;
    for (int halvings = STRIDE_HALVINGS; halvings >= 0; halvings--) {
        double stop = halvings ? emi_result_round(range[from] + ldexp(span, -halvings)) : range[1 - from];
        bool past_silent = span > 0 ? stop > silent : stop < silent;
        if (past_silent && (!b.firing || (span > 0 ? stop < firing : stop > firing)))
            return stop;
    }
    return b.firing ? bisect(silent, firing) : NAN;
}

/* ---- A trial ---- */

typedef struct {
    const emi_threshold *threshold;
    const emi_run_settings *settings;
    emi_run run;
    double activation; /* NaN until it fires */
    bool stopped;
} trial;

static bool watch_trial(void *context, double time) {
    trial *t = context;
    double latest = NAN;
    bool fired = emi_sim_beat_count(t->run.sim, t->threshold->probe, &latest) >= t->threshold->beat;
    t->activation = emi_comm_max_int(t->settings->comm, fired) ? emi_result_round(latest) : NAN;
    t->stopped = t->settings->tick && !t->settings->tick(t->settings->context, time);
    return isnan(t->activation) && !t->stopped;
}

/* A trial writes no files. */
static emi_status parse_job(emi_search *search, double value, bool is_trial, emi_report *report,
                            emi_job **job) {
    json_t *copy =
        emi_threshold_set(&search->threshold, value, search->job) ? json_deep_copy(search->job) : NULL;
    if (is_trial)
        emi_drop_snapshots(copy);
    char *text = copy ? emi_json_exact_text(copy) : NULL;
    emi_status status =
        text ? emi_job_parse(text, strlen(text), report, job) : emi_fail_memory(report, "the job");
    free(text);
    json_decref(copy);
    return status;
}

static emi_status run_trial(trial *t, emi_run *donor, emi_report *report) {
    emi_status status = emi_run_create(&t->run, t->settings, report);
    if (status == EMI_OK)
        status = emi_threshold_check_probe(t->threshold, t->run.sim, report);
    if (status != EMI_OK)
        return status;
    emi_run_inherit(&t->run, donor);
    emi_sim_set_tick(t->run.sim, watch_trial, t);
    status = emi_sim_prepare(t->run.sim, report);
    while (status == EMI_OK && isnan(t->activation) && !t->stopped && !emi_sim_finished(t->run.sim))
        status = emi_sim_advance(t->run.sim, report);
    emi_sim_set_tick(t->run.sim, NULL, NULL);
    *donor = t->run;
    t->run = (emi_run){0};
    return status;
}

emi_status emi_search_try(emi_search *search, const emi_run_settings *settings, emi_run *donor,
                          emi_report *report) {
    double value = emi_search_next(search);
    trial t = {.threshold = &search->threshold, .settings = settings, .activation = NAN};
    emi_report *own = emi_report_create();
    emi_status status =
        emi_comm_agree(settings->comm, own ? EMI_OK : emi_fail_memory(report, "a trial"), report);
    if (status == EMI_OK)
        status = emi_comm_agree(settings->comm, parse_job(search, value, true, own, &t.run.job), own);
    if (status == EMI_OK)
        status = run_trial(&t, donor, own);
    if (status == EMI_OK && !t.stopped &&
        json_array_append_new(search->trials, json_pack("{sf so so}", "value", value, "activation",
                                                        emi_json_finite(t.activation), "warnings",
                                                        emi_report_warnings_json(own))) != 0)
        status = emi_fail_memory(report, "a trial");
    const emi_fault *fault = own ? emi_report_fault(own, 0) : NULL;
    if (fault)
        emi_report_add(report, fault->status, fault->pointer, "in the trial with %s = %.9g: %s",
                       search->threshold.field, value, fault->message);
    emi_run_release(&t.run);
    emi_report_destroy(own);
    return emi_comm_agree(settings->comm, status, report);
}

/* ---- The result ---- */

static bool has_warning(const emi_report *report, const json_t *warning) {
    for (size_t i = 0; i < emi_report_warning_count(report); i++)
        if (strcmp(emi_report_warning(report, i)->cause, text_of(warning, "cause")) == 0 &&
            strcmp(emi_report_warning(report, i)->pointer, text_of(warning, "pointer")) == 0)
            return true;
    return false;
}

/* Only the two trials of the last bracket decide the result, so the warnings of the others do not matter. */
static void pass_on_warnings(const emi_search *search, bracket b, emi_report *report) {
    const json_t *ends[] = {b.silent, b.firing};
    for (size_t end = 0; end < 2; end++) {
        const json_t *warnings = json_object_get(ends[end], "warnings");
        for (size_t i = 0; i < json_array_size(warnings); i++) {
            const json_t *warning = json_array_get(warnings, i);
            if (!has_warning(report, warning))
                emi_warn_at(report, "threshold", text_of(warning, "pointer"),
                            "in the trial with %s = %.9g: %s", search->threshold.field, value_of(ends[end]),
                            text_of(warning, "message"));
        }
    }
}

emi_status emi_search_conclude(emi_search *search, emi_report *report, emi_job **job) {
    const emi_threshold *t = &search->threshold;
    bracket b = bracket_of(search);
    if (b.silent && b.firing)
        return parse_job(search, value_of(b.firing), false, report, job);
    pass_on_warnings(search, b, report);
    if (b.firing)
        return emi_fail_at(
            report, EMI_INVALID, "/threshold/range",
            "\"%s\" has beat %d at both ends of the range, %.9g and %.9g. Widen the range; or, if "
            "an earlier stimulus makes that beat, search for a later one with \"beat\"",
            t->probe, t->beat, t->range[0], t->range[1]);
    return emi_fail_at(
        report, EMI_INVALID, "/threshold/range",
        "\"%s\" has no beat %d in any of %zu trials from %.9g to %.9g. Widen the range, or check "
        "that the wave can reach the probe before time.end",
        t->probe, t->beat, json_array_size(search->trials), t->range[0], t->range[1]);
}

/* Whether the silent trial might have fired after the end, going by how the latency grew before it. */
static bool may_be_cut_short(bracket b, double end) {
    double activation = number_of(b.firing, "activation");
    double slope = (activation - number_of(b.firing_before, "activation")) /
                   (value_of(b.firing) - value_of(b.firing_before));
    return activation + LATENCY_MARGIN * slope * (value_of(b.silent) - value_of(b.firing)) > end;
}

void emi_search_review(const emi_search *search, double end, const emi_sim *sim, emi_report *report) {
    const emi_threshold *t = &search->threshold;
    bracket b = bracket_of(search);
    pass_on_warnings(search, b, report);
    if (may_be_cut_short(b, end))
        emi_warn_at(
            report, "threshold", "/time/end",
            "at the threshold \"%s\" fires at %.6g ms, so near the end that the silent trial might have "
            "fired after it; run for longer",
            t->probe, number_of(b.firing, "activation"));
    if (sim && emi_sim_beat_count(sim, t->probe, NULL) < t->beat)
        emi_warn_at(
            report, "threshold", "/time/tolerance",
            "\"%s\" fired in the trial at %.9g, but not in the full run at that value, which is therefore "
            "within the steps' error of the threshold",
            t->probe, value_of(b.firing));
}

json_t *emi_search_json(const emi_search *search) {
    const emi_threshold *t = &search->threshold;
    bracket b = bracket_of(search);
    bool found = b.silent && b.firing && isnan(emi_search_next(search));
    return json_pack(
        "{ss ss ss si so so so}", "field", t->field, "unit", emi_threshold_unit(t, search->job), "probe",
        t->probe, "beat", t->beat, "value", emi_json_finite(found ? value_of(b.firing) : NAN), "silent",
        emi_json_finite(found ? value_of(b.silent) : NAN), "trials", json_deep_copy(search->trials));
}
