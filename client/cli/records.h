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
/* Prints the record's warnings on standard error, but for the first `shown`, and gives the new number shown.
 */
size_t print_record_warnings(const char *label, const json_t *record, size_t shown);
/* For a record with "state" and "failure": says on standard error why a job did not succeed, or has not yet,
 * or that members of a sweep have warnings. Gives the exit code. */
int report_outcome(const char *id, const json_t *record);
bool has_ended(const json_t *record);

#endif
