/* Solves (gamma M + D K) x = r for the four ions of a pack at once, by conjugate gradients in each lane.
 *
 * The preconditioner is two-level additive Schwarz: a factor in the continuous linear functions (ladder.h),
 * plus the inverse of each element's own block. For the space `cg` the factor is of that space itself, and
 * there is no second term. */
#ifndef EMI_SIM_IONS_DIFFUSION_H
#define EMI_SIM_IONS_DIFFUSION_H

#include "sim/ions/ladder.h"

typedef struct {
    const emi_transport *transport;
    const emi_index *held_sides; /* with a Dirichlet condition */
    size_t held_count;
    emi_ladder ladder;
    float *blocks;                  /* K on each element; NULL if the ladder's space is the solution's */
    emi_f64x4 *direction, *product; /* over the unknowns */
    emi_f64x4 *restricted;          /* over the ladder's space, for each thread; zero between uses */
    emi_f64x4 *coarse;
} emi_diffusion;

/* Fills in `d`, whose first three members are set and the rest zero. `form` is that of K, with so many
 * materials. */
emi_status emi_diffusion_create(emi_diffusion *d, const emi_form *form, size_t materials, bool continuous,
                                emi_pool *pool, emi_report *report);
/* Frees what is not in the pool. */
void emi_diffusion_release(emi_diffusion *d);

typedef struct {
    emi_f64x4 diffusivities;
    double gamma;
    int lanes;               /* that hold an ion */
    emi_f64x4 *residual;     /* r, which is overwritten */
    emi_f64x4 *solution;     /* to which x is added */
    const emi_f64x4 *bounds; /* on the error, for each element */
    double change; /* set to the largest entry of x, over its bound; infinite if it did not converge */
} emi_diffusion_problem;

emi_status emi_diffusion_solve(emi_diffusion *d, emi_diffusion_problem *problem, emi_stats *stats,
                               emi_report *report);

#endif
