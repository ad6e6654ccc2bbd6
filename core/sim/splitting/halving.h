/* The error of a fixed step in the currents and the variables that a job records.
 *
 * Rush-Larsen is exact for a gate at constant v, but only of first order for states that are coupled, as in a
 * Markov chain or in calcium release. Under a clamp v shows nothing of that error. So at a few nodes two
 * copies of the states follow the run's own v, one with the run's step and one with half of it. Twice their
 * difference estimates the error (Richardson). */
#ifndef EMI_SIM_SPLITTING_HALVING_H
#define EMI_SIM_SPLITTING_HALVING_H

#include "sim/splitting/monitor.h"

/* So many nodes fill one vector, and so many groups keep the cost bounded. */
enum { EMI_HALVED_NODES = 8, EMI_HALVED_GROUPS = 8 };

/* Of one recorded quantity so far: its range, and its largest error with the time of that. */
typedef struct {
    double lowest, highest, error, time;
} emi_halving_record;

typedef struct {
    size_t group, count, nodes[EMI_HALVED_NODES];
    emi_patch *whole, *half;
    emi_halving_record *records; /* of the group's watched variables, and then of its current */
} emi_halved_group;

typedef struct {
    const emi_membranes *membranes;
    emi_halved_group groups[EMI_HALVED_GROUPS];
    size_t count;
    bool currents; /* whether the job records any */
    bool copied;   /* the copies have taken the parameters of the run's nodes, */
    bool started;  /* and their states, here or before a checkpoint */
} emi_halving;

/* Takes its nodes from the monitor's. */
emi_status emi_halving_create(const emi_monitor *monitor, emi_pool *pool, emi_report *report, emi_halving *h);
/* Frees what is not in the pool. */
void emi_halving_release(emi_halving *h);
/* Before the membranes take their step from time t. */
void emi_halving_step(emi_halving *h, double t, const double *v);
/* At the end of the run: warns of the largest error if it matters. Collective. */
void emi_halving_conclude(const emi_halving *h, emi_report *report);
void emi_halving_archive(emi_halving *h, emi_archive *archive);

#endif
