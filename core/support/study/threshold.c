#include "support/study/threshold.h"

#include "support/json_edit.h"
#include "support/json_members.h"
#include "support/report.h"
#include "support/report_json.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

/* The default is near the accuracy of a run at the default time.tolerance. The least is about what the
 * tightest time.tolerance can tell apart. */
static const double DEFAULT_TOLERANCE = 0.005, LEAST_TOLERANCE = 1e-8, MOST_TOLERANCE = 0.5;
enum { MOST_BEATS = 100000, LONGEST_UNIT = 64 };

static void require(bool met, emi_report *report, const char *pointer, const char *what) {
    if (!met)
        emi_report_add(report, EMI_INVALID, pointer, "must be %s", what);
}

emi_threshold emi_threshold_read(const json_t *object, emi_report *report) {
    const json_t *range = json_object_get(object, "range"), *unit = json_object_get(object, "unit");
    const json_t *ends[2] = {json_array_get(range, 0), json_array_get(range, 1)};
    double beat = json_object_get(object, "beat") ? number_of(object, "beat") : 1;
    bool beat_is_whole = beat >= 1 && beat <= MOST_BEATS && beat == floor(beat);
    emi_threshold t = {.field = text_of(object, "field"),
                       .range = {json_number_value(ends[0]), json_number_value(ends[1])},
                       .unit = text_of(object, "unit"),
                       .probe = text_of(object, "probe"),
                       .beat = beat_is_whole ? (int)beat : 1,
                       .tolerance = json_object_get(object, "tolerance") ? number_of(object, "tolerance")
                                                                         : DEFAULT_TOLERANCE};
    require(json_is_object(object), report, "/threshold", "an object with a field, a range and a probe");
    if (!json_is_object(object))
        return t;
    emi_report_unknown_keys(report, "/threshold", object,
                            (const char *[]){"field", "range", "unit", "probe", "beat", "tolerance", NULL});
    require(*t.field == '/', report, "/threshold/field",
            "a JSON pointer into the job, like /stimuli/0/amplitude");
    require(strncmp(t.field, "/time/", strlen("/time/")) != 0, report, "/threshold/field",
            "a property of the tissue or the protocol; vary the fields of time instead");
    require(json_array_size(range) == 2 && json_is_number(ends[0]) && json_is_number(ends[1]) &&
                t.range[0] != t.range[1] && isfinite(t.range[1] - t.range[0]),
            report, "/threshold/range", "two different numbers, such as [0, 100]; a unit goes in \"unit\"");
    require(!unit || (*t.unit && strlen(t.unit) < LONGEST_UNIT), report, "/threshold/unit",
            "a unit, such as \"nA\"");
    require(*t.probe, report, "/threshold/probe", "the name of a probe, or of a cell such as \"cell3\"");
    require(beat_is_whole, report, "/threshold/beat", "a whole number from 1 to 100000");
    require(t.tolerance >= LEAST_TOLERANCE && t.tolerance <= MOST_TOLERANCE, report, "/threshold/tolerance",
            "a relative width from 1e-8 to 0.5");
    return t;
}

/* What follows the number in a text such as "1.5 Ohm cm2"; or "" if that is no unit, as in the expression "2
 * * x". */
static const char *written_unit(const char *text) {
    const char *digits = text + strspn(text, " +-"), *rest = digits + strspn(digits, ".0123456789");
    if (rest == digits)
        return "";
    if ((*rest == 'e' || *rest == 'E') && strspn(rest + 1, "+-0123456789"))
        rest += 1 + strspn(rest + 1, "+-0123456789");
    rest += strspn(rest, " ");
    bool per_unit = *rest == '/' && isalpha((unsigned char)rest[1]);
    return per_unit || !strchr("+-*/^<>=!?&|", *rest) ? rest : "";
}

const char *emi_threshold_unit(const emi_threshold *threshold, const json_t *job) {
    const char *text = json_string_value(emi_json_get(job, threshold->field));
    return *threshold->unit || !text ? threshold->unit : written_unit(text);
}

bool emi_threshold_set(const emi_threshold *threshold, double value, json_t *job) {
    const char *unit = emi_threshold_unit(threshold, job);
    json_t *written = *unit ? json_sprintf("%.15g %s", value, unit) : json_real(value);
    bool done = written && emi_json_set(job, threshold->field, written);
    json_decref(written);
    return done;
}

emi_status emi_threshold_check_probe(const emi_threshold *threshold, const emi_sim *sim, emi_report *report) {
    if (emi_sim_beat_count(sim, threshold->probe, NULL) >= 0)
        return EMI_OK;
    for (size_t p = 0; p < emi_sim_probe_count(sim); p++)
        if (strcmp(emi_sim_probe_name(sim, p), threshold->probe) == 0)
            return emi_fail_at(
                report, EMI_INVALID, "/threshold/probe",
                "\"%s\" is not v on a membrane, so it cannot fire unless output.thresholds gives "
                "it a threshold",
                threshold->probe);
    return emi_fail_at(report, EMI_INVALID, "/threshold/probe",
                       "no probe or cell is named \"%s\"; a cell is named by its tag, as in \"cell3\"",
                       threshold->probe);
}
