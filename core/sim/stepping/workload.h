/* What the membrane models cost, and how threads share their nodes. */
#ifndef EMI_SIM_STEPPING_WORKLOAD_H
#define EMI_SIM_STEPPING_WORKLOAD_H

#include "parallel/stripes.h"
#include "sim/setup/surface.h"

/* Nodes of one group that a thread takes at a time, counted from the group's first. */
typedef struct {
    size_t group, begin, end;
} emi_task;

typedef struct {
    emi_stripes stripes; /* for the light passes over the nodes */
    int threads;         /* that step the models */
    emi_task *tasks;
    size_t *task_starts; /* of each of those threads */
} emi_workload;

/* An estimate of the seconds that one core takes for a step of all the models. */
double emi_workload_seconds(const emi_surface *surface);
/* The same for one Rush-Larsen step of each, whatever integrators the job names. */
double emi_workload_model_seconds(const emi_surface *surface);
/* The number of states, summed over the nodes. */
double emi_workload_states(const emi_surface *surface);
/* Stripes over `length` entries, a multiple of their unit, of which the first are the nodes. */
emi_stripes emi_workload_stripes(const emi_surface *surface, size_t length, int threads);
/* False without memory. */
bool emi_workload_create(const emi_surface *surface, size_t length, int threads, emi_pool *pool,
                         emi_workload *workload);

#endif
