/* Reads many probes of v at once. Those of all cells cover every membrane node, and are read at each step. */
#ifndef EMI_SIM_OUTPUT_MEANS_H
#define EMI_SIM_OUTPUT_MEANS_H

#include "parallel/stripes.h"
#include "sim/output/probes.h"

/* Consecutive nodes of one probe, inside one stripe. */
typedef struct {
    const double *weights;
    size_t first;
    int32_t count, probe;
} emi_node_run;

typedef struct {
    double value;
    int32_t probe;
    bool last; /* in its stripe */
} emi_probe_sum;

typedef struct {
    emi_node_run *runs;  /* by stripe, then by probe */
    size_t *starts;      /* of each stripe's runs */
    emi_probe_sum *sums; /* of each probe in each stripe, while they are added */
    emi_stripes stripes;
} emi_means;

/* For those of `probes` that are of v, in these stripes. False without memory. */
bool emi_means_create(const emi_probe *probes, size_t count, int facet_nodes, const emi_stripes *stripes,
                      emi_pool *pool, emi_means *means);
/* Adds this rank's part of each of them to its place in `values`. */
void emi_means_add(const emi_means *means, const double *v, double *values);

#endif
