/* Lets the rest of reduced_basis/reuse.c leak away, and gives each cell back the charge that goes with it.
 *
 * A rest that is kept whole adds up from step to step. In a compact cell most of it should not: whatever is
 * not the jump of one potential for each cell evens out in a step or two. Kept, it grows until it forces a
 * solve, and most solves would be of that kind. So the rest is dropped at the rate at which the cell's
 * slowest inner mode decays. What must add up is each cell's charge, which is counted as a debt and paid into
 * w. */
#ifndef EMI_REDUCED_BASIS_CHARGES_H
#define EMI_REDUCED_BASIS_CHARGES_H

#include "reduced_basis/reuse.h"

/* The membranes and junctions, as far as charges need them. Nothing here need outlive a call. */
typedef struct {
    int32_t region_count; /* region 0 is the bath */
    size_t whole_facet_count;
    const int32_t (*regions)[2];        /* on the two sides of each facet of the whole surface */
    const double *areas, *conductances; /* of the same facets; the second is D */
    size_t facet_count;                 /* of this rank */
    const int32_t *whole_facets;        /* their numbers in the whole surface; NULL if those are the same */
    int facet_nodes;
    const double *node_means;  /* of each basis function on a facet */
    const double (*points)[3]; /* of this rank's nodes */
    double unit;               /* of the points, in cm */
} emi_interface_mesh;

/* All facets between two regions. */
typedef struct {
    int32_t regions[2];
    double conductance; /* the integral of D */
    double share;       /* of the rest, that leaks in a step */
} emi_contact;

typedef struct {
    emi_leak leak;
    double tolerance;
    emi_stripes stripes;
    const emi_communicator *comm;
    size_t facet_count, node_count;
    int facet_nodes;
    double *areas, *conductances, *node_means;
    emi_contact *contacts;
    int32_t contact_count, region_count;
    int32_t *contact_of_facet; /* of this rank's facets */
    float *flows;              /* scratch, for each of them */
    size_t length;             /* of `leak.leaked` */
    /* For each region; the bath's do not count. */
    double *debts, *potentials, *currents, *diagonal;
} emi_charges;

/* Nothing leaks yet. False without memory. */
bool emi_charges_create(const emi_interface_mesh *mesh, size_t length, double tolerance,
                        const emi_stripes *stripes, const emi_communicator *comm, emi_pool *pool,
                        emi_charges *charges);
/* Finds how fast each cell evens out, by two rough solves, and starts the leak. */
emi_status emi_charges_calibrate(emi_charges *charges, const emi_interface_mesh *mesh, emi_response response,
                                 emi_report *report);
/* Adds the debts to w, if they have come to a share of the tolerance. */
void emi_charges_repay(emi_charges *charges, double *w);
/* Forgets what steps have changed, for a new run. */
void emi_charges_reset(emi_charges *charges);
void emi_charges_archive(emi_charges *charges, emi_archive *archive);

#endif
