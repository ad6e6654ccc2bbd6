#include "support/report_json.h"

#include "support/json_edit.h"
#include "support/report.h"
#include "support/text.h"

#include <string.h>

json_t *emi_fault_json(const emi_fault *fault) {
    json_t *object = json_pack("{ss ss ss}", "cause", emi_status_name(fault->status), "pointer",
                               fault->pointer, "message", fault->message);
    if (fault->line > 0)
        json_object_update_new(object, json_pack("{si si}", "line", fault->line, "column", fault->column));
    return object;
}

json_t *emi_report_faults_json(const emi_report *report) {
    json_t *faults = json_array();
    for (size_t i = 0; i < emi_report_fault_count(report); i++)
        json_array_append_new(faults, emi_fault_json(emi_report_fault(report, i)));
    return faults;
}

static json_t *warning_json(const emi_fault *warning) {
    return json_pack("{ss ss ss}", "pointer", warning->pointer, "cause", warning->cause, "message",
                     warning->message);
}

json_t *emi_report_warnings_json(const emi_report *report) {
    json_t *warnings = json_array();
    for (size_t i = 0; i < emi_report_warning_count(report); i++)
        json_array_append_new(warnings, warning_json(emi_report_warning(report, i)));
    return warnings;
}

void emi_report_unknown_keys(emi_report *report, const char *pointer, const json_t *object,
                             const char *const *known) {
    size_t count = 0;
    while (known[count])
        count++;
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)object, key, value) {
        const char *nearest = emi_text_nearest(key, known, count);
        char place[2 * sizeof(emi_json_token)];
        snprintf(place, sizeof place, "%s/%s", pointer, emi_json_escape(key).text);
        if (strcmp(key, nearest) != 0)
            emi_report_add(report, EMI_INVALID, place, "unknown key; the nearest is \"%s\"", nearest);
    }
}
