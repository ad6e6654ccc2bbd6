/* Up to a block of isolated patches of membrane, paced side by side with common steps. */
#ifndef EMI_SIM_PREPACE_PACING_H
#define EMI_SIM_PREPACE_PACING_H

#include "job/problem.h"

typedef struct {
    const emi_prepace_spec *protocol;
    double tolerance; /* relative, of one step */
    double threshold; /* the v that a beat passes */
} emi_pacing;

/* Each node of the spec is a patch. Writes a row for each: its final states, and then its v. Adds to
 * `unexcited` the number of those that did not rise through the threshold in both of the last two beats. */
emi_status emi_pace(const emi_patch_spec *spec, const emi_pacing *pacing, emi_report *report, double *rows,
                    double *unexcited);

#endif
