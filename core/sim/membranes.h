/* The membranes' half of a step: from v to the right-hand side w of sim.h. */
#ifndef EMI_SIM_MEMBRANES_H
#define EMI_SIM_MEMBRANES_H

#include "parallel/stripes.h"
#include "sim/surface.h"

/* Nodes of one group that a thread takes at a time, counted from the group's first. */
typedef struct {
    size_t group, begin, end;
} emi_task;

typedef struct {
    /* Arrays over the nodes. In v, the probes of u follow the nodes; v and w have emi_reuse_length. */
    double *v, *w;
    double *current;                /* ionic, of active models, in the last step */
    double *stimulus;               /* uA/cm2 */
    double *drive;                  /* the part of D w that does not depend on v */
    double *resistances;            /* 1 / D */
    double *reversals;              /* of passive models */
    double *leaks;                  /* for each facet: 1 / R of a passive model */
    emi_patch **patches, **shadows; /* for each group; NULL if it is passive or empty. See exact.c. */
    emi_task *tasks;
    size_t task_count;
    size_t *task_starts; /* of each thread */
    int threads;         /* of the tasks */
    emi_stripes stripes; /* over the length of v */
} emi_membranes;

/* Estimates: the memory, and the nanoseconds of a step on one core. */
double emi_membranes_work(const emi_sim *sim);
double emi_membranes_bytes(const emi_sim *sim);
/* Sets the initial values. */
emi_status emi_membranes_create(emi_sim *sim, emi_report *report);
void emi_membranes_destroy(emi_sim *sim);

/* Writes D for each facet of the whole surface, with the clamps that are now on. */
void emi_membranes_conductances(const emi_sim *sim, double *conductances);
/* Brings `stimulus`, `drive` and `resistances` up to date with the stimuli's levels and the circuit. */
void emi_membranes_update(emi_sim *sim);
/* Steps the models from `sim->step`, and writes w. */
emi_status emi_membranes_step(emi_sim *sim, emi_report *report);

#endif
