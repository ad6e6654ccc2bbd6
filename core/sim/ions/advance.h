/* Solves an implicit step for the concentrations, by an approximate Newton iteration:
 *
 *  1. Find each ion's residual, with the step's potential.
 *  2. Take out the residual's net charge, which each ion bears by its share of the conductivity. Where a
 * current enters that names no ion, this is how the ions carry it. Elsewhere it cancels the effect of an
 * inexact potential.
 *  3. Solve for each ion as if it only diffused.
 *  4. Restore neutrality, each ion moving in proportion to z c. That is the response to a small change of the
 * potential, in the modes that diffuse fast; the others have gained no charge in 3.
 *  5. Give each compartment its exact amounts (ledger.h).
 *
 * No ion is eliminated, so a scarce one is never the small difference of abundant ones. */
#ifndef EMI_SIM_IONS_ADVANCE_H
#define EMI_SIM_IONS_ADVANCE_H

#include "sim/ions/ions.h"

typedef struct {
    const emi_multistep *step;
    const double *membrane_current; /* I_m at the nodes */
    const emi_f64x4 *loads;         /* a field of further sources, or NULL */
} emi_ion_step;

/* Writes the target level, given `u` and `carried`. Clears `*converged` if a shorter step is needed. */
emi_status emi_ions_advance(emi_ions *ions, emi_ion_step step, emi_stats *stats, emi_report *report,
                            bool *converged);

#endif
