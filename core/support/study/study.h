/* A study is a job with what to do to it: fields to vary, a threshold to search for, and a state to start
 * from. It has a member for each choice of the varied values. `emi` runs the members here, and the daemon
 * queues them as a sweep. */
#ifndef EMI_SUPPORT_STUDY_STUDY_H
#define EMI_SUPPORT_STUDY_STUDY_H

#include "support/study/threshold.h"

typedef struct {
    json_t *document; /* owns all the rest */
    const char *name; /* NULL if it has none */
    json_t *job;
    json_t *vary;      /* lists of values by JSON pointer; NULL if there is only one member */
    bool is_list;      /* member i takes value i of every list; otherwise the members form a grid */
    const char *start; /* the name of a file, or NULL */
    json_t *search;    /* the `threshold` as written, or NULL */
    emi_threshold threshold;
} emi_study;

/* Any document in the lenient JSON of jobs, as a new reference; NULL with the cause in the report. */
json_t *emi_study_load(const char *text, size_t size, emi_report *report);
/* Checks all but the members' jobs, and adds every fault to the report. The study borrows the document. */
emi_study emi_study_read(json_t *document, size_t most_members, emi_report *report);
size_t emi_study_size(const emi_study *study);
const char *emi_study_mode(const emi_study *study);

/* A member's values by JSON pointer, as a new reference. */
json_t *emi_study_values(const emi_study *study, size_t member);
/* The text of a member's job, which the caller frees; NULL with the cause in the report. In a search, the
 * field is at this `end` of the range, 0 or 1. */
char *emi_study_job(const emi_study *study, size_t member, int end, emi_report *report);

/* Adds the faults of that job to a JSON list, each once, with their pointers moved to where the field was
 * written in the study: under /job, at one of the values, or in the search. */
void emi_study_add_faults(const emi_study *study, size_t member, int end, const emi_report *report,
                          json_t *faults);
/* Parses every member's job, in a search at both ends of the range, and adds the faults as above unless that
 * list is NULL. `visit`, unless it is NULL, sees each job that is sound. */
void emi_study_parse_members(const emi_study *study, void (*visit)(void *context, const emi_job *job),
                             void *context, json_t *faults);

#endif
