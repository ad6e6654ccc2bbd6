/* One attempt at an implicit step. It writes only the formula's target level, so a bad step is taken back by
 * ignoring it. */
#ifndef EMI_SIM_IMPLICIT_ATTEMPT_H
#define EMI_SIM_IMPLICIT_ATTEMPT_H

#include "sim/implicit/state.h"

typedef struct {
    /* Relative to the tolerance. The first is infinite if the attempt broke down. */
    double errors[EMI_ESTIMATES];
    double excursion;      /* the stepper's, if the step is accepted */
    double change;         /* the largest change of v in the step, in mV */
    bool solved;           /* whether it got as far as a solution in the volume */
    bool ions_are_worse;   /* whether a concentration set the first estimate; or else */
    bool states_are_worse; /* whether a state, and not v, set the first estimate */
} emi_attempt;

/* Sets the stimuli and the loads to their limits from the left at `time`. Returns that limit's time in
 * `*inside`. */
emi_status emi_attempt_set_inputs(emi_implicit *s, double time, emi_report *report, double *inside);
/* Steps to `time`, and sets the formula's own time. `ratio` is that of emi_robin_problem. Collective. It
 * fails only where a shorter step would not help. */
emi_status emi_attempt_step(emi_implicit *s, emi_multistep *step, double time, double ratio,
                            emi_report *report, emi_attempt *attempt);
/* Reports why no step will do, after this attempt at the shortest. Collective. */
emi_status emi_attempt_fail(const emi_implicit *s, const emi_multistep *step, const emi_attempt *attempt,
                            emi_report *report);

#endif
