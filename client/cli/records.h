/* The daemon's records, for people to read. */
#ifndef CLI_RECORDS_H
#define CLI_RECORDS_H

#include <jansson.h>
#include <stdbool.h>

void print_job(const json_t *job);
void print_sweep(const json_t *sweep);
void print_list_header(void);
void print_list_row(const json_t *record);
/* {"plan": ..., "probes": ...}, as a validation has them. */
void print_plan(const json_t *record);
/* The record's warnings, on standard error. */
void print_record_warnings(const char *label, const json_t *record);
/* For a record with "state" and "failure": says on standard error why a job did not succeed, or has not yet,
 * and gives the exit code. */
int report_outcome(const char *id, const json_t *record);
bool has_ended(const json_t *record);

#endif
