/* The polynomial in time through the last few steps, which gives a solution between them to the method's own
 * order. */
#ifndef EMI_SIM_STEPPING_INTERPOLANT_H
#define EMI_SIM_STEPPING_INTERPOLANT_H

#include "membrane/multistep.h"

#include <stddef.h>
#include <stdint.h>

/* With a count of 1 there is no curve, and only the newest time is asked for. */
typedef struct {
    int32_t count;
    double times[EMI_LEVELS]; /* the newest first */
    const double *values[EMI_LEVELS];
} emi_interpolant;

/* The polynomial through values at `count` distinct times has at t the sum of weights[j] times value j. */
void emi_lagrange_weights(const double *times, int count, double t, double *weights);
/* Writes `count` entries from `first` at time t. */
void emi_interpolant_evaluate(const emi_interpolant *curve, double t, size_t first, size_t count,
                              double *values);
/* When an entry rose through `level`, given that it was below at the start of the last step and is not at its
 * end. */
double emi_interpolant_crossing(const emi_interpolant *curve, size_t entry, double level);

#endif
