/* Preconditioned MinRes and conjugate gradients for any symmetric operator. Both measure a residual r as
 * sqrt(r'Br), where the preconditioner B is symmetric positive definite. They allocate nothing. */
#ifndef EMI_LINEAR_KRYLOV_KRYLOV_H
#define EMI_LINEAR_KRYLOV_KRYLOV_H

#include <stdbool.h>
#include <stddef.h>

enum { EMI_KRYLOV_VECTORS = 7 };

typedef struct {
    size_t count;
    void (*multiply)(void *context, const double *in, double *out);
    bool (*precondition)(void *context, const double *in, double *out); /* false if it failed */
    void *context;
    double tolerance, absolute_tolerance; /* meeting either is enough; the first is relative to b */
    int max_iterations;
    double *work; /* EMI_KRYLOV_VECTORS times count */
} emi_krylov;

typedef enum {
    EMI_KRYLOV_CONVERGED,
    EMI_KRYLOV_EXHAUSTED,
    EMI_KRYLOV_INDEFINITE,
    EMI_KRYLOV_BROKEN
} emi_krylov_end;

typedef struct {
    emi_krylov_end end;
    int iterations;
    double residual; /* relative to b */
} emi_krylov_outcome;

/* Starts from zero. */
emi_krylov_outcome emi_minres(const emi_krylov *krylov, const double *b, double *x);
/* Starts from x, unless zero is the better guess. */
emi_krylov_outcome emi_conjugate_gradients(const emi_krylov *krylov, const double *b, double *x);

#endif
