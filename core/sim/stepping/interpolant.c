#include "sim/stepping/interpolant.h"

/* Enough to find a time to a millionth of the step. */
enum { BISECTIONS = 20 };

void emi_lagrange_weights(const double *times, int count, double t, double *weights) {
    for (int j = 0; j < count; j++) {
        weights[j] = 1;
        for (int m = 0; m < count; m++)
            weights[j] *= m == j ? 1 : (t - times[m]) / (times[j] - times[m]);
    }
}

/* It sums differences from the newest value, so that a constant comes out exactly. */
void emi_interpolant_evaluate(const emi_interpolant *curve, double t, size_t first, size_t count,
                              double *values) {
    double weights[EMI_LEVELS] = {0};
    emi_lagrange_weights(curve->times, curve->count, t, weights);
    const double *newest = curve->values[0] + first;
    for (size_t i = 0; i < count; i++)
        values[i] = newest[i];
    for (int j = 1; j < curve->count; j++)
        for (size_t i = 0; i < count; i++)
            values[i] += weights[j] * (curve->values[j][first + i] - newest[i]);
}

double emi_interpolant_crossing(const emi_interpolant *curve, size_t entry, double level) {
    double before = curve->times[1], after = curve->times[0];
    for (int i = 0; i < BISECTIONS; i++) {
        double middle = (before + after) / 2, value = 0;
        emi_interpolant_evaluate(curve, middle, entry, 1, &value);
        *(value < level ? &before : &after) = middle;
    }
    return (before + after) / 2;
}
