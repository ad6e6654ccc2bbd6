#include "reduced_basis/pod.h"

#include "linear/blas.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

/* The weight that older snapshots keep at each new one. It is small, so that the modes follow a wave. */
static const double FORGETTING_FACTOR = 0.9;
/* dsyev runs best with (block size + 2) n doubles, and LAPACK's block size is 32. */
enum { WORK_LENGTH = (32 + 2) * EMI_MOST_DIRECTIONS };

void dsyev_(const char *job, const char *triangle, const int *n, double *a, const int *stride, double *values,
            double *work, const int *work_length, int *info, size_t job_length, size_t triangle_length);

/* C = FORGETTING_FACTOR C + x x' */
void emi_pod_add_snapshot(emi_pod *pod, int size, const double *snapshot) {
    for (int j = 0; j < size; j++)
        for (int k = 0; k <= j; k++)
            pod->correlation[j][k] = FORGETTING_FACTOR * pod->correlation[j][k] + snapshot[j] * snapshot[k];
}

/* Replaces the matrix's rows with its eigenvectors, by increasing eigenvalue. Returns whether that worked.
 * LAPACK stores by columns, so its upper triangle is our lower one. dsyev may give info = 0 after an
 * overflow, so the results are tested too. */
static bool diagonalise(emi_coordinates *matrix, int size, double *eigenvalues) {
    const int stride = EMI_MOST_DIRECTIONS, work_length = WORK_LENGTH;
    double work[WORK_LENGTH];
    int info = 0;
    int blas = emi_blas_begin(1);
    dsyev_("V", "U", &size, matrix[0], &stride, eigenvalues, work, &work_length, &info, 1, 1);
    emi_blas_end(blas);
    bool solved = info == 0;
    for (int j = 0; solved && j < size; j++)
        solved = isfinite(eigenvalues[j]) && isfinite(emi_coordinates_dot(matrix[j], matrix[j]));
    return solved;
}

void emi_pod_truncate(emi_pod *pod, int size, int kept, emi_coordinates *modes) {
    emi_coordinates eigenvalues;
    int first = size - kept;
    bool solved = diagonalise(pod->correlation, size, eigenvalues);
    memset(modes, 0, kept * sizeof *modes);
    for (int k = 0; k < kept; k++) {
        if (solved)
            memcpy(modes[k], pod->correlation[first + k], size * sizeof(double));
        else
            modes[k][first + k] = 1;
    }
    memset(pod->correlation, 0, size * sizeof *pod->correlation);
    for (int k = 0; solved && k < kept; k++)
        pod->correlation[k][k] = eigenvalues[first + k];
}
