/* Reads a job from each line, and prints the parser's validation of it as a line of JSON: the faults, and the
 * resolved job if there are none. It lets the schema's tests try thousands of jobs in one process. */
#include "emi.h"

#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>

static void print_validation(const char *text, size_t size) {
    emi_report *report = emi_report_create();
    emi_job *job = NULL;
    emi_job_parse(text, size, report, &job);
    json_t *faults = json_array();
    for (size_t i = 0; i < emi_report_fault_count(report); i++) {
        const emi_fault *fault = emi_report_fault(report, i);
        json_array_append_new(faults, json_pack("[ss]", fault->pointer, fault->message));
    }
    printf("{\"resolved\":%s,\"faults\":", job ? emi_job_resolved_json(job) : "null");
    json_dumpf(faults, stdout, JSON_COMPACT);
    puts("}");
    json_decref(faults);
    emi_job_destroy(job);
    emi_report_destroy(report);
}

int main(void) {
    char *line = NULL;
    size_t capacity = 0;
    for (ssize_t size; (size = getline(&line, &capacity, stdin)) > 0;)
        print_validation(line, (size_t)size);
    free(line);
    return 0;
}
