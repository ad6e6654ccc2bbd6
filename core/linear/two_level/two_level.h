/* What the two-level solver's analysis offers to tracker.h. The solver itself is made through
 * linear/solver.h. */
#ifndef EMI_LINEAR_TWO_LEVEL_TWO_LEVEL_H
#define EMI_LINEAR_TWO_LEVEL_TWO_LEVEL_H

#include "linear/direct/cholesky.h"
#include "linear/solver.h"

typedef struct {
    emi_embedding space;
    emi_cholesky cholesky; /* analysed */
} emi_coarse_level;

/* That of a two-level solver that has not been prepared; NULL for any other kind of solver. */
emi_coarse_level *emi_two_level_coarse(emi_solver *solver);

#endif
