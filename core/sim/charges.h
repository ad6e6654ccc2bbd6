/* Lets the rest of reduced_basis/reuse.c leak away, and gives each cell back the charge that goes with it.
 *
 * A rest that is kept whole adds up from step to step. In a compact cell most of it should not: whatever is
 * not the jump of one potential for each cell evens out in a step or two. Kept, it grows until it forces a
 * solve, and most solves would be of that kind. So the rest is dropped at the rate at which the cell's
 * slowest inner mode decays. What must add up is each cell's charge, which is counted as a debt and paid into
 * w. */
#ifndef EMI_SIM_CHARGES_H
#define EMI_SIM_CHARGES_H

#include "reduced_basis/reuse.h"

/* All facets between two regions. */
typedef struct {
    int32_t regions[2];
    double conductance; /* the integral of D */
    double share;       /* of the rest, that leaks in a step */
} emi_contact;

typedef struct {
    emi_leak leak;
    emi_contact *contacts;
    int32_t contact_count, region_count;
    int32_t *contact_of_facet; /* of this rank's facets */
    float *flows;              /* scratch, for each of them */
    size_t length;             /* of `leak.leaked` */
    /* For each region; the bath's do not count. */
    double *debts, *potentials, *currents, *diagonal;
} emi_charges;

/* For the simulation's current circuit. Nothing leaks yet. False without memory. */
bool emi_charges_create(const emi_sim *sim, size_t length, emi_pool *pool, emi_charges *charges);
/* Finds how fast each cell evens out, by two rough solves in the vectors `w` and `s`, and starts the leak. */
emi_status emi_charges_calibrate(emi_charges *charges, const emi_sim *sim, emi_response response, double *w,
                                 double *s, emi_report *report);
/* Adds the debts to w, if they have come to a share of the tolerance. */
void emi_charges_repay(emi_charges *charges, const emi_sim *sim, double *w);
/* Calls `visit` for each piece of memory that steps change. It is all zero at the start of a run. */
void emi_charges_visit(emi_charges *charges, emi_visitor *visit, void *context);

#endif
