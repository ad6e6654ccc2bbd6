/* One step of a linear multistep method, as weights on the solution's earlier values.
 *
 * Whoever holds part of the solution keeps EMI_LEVELS copies of it, and the step says which are read and
 * which is written. With y_j the copy `past[j]`:
 *
 *     predicted   y* = sum of predictor[j] y_j
 *     derivative  y' = gamma y - sum of history[j] y_j
 *     estimate m  e  = scale[m] (y - sum of references[m][j] y_j) */
#ifndef EMI_MEMBRANE_MULTISTEP_H
#define EMI_MEMBRANE_MULTISTEP_H

enum {
    EMI_MOST_ORDER = 4,
    EMI_LEVELS = EMI_MOST_ORDER + 2, /* those that the highest order's predictor reads, and the new one */
    EMI_ESTIMATES = 3,               /* of the error at this order, at the one below and at the one above */
};

typedef struct {
    double time; /* at which the equations are evaluated */
    double gamma;
    int count; /* of the earlier values that any weight is on */
    int past[EMI_LEVELS], target;
    double predictor[EMI_LEVELS], history[EMI_LEVELS];
    /* A state's error counts relative to its size, plus this times its change in the step. */
    double leeway;
    int estimate_count;
    double scales[EMI_ESTIMATES], references[EMI_ESTIMATES][EMI_LEVELS];
} emi_multistep;

#endif
