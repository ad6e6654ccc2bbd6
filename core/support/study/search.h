/* A threshold search: trials of one job, each stopped as soon as it fires.
 *
 * The first trial is at the end of the range that is nearer to zero. If that fires, the other end must not.
 * From the silent end the trials climb in doubling strides, so that they find the first value that fires and
 * avoid the strongest ones, at which a model may block or fail. Bisection then narrows the bracket.
 *
 * The next value follows from the trials so far alone, so a search can go on from a stored list of them. */
#ifndef EMI_SUPPORT_STUDY_SEARCH_H
#define EMI_SUPPORT_STUDY_SEARCH_H

#include "support/study/run.h"
#include "support/study/threshold.h"

typedef struct {
    emi_threshold threshold;
    json_t *job; /* the search changes its field */
    json_t
        *trials; /* a list of {"value", "activation", "warnings"}; the activation is null if it was silent */
} emi_search;

/* Begins a search over the job of this text, after the `trials` of an earlier process unless that is NULL.
 * Release the search whatever this returns. */
emi_status emi_search_start(emi_search *search, emi_threshold threshold, const char *job, json_t *trials,
                            emi_report *report);
void emi_search_release(emi_search *search);

/* The value to try next; NaN once the search is over. */
double emi_search_next(const emi_search *search);
/* Makes that trial with the donor's factorisations, and leaves it as the donor. If the tick stops it, it is
 * not listed. Collective. */
emi_status emi_search_try(emi_search *search, const emi_run_settings *settings, emi_run *donor,
                          emi_report *report);
/* For a search that is over, parses the job with the field at its threshold. Fails if the range has none. */
emi_status emi_search_conclude(emi_search *search, emi_report *report, emi_job **job);
/* Adds the reasons to doubt the threshold that the report lacks. `end` is that of the job, and `sim` its
 * finished run, or NULL if it had none. */
void emi_search_review(const emi_search *search, double end, const emi_sim *sim, emi_report *report);

/* The result so far, as new JSON: {"field", "unit", "probe", "beat", "value", "silent", "trials"}. The value
 * is null until the search has found it. */
json_t *emi_search_json(const emi_search *search);

#endif
