/* Bounds the energy of the error of conjugate gradients, by Gauss-Radau quadrature.
 *
 * The bound needs a number below the least eigenvalue of the preconditioned matrix. It is lowered whenever a
 * solve's Lanczos matrix has an eigenvalue beneath it, and kept for later solves: on flat elements a short
 * solve can seem to have converged before it has met the slow modes. */
#ifndef EMI_LINEAR_TWO_LEVEL_RADAU_H
#define EMI_LINEAR_TWO_LEVEL_RADAU_H

#include "support/pool.h"

typedef struct {
    double *floor; /* of the eigenvalues */
    double spare;  /* the last bound less the last step */
    double (*history)[2];
} emi_radau;

/* For a preconditioned matrix with eigenvalues up to 1. It keeps its floor in `floor`. Without memory, the
 * pool says so. */
emi_radau emi_radau_start(emi_pool *pool, int max_iterations, double *floor);
/* Takes in iteration k, from 0: its step length alpha, and the beta that made its direction. Returns the
 * factor by which r'z bounded the error's energy before the step. */
double emi_radau_step(emi_radau *radau, int k, double alpha, double beta);

#endif
