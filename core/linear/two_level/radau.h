/* Bounds the energy of the error of conjugate gradients, by Gauss-Radau quadrature.
 *
 * The bound needs a number below the least eigenvalue of the preconditioned matrix. It is lowered whenever a
 * solve's Lanczos matrix has an eigenvalue beneath it, and kept for later solves: on flat elements a short
 * solve can seem to have converged before it has met the slow modes. */
#ifndef EMI_LINEAR_TWO_LEVEL_RADAU_H
#define EMI_LINEAR_TWO_LEVEL_RADAU_H

#include "support/pool.h"

typedef struct {
    double *lower_bound;  /* the lower bound on the eigenvalues */
    double gap;           /* g(k) - alpha(k), in the recurrence of radau.c */
    double (*history)[2]; /* alpha and beta of each iteration */
} emi_radau;

/* For a preconditioned matrix with eigenvalues up to 1. It keeps its lower bound in `lower_bound`. Without
 * memory, the pool says so. */
emi_radau emi_radau_start(emi_pool *pool, int max_iterations, double *lower_bound);
/* Takes in iteration k, from 0: its step length alpha, and the beta that made its direction. Returns g such
 * that e'Ae <= g r'z held before the step. */
double emi_radau_step(emi_radau *radau, int k, double alpha, double beta);

#endif
