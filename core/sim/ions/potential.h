/* The potential's equation with ions. The volume operator has the base conductivity kappa0, so it gets the
 * load
 *
 *     -F sum of z a(D; c*, phi) - a(kappa - kappa0; u, phi),
 *
 * with a guess for u. Solving again with the result as the guess shrinks the error by the drift, |kappa /
 * kappa0 - 1|. */
#ifndef EMI_SIM_IONS_POTENTIAL_H
#define EMI_SIM_IONS_POTENTIAL_H

#include "sim/ions/ions.h"

/* The largest drift at c*: what a renewal would change an element's base by, and at any node. */
typedef struct {
    double of_bases, at_nodes;
} emi_drift;
emi_drift emi_ions_drift(const emi_ions *ions);

/* Writes `load` for the guess in `u`, which then moves to `previous` and leaves `u` free for the solution. */
void emi_ions_find_load(emi_ions *ions);
/* How far `u` is from that guess, in mV, but for a constant in each compartment. */
double emi_ions_potential_change(const emi_ions *ions);

#endif
