#include "reduced_basis/error_estimate.h"

#include <math.h>
#include <string.h>

static const double FLOAT_ROUNDOFF = 6e-8; /* 2^-24 */

/* The square of the error with which floats represent the vector x. */
static double rounding_squared(const double *x) {
    return FLOAT_ROUNDOFF * FLOAT_ROUNDOFF * emi_coordinates_dot(x, x);
}

void emi_error_estimate_add(emi_error_estimate *estimate, const double *increment) {
    for (int j = 0; j < EMI_MOST_DIRECTIONS; j++)
        estimate->accumulated[j] += increment[j];
    estimate->unassigned_squared += rounding_squared(increment);
}

/* With the modes as the rows of M: a becomes M a, and e_k^2 becomes the sum over j of (M_kj e_j)^2. The terms
 * of the dropped part a - M'M a become unassigned. */
void emi_error_estimate_compress(emi_error_estimate *estimate, emi_coordinates *modes, int kept) {
    emi_error_estimate next = {.unassigned_squared = estimate->unassigned_squared};
    double *dropped = estimate->accumulated;
    emi_coordinates_orthogonalise(modes, kept, dropped, next.accumulated);
    for (int j = 0; j < EMI_MOST_DIRECTIONS; j++)
        next.unassigned_squared += pow(dropped[j] * estimate->unit_errors[j], 2);
    for (int k = 0; k < kept; k++) {
        double squared = 0;
        for (int j = 0; j < EMI_MOST_DIRECTIONS; j++)
            squared += pow(modes[k][j] * estimate->unit_errors[j], 2);
        next.unit_errors[k] = sqrt(squared);
    }
    *estimate = next;
}

void emi_error_estimate_clear(emi_error_estimate *estimate) {
    memset(estimate->accumulated, 0, sizeof estimate->accumulated);
    estimate->unassigned_squared = 0;
}

/* Each increment is rounded once, and each stored response is off by one rounding for all of a_j. */
bool emi_error_estimate_is_stale(const emi_error_estimate *estimate, double tolerance) {
    return estimate->unassigned_squared + rounding_squared(estimate->accumulated) > tolerance * tolerance;
}

int emi_error_estimate_worst_direction(const emi_error_estimate *estimate, int size, double tolerance) {
    double squared = 0, largest = 0;
    int worst = 0;
    for (int j = 0; j < size; j++) {
        double term = fabs(estimate->accumulated[j] * estimate->unit_errors[j]);
        squared += term * term;
        if (term > largest) {
            largest = term;
            worst = j;
        }
    }
    return squared > tolerance * tolerance ? worst : -1;
}
