/* Time steps under error control: linearly implicit BDF of variable step and order, for v and the states
 * together.
 *
 *     bdf.h       the formulas, and the choice of step and order
 *     nodes.h     the membrane equation, with the models linearised (models.h), as a Robin condition
 *     factors.h   which factor of the volume operator serves, since its conductance changes at every step
 *     backend.h   the solve in the volume, corrected for that difference (mismatch.h)
 *     attempt.h   one attempt at a step, and its error
 *     advance.h   landing on edges, and taking a bad step back */
#ifndef EMI_SIM_IMPLICIT_IMPLICIT_H
#define EMI_SIM_IMPLICIT_IMPLICIT_H

#include "sim/stepping/stepper.h"

/* Sets the initial values. A stepper is given to destroy even on failure. Not collective. */
emi_status emi_implicit_create(const emi_stepper_inputs *in, emi_report *report, emi_stepper **stepper);
/* Goes on from another stepper's clock and v, and from the states of a patch for each active group. False
 * without memory. */
bool emi_implicit_take_over(emi_stepper *stepper, const emi_stepper *from, emi_patch *const *patches);

#endif
