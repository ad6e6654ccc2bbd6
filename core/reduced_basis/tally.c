#include "reduced_basis/tally.h"

#include <math.h>
#include <stddef.h>
#include <string.h>

enum { CAPACITY = EMI_BASIS_CAPACITY };

/* The weight that earlier uses keep at each new one. */
static const double MEMORY = 0.9;
static const double FLOAT_ERROR = 6e-8;

void dsyev_(const char *job, const char *triangle, const int *n, double *a, const int *stride, double *values,
            double *work, const int *work_length, int *info, size_t job_length, size_t triangle_length);

double emi_coordinates_dot(const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int j = 0; j < CAPACITY; j++)
        sum += a[j] * b[j];
    return sum;
}

/* Leaves in `values` what the orthonormal rows do not hold, and writes what they do unless `parts` is NULL.
 */
static void split(emi_coordinates *rows, int count, double *values, double *parts) {
    for (int k = 0; k < count; k++) {
        double part = emi_coordinates_dot(rows[k], values);
        for (int j = 0; j < CAPACITY; j++)
            values[j] -= part * rows[k][j];
        if (parts)
            parts[k] = part;
    }
}

void emi_tally_move(emi_tally *t, const double *move) {
    for (int j = 0; j < CAPACITY; j++)
        t->travel[j] += move[j];
    t->settled_error += FLOAT_ERROR * FLOAT_ERROR * emi_coordinates_dot(move, move);
}

void emi_tally_use(emi_tally *t, const double *move) {
    for (int j = 0; j < t->count; j++)
        for (int k = 0; k <= j; k++)
            t->use[j][k] = MEMORY * t->use[j][k] + move[j] * move[k];
}

bool emi_tally_heat(emi_tally *t) {
    if (t->hot_count == EMI_HOT_CAPACITY)
        t->hot_count = 0;
    double *added = t->hot[t->hot_count];
    memcpy(added, t->velocity, sizeof t->velocity);
    split(t->hot, t->hot_count, added, NULL);
    split(t->hot, t->hot_count, added, NULL);
    double length = sqrt(emi_coordinates_dot(added, added));
    if (!(length > 1e-12 * sqrt(emi_coordinates_dot(t->velocity, t->velocity))))
        return false;
    for (int j = 0; j < CAPACITY; j++)
        added[j] /= length;
    t->hot_count++;
    return true;
}

/* The most used combinations are the leading eigenvectors of `use`. */
void emi_tally_compress(emi_tally *t, emi_coordinates *rotation) {
    const int n = t->count, kept = n / 2, stride = CAPACITY, work_length = 34 * CAPACITY;
    double values[CAPACITY], work[34 * CAPACITY];
    int info = 0;
    dsyev_("V", "U", &n, t->use[0], &stride, values, work, &work_length, &info, 1, 1);
    memcpy(rotation, t->use + n - kept, kept * sizeof *rotation); /* eigenvalues increase */
    memset(t->use, 0, n * sizeof *t->use);
    emi_coordinates travel = {0}, error = {0}, velocity = {0};
    split(rotation, kept, t->travel, travel);
    split(rotation, kept, t->velocity, velocity);
    for (int j = 0; j < CAPACITY; j++)
        t->settled_error += pow(t->travel[j] * t->error[j], 2);
    for (int k = 0; k < kept; k++) {
        for (int j = 0; j < CAPACITY; j++)
            error[k] += pow(rotation[k][j] * t->error[j], 2);
        error[k] = sqrt(error[k]);
        t->use[k][k] = values[n - kept + k];
    }
    memcpy(t->travel, travel, sizeof travel);
    memcpy(t->error, error, sizeof error);
    memcpy(t->velocity, velocity, sizeof velocity);
    t->count = kept;
    t->hot_count = 0;
}

bool emi_tally_is_worn(const emi_tally *t, double tolerance) {
    return t->settled_error + FLOAT_ERROR * FLOAT_ERROR * emi_coordinates_dot(t->travel, t->travel) >
           tolerance * tolerance;
}

int emi_tally_suspect(const emi_tally *t, double tolerance) {
    double total = 0, most = 0;
    int worst = 0;
    for (int j = 0; j < t->count; j++) {
        double error = fabs(t->travel[j] * t->error[j]);
        total += error * error;
        if (error > most) {
            most = error;
            worst = j;
        }
    }
    return total > tolerance * tolerance ? worst : -1;
}
