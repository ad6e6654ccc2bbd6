/* Keeps concentrations positive where the mesh does not resolve their gradient, as just after a step in a
 * boundary value.
 *
 * The polynomial of such an element undershoots. It is flattened toward its mean until every node is positive
 * (Zhang and Shu, J. Comput. Phys. 229, 2010), by one factor for all ions. That keeps each ion's amount, and
 * a neutral mixture neutral. An element whose mean is itself too low first mixes with its neighbours. */
#ifndef EMI_SIM_IONS_LIMITER_H
#define EMI_SIM_IONS_LIMITER_H

#include "sim/ions/ions.h"

/* Returns where it made its largest change, if that was more than the tolerance allows. */
emi_ion_place emi_ions_limit(const emi_ions *ions, emi_f64x4 *c);

#endif
