/* The job's probes, as weights on nodes and unknowns. */
#ifndef EMI_SIM_OUTPUT_PROBES_H
#define EMI_SIM_OUTPUT_PROBES_H

#include "sim/output/concentrations.h"

typedef struct {
    const char *name, *unit, *pointer;
    emi_quantity quantity;
    emi_facet_list facets; /* of a probe on the surface */
    double *weights;       /* for each node of those facets; they sum to 1 */
    int *variables;        /* of a model's variable: its index in each group's model */
    size_t point;          /* of a probe of u: its place in `points` */
    emi_concentration_probe *concentration;
} emi_probe;

typedef struct {
    const emi_discretisation *d;
    emi_probe *items;
    size_t count;
    emi_volume_points points; /* of the probes of u */
} emi_probes;

/* Each group of the surface learns which of its model's variables are watched. */
emi_status emi_probes_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                             emi_probes *probes);
/* Writes for each of the first `count` cells the probe of the mean of v over its membrane, which has no
 * facets if the cell has no membrane. False without memory. */
bool emi_probes_of_cells(const emi_discretisation *d, size_t count, emi_pool *pool, emi_probe *probes);

#endif
