/* The scalars that are read at every step: the job's own probes, and then the mean v of each cell that has a
 * membrane, by tag. */
#ifndef EMI_SIM_OUTPUT_TRACES_H
#define EMI_SIM_OUTPUT_TRACES_H

#include "sim/output/means.h"
#include "sim/stepping/stepper.h"

typedef struct {
    const emi_discretisation *d;
    emi_probe *items;
    int32_t *tags; /* of the cells among them */
    size_t count, probe_count;
    double *values[EMI_LEVELS]; /* as read at the last steps, the newest first */
    double (*bounds)[2];        /* that each probe keeps to between steps */
    double *nodal;              /* one probe's quantity at the nodes, while it is read */
    emi_means means;            /* of those that are of v */
} emi_traces;

/* False without memory. */
bool emi_traces_create(const emi_probes *probes, emi_pool *pool, emi_traces *traces);
/* Keeps this rank's facets, and makes the arrays over its nodes. Without memory the pool says so. */
void emi_traces_allocate(emi_traces *traces, emi_pool *pool);
/* Arranges for threads to read the nodes in the stepper's stripes. False without memory. */
bool emi_traces_plan(emi_traces *traces, const emi_stripes *stripes, emi_pool *pool);
/* Reads the newest `values`, with NaN for what is undefined before the first step. Collective; allocates
 * nothing. */
void emi_traces_read(emi_traces *traces, const emi_stepper *stepper);

/* Writes the first `count` traces at a time within the last step. */
void emi_traces_interpolate(const emi_traces *traces, const emi_interpolant *curve, double t, size_t count,
                            double *values);
void emi_traces_archive(emi_traces *traces, emi_archive *archive);

#endif
