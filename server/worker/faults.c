#include "server/worker/faults.h"

json_t *faults_of_report(const emi_report *report) {
    json_t *faults = json_array();
    for (size_t i = 0; i < emi_report_fault_count(report); i++) {
        const emi_fault *fault = emi_report_fault(report, i);
        json_t *entry = json_pack("{ss ss ss}", "cause", emi_status_name(fault->status), "pointer",
                                  fault->pointer, "message", fault->message);
        if (fault->line > 0)
            json_object_update_new(entry, json_pack("{si si}", "line", fault->line, "column", fault->column));
        json_array_append_new(faults, entry);
    }
    return faults;
}

json_t *warnings_of_report(const emi_report *report) {
    json_t *warnings = json_array();
    for (size_t i = 0; i < emi_report_warning_count(report); i++) {
        const emi_fault *warning = emi_report_warning(report, i);
        json_array_append_new(warnings,
                              json_pack("{ss ss}", "pointer", warning->pointer, "message", warning->message));
    }
    return warnings;
}
