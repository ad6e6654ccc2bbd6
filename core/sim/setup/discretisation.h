/* The job in space: its regions, its membranes and junctions, and the bilinear form. It does not change once
 * a simulation has been created, and knows nothing of time. */
#ifndef EMI_SIM_SETUP_DISCRETISATION_H
#define EMI_SIM_SETUP_DISCRETISATION_H

#include "sim/setup/ground.h"
#include "sim/setup/surface.h"

typedef struct {
    const emi_problem *problem;
    const emi_communicator *comm;
    emi_domain domain;
    emi_ground ground;
    emi_surface surface, whole; /* this rank's part, and all of it; the same for a process on its own */
    emi_form form;              /* without the membranes' conductances, which each volume operator adds */
    /* Set by partition.h; NULL for a process on its own. */
    int32_t *owners;       /* the rank of each element of the mesh */
    int32_t *whole_facets; /* for each of the rank's facets, its number in the whole surface */
    int32_t *own_facets;   /* the inverse, with -1 for another rank's facet */
} emi_discretisation;

/* The potential at a point, as a weighted sum of its element's unknowns. */
typedef struct {
    emi_index element;
    double x[3], weights[EMI_MAX_NODES];
} emi_volume_point;

typedef struct {
    emi_volume_point *items;
    size_t count;
} emi_volume_points;

/* Reads the mesh and the models into `d`, which must be zero and may not move. Like the other stages of
 * creating a simulation, it fails only if the next stage cannot go on; other faults just go into the report.
 */
emi_status emi_discretisation_create(const emi_problem *problem, const emi_communicator *comm,
                                     const emi_files *files, emi_pool *pool, emi_report *report,
                                     emi_discretisation *d);
/* Frees what is not in the pool. */
void emi_discretisation_release(emi_discretisation *d);
/* An estimate of its memory. */
double emi_discretisation_bytes(const emi_discretisation *d);

/* The domain's diameter over sqrt(k (volume / area) tau / C), the distance that a change of v diffuses along
 * a cell in a time tau. */
double emi_diffusion_lengths(const emi_discretisation *d, double tau);

static inline size_t emi_whole_facet(const emi_discretisation *d, size_t facet) {
    return d->whole_facets ? (size_t)d->whole_facets[facet] : facet;
}

static inline emi_place_name emi_place_text(const emi_discretisation *d, const double x[3]) {
    return emi_name_place(&d->domain, d->problem, x);
}

#endif
