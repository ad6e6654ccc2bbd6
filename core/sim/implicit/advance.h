/* From one accepted implicit step to the next. */
#ifndef EMI_SIM_IMPLICIT_ADVANCE_H
#define EMI_SIM_IMPLICIT_ADVANCE_H

#include "sim/implicit/state.h"

/* The stepper's operation `step`. */
emi_status emi_implicit_step(emi_stepper *stepper, emi_report *report);
/* Points the stepper's public v and interpolant at the newest levels, of which `count` lie on the last step's
 * curve. */
void emi_implicit_publish(emi_implicit *s, int count);

#endif
