/* Small dense systems, by LAPACK. */
#ifndef EMI_LINEAR_DENSE_H
#define EMI_LINEAR_DENSE_H

#include <stdbool.h>

/* Replaces the `count` columns of b with the solutions of A x = b. Both are stored by columns, and A is
 * overwritten. False if it is singular. */
bool emi_dense_solve(int n, double *a, int count, double *b);

#endif
