/* Watches a run with a fixed step, which controls no error of its own.
 *
 * It estimates the error of each step on a sample of the nodes, and warns if the step is too long. Where the
 * estimate is large, and at the start, it also looks at the models' conductance: the scheme treats that
 * explicitly, and is not just inaccurate but wrong once it exceeds C / tau. It then says that the run is
 * stiff, so that steps under error control can take over. */
#ifndef EMI_SIM_SPLITTING_MONITOR_H
#define EMI_SIM_SPLITTING_MONITOR_H

#include "sim/splitting/membranes.h"
#include "sim/stepping/stepper.h"

/* A node of the sample, as it was after the last step. */
typedef struct {
    size_t node;
    double initial, v, change, current;
} emi_sentinel;

typedef struct {
    const emi_membranes *membranes;
    emi_sentinel *sentinels;       /* by group */
    size_t *starts;                /* of each group's */
    emi_event next_edge;           /* of the inputs */
    int64_t smooth_steps;          /* since the last jump of the inputs */
    double next_event, last_event; /* jumps of expressions in t */
    double excursion;              /* the sample's largest distance from its initial v */
    emi_step_findings *findings;
} emi_monitor;

/* `v` is the initial one. False without memory. */
bool emi_monitor_create(const emi_membranes *membranes, const emi_stimuli *stimuli, const double *v,
                        emi_pool *pool, emi_step_findings *findings, emi_monitor *m);
/* Looks at the conductances before the first step. Collective, like the next. */
void emi_monitor_inspect_start(emi_monitor *m, const emi_stepper *stepper);
/* Takes in the step that the stepper has just made, whose Robin data were `w`. */
void emi_monitor_observe(emi_monitor *m, emi_stepper *stepper, const double *w, emi_report *report);
/* After a checkpoint has been read, whatever its version. */
void emi_monitor_resume(emi_monitor *m, const emi_stepper *stepper, bool was_archived);
void emi_monitor_archive(emi_monitor *m, emi_archive *archive);

#endif
