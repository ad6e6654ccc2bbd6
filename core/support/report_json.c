#include "support/report_json.h"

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
