#include "reduced_basis/coordinates.h"

double emi_coordinates_dot(const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int j = 0; j < EMI_MOST_DIRECTIONS; j++)
        sum += a[j] * b[j];
    return sum;
}

void emi_coordinates_orthogonalise(emi_coordinates *rows, int count, double *x, double *parts) {
    for (int k = 0; k < count; k++) {
        double part = emi_coordinates_dot(rows[k], x);
        for (int j = 0; j < EMI_MOST_DIRECTIONS; j++)
            x[j] -= part * rows[k][j];
        if (parts)
            parts[k] = part;
    }
}
