/* With a huge gamma the program of newton.h gives f / gamma and f_v / gamma. Each lane moves one state, and
 * the last none, so one run gives the other derivatives as differences. */
#include "membrane/stability.h"

#include "linear/blas.h"
#include "membrane/newton.h"

#include <math.h>
#include <stdalign.h>

/* The eigenvalues of a larger model would cost many of its steps. */
enum { MOST_STATES = 40, WORK = 8 * (MOST_STATES + 1) };
static const double HUGE_GAMMA = 1e30;
/* Of a difference, relative to the state's largest size: about the square root of the precision. */
static const double NUDGE = 1e-7;

void dgeev_(const char *left_job, const char *right_job, const int *n, double *a, const int *stride,
            double *real, double *imaginary, double *left, const int *left_stride, double *right,
            const int *right_stride, double *work, const int *work_length, int *info, size_t left_job_length,
            size_t right_job_length);

/* By columns, with v last. False if an entry is not finite. */
static bool find_jacobian(const emi_sites *s, size_t site, int level, double t, double v, double capacitance,
                          double *jacobian) {
    size_t n = s->state_count, block = site / EMI_LANES, lane = site % EMI_LANES;
    alignas(64) double states[n * EMI_LANES], defect[n * EMI_LANES], fields[(s->field_count + 1) * EMI_LANES];
    alignas(64) double result[(EMI_NEWTON_FIRST_STATE + 2 * (n + s->ion_count)) * EMI_LANES],
        times[2 * EMI_LANES], voltages[EMI_LANES];
    double nudges[n], sum = 0;
    emi_lanes_fill(times, &t, 1, 1);
    emi_lanes_fill(times + EMI_LANES, &HUGE_GAMMA, 1, 1);
    emi_lanes_fill(voltages, &v, 1, 1);
    for (size_t k = 0; k < s->field_count; k++)
        emi_lanes_fill(fields + k * EMI_LANES, s->fields + (block * s->field_count + k) * EMI_LANES + lane, 1,
                       1);
    for (size_t k = 0; k < n; k++) {
        double size = emi_sites_magnitude(s, k);
        emi_lanes_fill(states + k * EMI_LANES, s->levels[level] + (block * n + k) * EMI_LANES + lane, 1, 1);
        emi_lanes_fill(defect + k * EMI_LANES, &(double){0}, 1, 1);
        states[k * EMI_LANES + k] += nudges[k] = NUDGE * (size > 0 ? size : 1);
    }
    double *const banks[EMI_BANKS] = {
        [EMI_BANK_STATES] = states, [EMI_BANK_FIELDS] = fields,   [EMI_BANK_V] = voltages,
        [EMI_BANK_T] = times,       [EMI_BANK_STIMULUS] = defect, [EMI_BANK_RESULT] = result};
    emi_program_run(s->newton, banks, n + 1);
    for (size_t i = 0; i <= n; i++) {
        const double *row =
            result + (i < n ? EMI_NEWTON_FIRST_STATE + 2 * i : EMI_NEWTON_CURRENT) * EMI_LANES;
        double scale = i < n ? HUGE_GAMMA : -1 / capacitance;
        for (size_t j = 0; j <= n; j++)
            sum += jacobian[j * (n + 1) + i] =
                scale * (j < n ? (row[j] - row[n]) / nudges[j] : row[EMI_LANES + n]);
    }
    return isfinite(sum);
}

emi_oscillation emi_sites_find_oscillation(const emi_sites *sites, size_t site, int level, double t, double v,
                                           double capacitance) {
    emi_oscillation found = {0};
    double jacobian[(MOST_STATES + 1) * (MOST_STATES + 1)], real[MOST_STATES + 1], imaginary[MOST_STATES + 1],
        work[WORK];
    if (sites->state_count == 0 || sites->state_count > MOST_STATES ||
        !find_jacobian(sites, site, level, t, v, capacitance, jacobian))
        return found;
    int n = (int)sites->state_count + 1, one = 1, work_length = WORK, info = 0, previous = emi_blas_begin(1);
    dgeev_("N", "N", &n, jacobian, &n, real, imaginary, NULL, &one, NULL, &one, work, &work_length, &info, 1,
           1);
    emi_blas_end(previous);
    for (int i = 0; info == 0 && i < n; i++)
        if (imaginary[i] > 0 && real[i] > found.growth)
            found = (emi_oscillation){real[i], imaginary[i]};
    return found;
}
