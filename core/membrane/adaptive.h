/* One node's v and states over one step, by CVODE's backward differentiation formulas. */
#ifndef EMI_MEMBRANE_ADAPTIVE_H
#define EMI_MEMBRANE_ADAPTIVE_H

#include "membrane/instance.h"

typedef struct emi_adaptive emi_adaptive;

/* It lives in the pool, but must be destroyed before the pool is released. NULL on failure. */
emi_adaptive *emi_adaptive_create(emi_pool *pool, emi_instance *instance, const emi_patch_spec *spec,
                                  emi_report *report);
void emi_adaptive_destroy(emi_adaptive *adaptive);

typedef struct {
    double *states;       /* the node's lane of the first row */
    const double *fields; /* likewise */
    double t, v, stimulus, mobility;
} emi_adaptive_node;

/* Advances the node's states and gives its mean current. On failure, `*culprit` is the row of the state that
 * caused it, or the number of states for v. */
emi_status emi_adaptive_step(emi_adaptive *adaptive, int thread, const emi_adaptive_node *node,
                             double *current, size_t *culprit);

#endif
