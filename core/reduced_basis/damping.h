/* Residual damping: the model T r = (1 - gamma) r for the projection residual r.
 *
 * With gamma = 0 the residual stays in v, and adds up from step to step until it forces a solve. That is
 * right for modes that decay slowly. In a compact cell, though, every mode without net charge dies in a step
 * or two, and nearly half of the solves would be for patterns that the true solution does not have. So each
 * cell gets as its rate gamma the fraction that its slowest such mode loses in a step, and no mode is damped
 * faster than it decays. charge.h restores the net charge, which does not decay. */
#ifndef EMI_REDUCED_BASIS_DAMPING_H
#define EMI_REDUCED_BASIS_DAMPING_H

#include "reduced_basis/charge.h"

typedef struct {
    bool enabled; /* some contact, on any rank, has a rate above zero */
    float *rates; /* for each chunk, the least rate of its nodes */
    emi_charge charge;
} emi_damping;

/* Measures the rates, by two rough solves. `length` is that of the vectors. Collective. */
emi_status emi_damping_start(const emi_interface_mesh *mesh, emi_full_model model, size_t length,
                             const emi_stripes *stripes, const emi_communicator *comm, emi_pool *pool,
                             emi_report *report, emi_damping *damping);

#endif
