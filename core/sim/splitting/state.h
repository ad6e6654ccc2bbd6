/* What the split scheme of splitting.h keeps between steps. */
#ifndef EMI_SIM_SPLITTING_STATE_H
#define EMI_SIM_SPLITTING_STATE_H

#include "sim/splitting/halving.h"
#include "sim/splitting/robin_map.h"
#include "sim/stepping/stepper.h"

typedef struct {
    emi_stepper base;
    emi_pool pool;
    emi_membranes membranes;
    emi_monitor monitor;
    emi_halving halving;
    bool monitor_was_read; /* from the checkpoint being restored; those of version 2 lack it */
    double *v, *w;         /* vectors on the interface, of emi_robin_map_length */
    double lengths;        /* emi_diffusion_lengths for the step */
    double spare_bytes;    /* of the memory allowed, beyond the plan */
    uint64_t base_key;
    double *own_conductances, *conductances; /* D with the present clamps: on the rank's facets, and on all */
    emi_robin_map *map;                      /* for that D */
    emi_robin_map *previous;                 /* for the clamps' setting before it, or NULL */
} emi_splitting;

#endif
