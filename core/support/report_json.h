/* A report as JSON, for results, records and error replies. Each function gives a new reference. */
#ifndef EMI_SUPPORT_REPORT_JSON_H
#define EMI_SUPPORT_REPORT_JSON_H

#include "emi.h"

#include <jansson.h>

/* {"cause", "pointer", "message"}, and "line" and "column" if the fault has a position. */
json_t *emi_fault_json(const emi_fault *fault);
json_t *emi_report_faults_json(const emi_report *report);
/* [{"pointer", "message"}]. The daemon stores and serves this list as it is. */
json_t *emi_report_warnings_json(const emi_report *report);

/* Adds a fault for each key of the object at `pointer` that is not among the `known`, which end with NULL. */
void emi_report_unknown_keys(emi_report *report, const char *pointer, const json_t *object,
                             const char *const *known);

#endif
