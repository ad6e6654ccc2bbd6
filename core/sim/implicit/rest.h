/* Brings cells to rest before t = 0: v, the states and the cell's concentrations, until no ion has a net
 * current.
 *
 * Each cell is taken alone, isopotential and well mixed, in the bath as it is at t = 0. With I the current of
 * an ion over the whole membrane, C the cell's capacitance and V its volume,
 *
 *     C v' = -(the sum of all I),      F z V c' = -I - alpha C v'.
 *
 * Linearly implicit Euler steps follow that, and grow until they are Newton's method for the steady state
 * (pseudo-transient continuation). */
#ifndef EMI_SIM_IMPLICIT_REST_H
#define EMI_SIM_IMPLICIT_REST_H

#include "sim/implicit/nodes.h"
#include "sim/ions/electrolyte.h"

/* For the cells whose entry asks for it. Changes level 0 of the nodes and their models, and the electrolyte's
 * initial concentrations. */
emi_status emi_bring_to_rest(const emi_electrolyte *e, const emi_nodes *n, emi_report *report);

#endif
