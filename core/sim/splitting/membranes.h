/* The membranes' half of a split step: the models advance their states, and give the Robin data
 *
 *     w = (C v / tau + E / R - I_ion + I_stim) / D,      D = C / tau + 1 / R.
 *
 * A clamp counts as a further passive conductance. */
#ifndef EMI_SIM_SPLITTING_MEMBRANES_H
#define EMI_SIM_SPLITTING_MEMBRANES_H

#include "sim/forcing/stimuli.h"
#include "sim/stepping/hazards.h"
#include "sim/stepping/passive.h"
#include "sim/stepping/workload.h"

typedef struct {
    const emi_discretisation *d;
    const emi_passive *passive;
    const emi_hazards *hazards;
    double step; /* tau, which is compiled into the patches */
    emi_workload workload;
    emi_patch **patches; /* for each group; NULL if it is passive or empty */
    /* Arrays over the nodes: */
    double *current;     /* I_ion of active models, in the last step */
    double *stimulus;    /* I_stim */
    double *drive;       /* E / R + I_stim */
    double *resistances; /* 1 / D */
    double *mobilities;  /* with a clamp in the job: the share of D that is not the clamp's; or else NULL */
} emi_membranes;

/* Fills in `m`, whose first four members are set, and writes the initial v. Vectors have `length` entries.
 */
emi_status emi_membranes_start(emi_membranes *m, const emi_stimuli *stimuli, size_t length, int threads,
                               emi_pool *pool, emi_report *report, double *v);
/* Frees what is not in the pool. */
void emi_membranes_release(emi_membranes *m);

/* Writes D for each of the rank's facets, with the clamps that are now on. */
void emi_membranes_conductances(const emi_membranes *m, const emi_stimuli *stimuli, double *conductances);
/* Takes in the stimuli's levels, a further current `source` unless that is NULL, and D on the whole surface.
 */
void emi_membranes_set_inputs(emi_membranes *m, const emi_stimuli *stimuli, const double *source,
                              const double *conductances);
/* Steps the models from time t, and writes w. Collective. */
emi_status emi_membranes_step(const emi_membranes *m, double t, const double *v, emi_report *report,
                              double *w);

#endif
