/* Which factor serves a step, and when another is worth making.
 *
 * A factor is made for D0 = 1 / R + C gamma0 on each facet, where gamma0 is a power of two for each group
 * that stands for gamma + g / C. A step takes the kept factor for which D / D0 spreads least, and pays for
 * the rest in further solves (mismatch.h). A better factor is made once those solves have cost as much as it
 * would. That is the rent-or-buy rule, which is never worse than twice the best choice in hindsight.
 *
 * The rule counts solves and never reads a clock, so a run repeats bit for bit. */
#ifndef EMI_SIM_IMPLICIT_FACTORS_H
#define EMI_SIM_IMPLICIT_FACTORS_H

#include "sim/implicit/backend.h"
#include "sim/implicit/nodes.h"

typedef struct {
    const emi_nodes *nodes;
    int32_t count; /* of the factors kept; the one used last is first */
    /* D0 of each, and then room for the one that would suit best. */
    double *conductances[EMI_MOST_FACTORS + 1];
    uint64_t keys[EMI_MOST_FACTORS + 1];
    double *sums;     /* for each group: its area and the integral of gamma + g / C */
    double wasted[2]; /* solves since the last new factor that one for a smaller D, or a larger, would have
                         saved */
    bool wants_larger;
    double saving; /* the share of this step's further solves that counts as wasted */
} emi_factors;

/* Starts with the one factor for `gamma`, and the clamps that the nodes now have. False without memory. */
bool emi_factors_start(emi_factors *f, const emi_nodes *nodes, double gamma, emi_pool *pool);
/* Fits that factor to the nodes' present D instead. Collective. */
void emi_factors_refit_first(emi_factors *f);
/* Gives that factor its key. Collective. */
void emi_factors_name_first(emi_factors *f);
/* The factor used last. */
emi_factor_choice emi_factors_current(const emi_factors *f);
/* Chooses for the nodes' present D. `steps_left` is at the present step's size. Collective. */
emi_factor_choice emi_factors_choose(emi_factors *f, const emi_backend *backend, double steps_left);
/* Takes in how many solves the step then took. */
void emi_factors_record(emi_factors *f, const emi_backend *backend, int solves);
void emi_factors_archive(emi_factors *f, emi_archive *archive);

#endif
