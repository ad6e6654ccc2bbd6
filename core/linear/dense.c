#include "linear/dense.h"

#include "linear/blas.h"

void dgesv_(const int *n, const int *count, double *a, const int *a_stride, int *pivots, double *b,
            const int *b_stride, int *info);

bool emi_dense_solve(int n, double *a, int count, double *b) {
    int pivots[n], info = 0, previous = emi_blas_begin(1);
    dgesv_(&n, &count, a, &n, pivots, b, &n, &info);
    emi_blas_end(previous);
    return info == 0;
}
