/* The concentrations in a multistep formula: their prediction, and the estimate of a step's error. */
#ifndef EMI_SIM_IONS_HISTORY_H
#define EMI_SIM_IONS_HISTORY_H

#include "sim/ions/ions.h"

/* Sets c*, the origin, the bounds and `at_nodes`, and first guesses of c and u. `ratio` is that of this step
 * to the last, or 0 if there is nothing to extrapolate. */
void emi_ions_predict(emi_ions *ions, const emi_multistep *step, double ratio);
/* Writes the estimates for the target level, relative to the tolerance. That level first passes the limiter
 * (limiter.h), and the first estimate is infinite if a concentration is still not positive. */
void emi_ions_estimate(emi_ions *ions, const emi_multistep *step, double errors[EMI_ESTIMATES]);
/* Takes the step's u as one to extrapolate from. */
void emi_ions_keep(emi_ions *ions);

/* Where the first estimate was largest. Says whether the ion is not positive there, or soon will not be. */
emi_ion_place emi_ions_worst(const emi_ions *ions, const emi_multistep *step, bool *exhausted);

#endif
