/* MinRes (Paige and Saunders, 1975) runs the Lanczos recurrence in B's inner product,
 *
 *     beta[j+1] v[j+1] = A z[j] - alpha[j] v[j] - beta[j] v[j-1],   z = B v,   v'z = 1,
 *
 * and keeps the QR factorisation of its tridiagonal matrix by Givens rotations. The residual's norm shrinks
 * by each rotation's sine, and x moves along directions w that follow a three-term recurrence too. */
#include "linear/krylov/krylov.h"

#include <math.h>
#include <string.h>

static double dot(size_t count, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* z = Br. Gives sqrt(r'z), which is NaN if B failed or is not positive. */
static double preconditioned_norm(const emi_krylov *k, const double *r, double *z) {
    return k->precondition(k->context, r, z) ? sqrt(dot(k->count, r, z)) : NAN;
}

static void swap(double **a, double **b) {
    double *first = *a;
    *a = *b;
    *b = first;
}

static double target_for(const emi_krylov *k, double b_norm) {
    return fmax(k->tolerance * b_norm, k->absolute_tolerance);
}

static emi_krylov_outcome outcome(const emi_krylov *k, int iterations, double norm, double b_norm) {
    emi_krylov_end end = !isfinite(norm)                 ? EMI_KRYLOV_BROKEN
                         : norm <= target_for(k, b_norm) ? EMI_KRYLOV_CONVERGED
                                                         : EMI_KRYLOV_EXHAUSTED;
    return (emi_krylov_outcome){end, iterations, b_norm > 0 ? norm / b_norm : 0};
}

typedef struct {
    double cosine, sine;
} rotation;

emi_krylov_outcome emi_minres(const emi_krylov *k, const double *b, double *x) {
    size_t n = k->count;
    memset(x, 0, n * sizeof *x);
    memset(k->work, 0, EMI_KRYLOV_VECTORS * n * sizeof *x);
    double *v = k->work, *v_old = v + n, *z = v + 2 * n, *z_new = v + 3 * n, *w = v + 4 * n,
           *w_old = v + 5 * n;
    double *product = v + 6 * n;
    memcpy(v, b, n * sizeof *b);
    double beta = preconditioned_norm(k, v, z), b_norm = beta, residual = beta;
    rotation last = {1, 0}, before = {1, 0};
    int iterations = 0;
    for (; fabs(residual) > target_for(k, b_norm) && iterations < k->max_iterations; iterations++) {
        for (size_t i = 0; i < n; i++) {
            v[i] /= beta;
            z[i] /= beta;
        }
        k->multiply(k->context, z, product);
        double alpha = dot(n, z, product);
        for (size_t i = 0; i < n; i++)
            v_old[i] = product[i] - alpha * v[i] - beta * v_old[i];
        swap(&v, &v_old);
        double beta_new = preconditioned_norm(k, v, z_new);
        /* The new column (beta, alpha, beta_new), after the two earlier rotations and its own. */
        double far = before.sine * beta, near = last.cosine * before.cosine * beta + last.sine * alpha;
        double pending = last.cosine * alpha - last.sine * before.cosine * beta;
        double diagonal = hypot(pending, beta_new);
        before = last;
        last = (rotation){pending / diagonal, beta_new / diagonal};
        for (size_t i = 0; i < n; i++) {
            w_old[i] = (z[i] - near * w[i] - far * w_old[i]) / diagonal;
            x[i] += last.cosine * residual * w_old[i];
        }
        swap(&w, &w_old);
        swap(&z, &z_new);
        residual *= -last.sine;
        beta = beta_new;
    }
    return outcome(k, iterations, fabs(residual), b_norm);
}

emi_krylov_outcome emi_conjugate_gradients(const emi_krylov *k, const double *b, double *x) {
    size_t n = k->count;
    double *r = k->work, *z = r + n, *p = r + 2 * n, *q = r + 3 * n;
    double b_norm = preconditioned_norm(k, b, z);
    k->multiply(k->context, x, q);
    for (size_t i = 0; i < n; i++)
        r[i] = b[i] - q[i];
    double norm = preconditioned_norm(k, r, p);
    if (!(norm < b_norm)) {
        memset(x, 0, n * sizeof *x);
        memcpy(r, b, n * sizeof *b);
        memcpy(p, z, n * sizeof *z);
        norm = b_norm;
    }
    int iterations = 0;
    for (; norm > target_for(k, b_norm) && iterations < k->max_iterations; iterations++) {
        k->multiply(k->context, p, q);
        double curvature = dot(n, p, q), old_squared = norm * norm, step = old_squared / curvature;
        if (curvature <= 0)
            return (emi_krylov_outcome){EMI_KRYLOV_INDEFINITE, iterations, norm / b_norm};
        for (size_t i = 0; i < n; i++) {
            x[i] += step * p[i];
            r[i] -= step * q[i];
        }
        norm = preconditioned_norm(k, r, z);
        double beta = norm * norm / old_squared;
        for (size_t i = 0; i < n; i++)
            p[i] = z[i] + beta * p[i];
    }
    return outcome(k, iterations, norm, b_norm);
}
