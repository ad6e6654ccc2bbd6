/* What has been found wrong with the steps. Each finding is one warning, which a resumed run gives again.
 */
#ifndef EMI_SIM_STEPPING_FINDINGS_H
#define EMI_SIM_STEPPING_FINDINGS_H

#include "base/archive.h"
#include "sim/setup/discretisation.h"

typedef enum {
    EMI_FOUND_INACCURATE,  /* the size is a step's error, in mV */
    EMI_FOUND_SHORT_PULSE, /* the size is its duration */
    EMI_FOUND_STIFF,       /* the size is a conductance */
    EMI_FOUND_UNSTABLE,    /* the size is the growth that implicit steps have lost, in e-foldings */
    EMI_FINDING_KINDS,
} emi_finding_kind;

typedef struct {
    double time, size;
    int64_t group;
    bool reported;
} emi_finding;

typedef struct {
    emi_finding of[EMI_FINDING_KINDS];
} emi_step_findings;

/* Gives the warning for a finding, and marks it as reported. */
void emi_findings_report(emi_step_findings *findings, emi_finding_kind kind, const emi_discretisation *d,
                         emi_report *report);
/* Gives those again that were, unless they are among the `known` ones. */
void emi_findings_recall(emi_step_findings *findings, const emi_step_findings *known,
                         const emi_discretisation *d, emi_report *report);
void emi_findings_archive(emi_step_findings *findings, const emi_discretisation *d, emi_archive *archive);

#endif
