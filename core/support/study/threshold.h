/* The `threshold` of a study: which field to search over, and what counts as firing. */
#ifndef EMI_SUPPORT_STUDY_THRESHOLD_H
#define EMI_SUPPORT_STUDY_THRESHOLD_H

#include "emi.h"

#include <jansson.h>

/* The texts belong to the JSON that it was read from. */
typedef struct {
    const char *field; /* a JSON pointer into the job */
    double range[2];
    const char *unit;  /* of the range; "" for that in which the job writes the field */
    const char *probe; /* or a cell */
    int beat;          /* a trial fires when the probe begins this beat */
    double tolerance;  /* the width of the last bracket, relative to the threshold */
} emi_threshold;

/* Adds every fault to the report, under /threshold. */
emi_threshold emi_threshold_read(const json_t *object, emi_report *report);
/* The unit of the range in this job, or "" for plain numbers. It lasts until the job changes. */
const char *emi_threshold_unit(const emi_threshold *threshold, const json_t *job);
/* Puts a value of the field into a job. False if the job has no such place. */
bool emi_threshold_set(const emi_threshold *threshold, double value, json_t *job);
/* Refuses a simulation that does not have the probe, or finds no beats in it. */
emi_status emi_threshold_check_probe(const emi_threshold *threshold, const emi_sim *sim, emi_report *report);

#endif
