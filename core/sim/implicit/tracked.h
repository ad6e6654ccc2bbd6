/* The backend on the two-level tracker (linear/two_level/tracker.h): one fine matrix, and a coarse factor for
 * each D0. */
#ifndef EMI_SIM_IMPLICIT_TRACKED_H
#define EMI_SIM_IMPLICIT_TRACKED_H

#include "sim/implicit/backend.h"

/* Takes over `first`, an operator whose two-level solver is analysed, even on failure. NULL without memory.
 */
emi_backend *emi_tracked_backend(const emi_backend_inputs *in, emi_volume *first, emi_budget budget);

#endif
