/* The ions that cross membranes and junctions. With n out of the first side, and on each side,
 *
 *     F z J . n = I + alpha (I_m - the sum of all I),
 *
 * where I is the current that the ion carries through channels and pumps, and alpha its share of the
 * conductivity on that side. The second term is the capacitive current C dv/dt, together with any stimulus or
 * clamp that names no ion. */
#ifndef EMI_SIM_IONS_EXCHANGE_H
#define EMI_SIM_IONS_EXCHANGE_H

#include "sim/ions/ledger.h"

/* All are at the nodes of the surface, and currents are outward, in uA/cm2. */
typedef struct {
    const emi_f64x4 *concentrations; /* as from emi_electrolyte_at_nodes */
    const emi_f64x4 *carried;        /* I: the packs of each node in turn */
    const double *total;             /* I_m, or NULL for zero */
} emi_exchange;

/* Adds `scale` times the flows into the volume to a field of loads, and books them unless `ledger` is NULL.
 */
void emi_exchange_add(const emi_electrolyte *e, const emi_exchange *x, double scale, emi_ledger *ledger,
                      emi_f64x4 *loads);

#endif
