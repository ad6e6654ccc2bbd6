/* The membrane equation at the nodes, for one implicit step. With v' = gamma v - h and the models linearised,
 *
 *     C v' + (v - E) / R + I0 + g (v - v*) - I_stim = I_m     becomes the Robin condition     D v - q = I_m,
 *
 * where I_m is the current that the volume sends out through the membrane. A clamp counts as a further
 * passive conductance. D takes each facet's mean g. */
#ifndef EMI_SIM_IMPLICIT_NODES_H
#define EMI_SIM_IMPLICIT_NODES_H

#include "linear/jumps.h"
#include "sim/forcing/stimuli.h"
#include "sim/implicit/models.h"
#include "sim/stepping/passive.h"

typedef struct {
    const emi_discretisation *d;
    const emi_passive *passive;
    emi_jumps jumps;
    emi_models models;
    double *levels[EMI_LEVELS]; /* v, as vectors on the interface */
    float *initial;             /* v at t = 0 */
    /* For each facet: */
    double *capacitances;
    double *passive_conductances; /* 1 / R, clamps included */
    double *conductances;         /* D */
    /* For each node: */
    int32_t *sites;    /* in the models' numbering; -1 under a passive model */
    double *drive;     /* E / R + I_stim */
    double *predicted; /* v* */
    double *data;      /* q */
} emi_nodes;

/* The largest, over the rank's nodes and in mV: of each error estimate, of the distance from the initial v,
 * and of the change in the step. */
typedef struct {
    double errors[EMI_ESTIMATES], excursion, change;
} emi_node_errors;

/* Fills in `n`, whose first two members are set, with the initial values in level 0. Vectors on the interface
 * have `length` entries. */
emi_status emi_nodes_start(emi_nodes *n, size_t length, int threads, emi_pool *pool, emi_report *report);
/* Takes the present v as that from which excursions are measured. */
void emi_nodes_mark_initial(const emi_nodes *n);
/* Takes in the stimuli's levels, and a further current `source` unless that is NULL. */
void emi_nodes_set_inputs(const emi_nodes *n, const emi_stimuli *stimuli, const double *source);
/* Finds v*, D and q. Returns whether all are finite. */
bool emi_nodes_linearise(const emi_nodes *n, const emi_multistep *step);
/* Writes I_m = D v - q. */
void emi_nodes_find_current(const emi_nodes *n, const double *v, double *current);
/* For the v in the step's target level. An error is infinite if v is not finite. */
emi_node_errors emi_nodes_estimate(const emi_nodes *n, const emi_multistep *step);
/* The node at which the first estimate is largest. */
size_t emi_nodes_worst(const emi_nodes *n, const emi_multistep *step);

/* How bad that estimate is at a node, for comparing ranks; infinite if the equation there is not finite. */
double emi_nodes_badness(const emi_nodes *n, const emi_multistep *step, size_t node);

#endif
