#include "server/folder/job_parts.h"

DEFINE_RECORD(input_file,
    FIELD(input_file, name),
    FIELD(input_file, id),
    FIELD(input_file, size));

DEFINE_RECORD(file_binding,
    FIELD(file_binding, name),
    FIELD(file_binding, id));

DEFINE_RECORD(emi_probe_label,
    FIELD(emi_probe_label, name),
    FIELD(emi_probe_label, unit));

DEFINE_RECORD(plan_estimate,
    FIELD(plan_estimate, threads),
    FIELD(plan_estimate, memory_bytes),
    FIELD(plan_estimate, seconds, .presence = OPTIONAL));

static DEFINE_RECORD(fault_text,
    FIELD(fault_text, cause),
    FIELD(fault_text, pointer),
    FIELD(fault_text, message));

fault_text fault_text_of(const json_t *fault) {
    fault_text text;
    return RECORD_READ(fault_text, fault, NULL, &text) ? text : (fault_text){"", "", ""};
}
