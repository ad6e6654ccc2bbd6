/* Probes, and the current sample. */
#ifndef EMI_SIM_PROBES_H
#define EMI_SIM_PROBES_H

#include "sim/surface.h"

/* The potential at a point, as a sum over its element's unknowns. */
typedef struct {
    emi_index element;
    double weights[EMI_MAX_NODES];
} emi_point_probe;

typedef struct {
    const char *name, *unit, *pointer;
    emi_quantity quantity;
    emi_facet_list facets; /* of a probe on the surface */
    double *weights;       /* for each node of those facets; they sum to 1 */
    int *variables;        /* of a model's variable: its index in each group's model */
    size_t point;          /* of a probe of u: its place in `points` */
} emi_probe;

typedef struct {
    emi_probe *items;
    size_t count;
    emi_point_probe *points;
    size_t point_count;
    double *sample;
    double *scratch; /* over the nodes */
} emi_probes;

emi_status emi_probes_create(emi_sim *sim, emi_report *report);
/* The probe of the mean of v over a cell's membrane, which has no facets if the cell has no membrane. Writes
 * one for each of the first `count` cells. False without memory. */
bool emi_probes_of_cells(emi_sim *sim, size_t count, emi_probe *probes);
/* This rank's part of the probe's value now; NaN for what is undefined before the first step. Probes of v are
 * read by means.h instead. */
double emi_probe_read(emi_sim *sim, const emi_probe *probe);

#endif
