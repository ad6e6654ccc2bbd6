/* Gives each cell back the charge that residual damping takes from it.
 *
 * Damping subtracts gamma r from v. That is right for the modes inside a cell, but not for the cell's net
 * charge, which no current inside it can change: a stimulus too weak to pass the tolerance in one step would
 * be lost for good. So what is damped is summed at each node. From time to time the integral of D times that
 * sum over each cell's surface is added to the cell's charge defect d, and w gets the correction
 *
 *     gamma_ab (phi_a - phi_b)   on the contact between regions a and b.
 *
 * It has one potential phi for each cell, and zero for the bath. It returns the charge d if, for each cell a,
 *
 *     the sum over b of gamma_ab G_ab (phi_a - phi_b) = d_a.
 *
 * The factor gamma puts charge back only on contacts from which it was taken. */
#ifndef EMI_REDUCED_BASIS_CHARGE_H
#define EMI_REDUCED_BASIS_CHARGE_H

#include "reduced_basis/contacts.h"

typedef struct {
    emi_contact_graph graph;
    emi_stripes stripes;
    const emi_communicator *comm;
    size_t length;
    float *damped;        /* for each entry, the sum of gamma r that is not yet in the defects */
    double damped_bound;  /* on the largest of those sums */
    double *defects;      /* d, for each region; the bath's is not used */
    float *facet_charges; /* scratch, for each facet */
    double *potentials, *charges, *diagonal; /* scratch, for each region */
} emi_charge;

/* `length` is that of the vectors. False without memory. */
bool emi_charge_create(const emi_interface_mesh *mesh, size_t length, const emi_stripes *stripes,
                       const emi_communicator *comm, emi_pool *pool, emi_charge *charge);
/* Adds the correction to w, if enough has been damped to matter at this tolerance. */
void emi_charge_correct(emi_charge *charge, double tolerance, double *w);
/* Adds to w the correction that leaves it no net charge on any cell. It uses and clears the defects. */
void emi_charge_neutralise(emi_charge *charge, double *w);
/* Forgets all that has been damped. */
void emi_charge_clear(emi_charge *charge);

#endif
