/* How far the measures of a job moved over the runs of `emi converge`. */
#ifndef CLI_CHANGES_H
#define CLI_CHANGES_H

#include <jansson.h>

enum { CHANGE_RUNS = 3 };

/* A new list of {"kind", "name", "beat", "measure", "unit", "values", "percent"}, from the "measures" of each
 * run. `percent` is the first value's distance from the last; null if only one of them exists. */
json_t *changes_find(json_t *const measures[CHANGE_RUNS]);
/* The same for the results of a search, as a list of one. */
json_t *changes_of_threshold(json_t *const searches[CHANGE_RUNS]);
/* In percent; infinite if a measure or a beat came or went. */
double changes_largest(const json_t *changes);
/* Prints each measure of a velocity or a probe at the beat where it moved most, and for the cells together,
 * in the cell where it did. */
void changes_print(const json_t *changes, const char *const run_names[CHANGE_RUNS]);

#endif
