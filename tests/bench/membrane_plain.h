/* The epicardial ten Tusscher 2006 model as one would write it in C. */
#ifndef TESTS_BENCH_MEMBRANE_PLAIN_H
#define TESTS_BENCH_MEMBRANE_PLAIN_H

#include <stddef.h>

typedef struct {
    double m, h, j, d, f, f2, f_cass, r, s, xs, xr1, xr2, r_bar, ca_i, ca_sr, ca_ss, na_i, k_i;
} plain_cell;

extern const plain_cell PLAIN_START;

/* Advances the cells at their v, and writes their ionic currents in pA/pF. */
void plain_step(plain_cell *cells, size_t count, double step, const double *v, double *current);

#endif
