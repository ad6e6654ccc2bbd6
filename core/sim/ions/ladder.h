/* Factors of s M + K in a subspace, where M is the mass matrix and K that of diffusion at unit diffusivity.
 *
 * An implicit step of an ion needs s = gamma / D, so all ions and all steps share one family of matrices.
 * Factors are made only for a ladder of values of s, on one symbolic analysis, and each serves the values
 * nearest to it. Which rung serves depends on s alone, so a run repeats bit for bit whichever factors are at
 * hand. */
#ifndef EMI_SIM_IONS_LADDER_H
#define EMI_SIM_IONS_LADDER_H

#include "linear/direct/cholesky.h"
#include "sim/ions/transport.h"
#include "sim/stats.h"

/* Enough for the steps of a spike and of the pause after it. */
enum { EMI_KEPT_RUNGS = 8 };

typedef struct {
    emi_pool pool;
    emi_factor factor;
    int number;
    int64_t last_use; /* 0 if there is no factor */
} emi_rung;

typedef struct {
    emi_embedding space;
    emi_cholesky cholesky;
    double assembled, least; /* the s of the analysed matrix, and that of the lowest rung */
    double *masses;          /* M, on that matrix's pattern */
    emi_rung rungs[EMI_KEPT_RUNGS];
    int64_t uses;
    int threads;
} emi_ladder;

/* Analyses `matrix`, which is `assembled` M + K, in the ladder's `space`. The rest of the ladder must be
 * zero. */
emi_status emi_ladder_analyse(emi_ladder *ladder, const emi_transport *t, const emi_blocks *matrix,
                              double assembled, emi_pool *pool, emi_report *report);
void emi_ladder_release(emi_ladder *ladder);
/* The factor that serves s. It lasts until EMI_KEPT_RUNGS others have been asked for. */
emi_status emi_ladder_find(emi_ladder *ladder, double s, emi_stats *stats, emi_report *report,
                           const emi_factor **factor);

#endif
