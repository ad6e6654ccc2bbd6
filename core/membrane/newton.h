/* One Newton iteration for an implicit step of the states, as a program.
 *
 * The step asks for gamma y - h = f(y, v), where h sums the earlier values. Linearised about a prediction
 * (y*, v*), and with v still unknown, that gives
 *
 *     y = y* + a + b (v - v*),    (gamma - f_y) a = f - gamma y* + h,    (gamma - f_y) b = f_v,
 *     I = I0 + g (v - v*),        I0 = I + I_y a,                        g = I_v + I_y b.
 *
 * So the states are eliminated node by node, and the volume sees each membrane as a conductance g in parallel
 * with a current. g is the Schur complement of the states in the local Jacobian. */
#ifndef EMI_MEMBRANE_NEWTON_H
#define EMI_MEMBRANE_NEWTON_H

#include "membrane/instance.h"

/* The program reads y* from the bank of states, v* from that of v, and h - gamma y* from that of the
 * stimulus. The bank of time has t and then gamma. The result's rows are these, then a and b for each
 * state in turn, and then I0 and g of each ion's current. */
enum { EMI_NEWTON_CURRENT, EMI_NEWTON_CONDUCTANCE, EMI_NEWTON_FIRST_STATE };

/* NULL on failure. A model that is too large for its whole Jacobian gets the blocks of emi_find_groups. That
 * costs steps where other states couple strongly, but no accuracy. */
const emi_program *emi_newton_compile(emi_pool *pool, const emi_patch_spec *spec, emi_report *report);

#endif
