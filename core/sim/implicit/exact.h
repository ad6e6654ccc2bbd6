/* The backend with one volume operator for each factor. It serves the direct solvers, the paper's, and those
 * across ranks. */
#ifndef EMI_SIM_IMPLICIT_EXACT_H
#define EMI_SIM_IMPLICIT_EXACT_H

#include "sim/implicit/backend.h"

/* Takes over `first`, an analysed operator for the D0 with this key, even on failure. Later operators are
 * made with the same budget. NULL without memory. */
emi_backend *emi_exact_backend(const emi_backend_inputs *in, emi_volume *first, uint64_t key,
                               emi_budget budget);

#endif
