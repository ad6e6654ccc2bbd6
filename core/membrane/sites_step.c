/* Stepping and reading the sites.
 *
 * A multistep formula of order 2 or more can take a probability or a concentration just past its bounds.
 * Clipping the states would break the sums that the equations conserve, a little more at each beat. So the
 * stored states are left alone, and are projected onto their bounds only where the equations are evaluated. A
 * state has a bound for as long as it has never passed it by more than its tolerance. */
#include "base/simd.h"
#include "membrane/newton.h"
#include "membrane/sites.h"
#include "membrane/system.h"

#include <math.h>
#include <stdalign.h>
#include <string.h>

/* An error counts relative to the state plus a floor. That is FLOOR_SHARE of the largest value so far, below
 * which a gate is as good as shut. It is at least GATE_FLOOR for a gate, whose full scale is 1; ZERO_FLOOR
 * for a state that starts from zero, and so has no scale yet; and LEAST_FLOOR for any other. */
static const double FLOOR_SHARE = 0.03, GATE_FLOOR = 0.01, ZERO_FLOOR = 1e-6, LEAST_FLOOR = 1e-12;
/* The floor also has the state's response to so many mV. A state that rests at zero cannot be more accurate
 * than the solves for v make it. */
static const double V_FLOOR = 2;

static double error_floor(const emi_sites *s, size_t state) {
    return fmax(s->gates[state]       ? GATE_FLOOR
                : s->from_zero[state] ? ZERO_FLOOR
                                      : LEAST_FLOOR,
                FLOOR_SHARE * emi_sites_magnitude(s, state));
}

static double lower_bound(const emi_sites *s, size_t state) {
    return s->lowest[state] >= -s->overshoot * emi_sites_magnitude(s, state) ? 0 : -INFINITY;
}

static double upper_bound(const emi_sites *s, size_t state) {
    return lower_bound(s, state) == 0 && s->highest[state] <= 1 + s->overshoot ? 1 : INFINITY;
}

static double *new_range(const emi_sites *s, int thread) {
    return s->new_ranges + (size_t)thread * (2 * s->state_count + EMI_LANE_GROUP);
}

/* out = the sum of weights[j] times row `offset` of each earlier level */
EMI_INLINE void combine(const emi_sites *s, const emi_multistep *step, const double *weights, size_t offset,
                        double *restrict out) {
    const double *row = s->levels[step->past[0]] + offset;
#pragma omp simd
    for (int i = 0; i < EMI_LANES; i++)
        out[i] = weights[0] * row[i];
    for (int j = 1; j < step->count; j++) {
        row = s->levels[step->past[j]] + offset;
        if (weights[j] != 0)
#pragma omp simd
            for (int i = 0; i < EMI_LANES; i++)
                out[i] += weights[j] * row[i];
    }
}

/* y* and h - gamma y*, in the notation of newton.h. */
EMI_KERNEL static void predict(const emi_sites *s, const emi_multistep *step, size_t first, double *predicted,
                               double *defect) {
    for (size_t state = 0; state < s->state_count; state++) {
        double *restrict y = predicted + state * EMI_LANES, *restrict h = defect + state * EMI_LANES;
        double bound = lower_bound(s, state), gamma = step->gamma;
        combine(s, step, step->predictor, first + state * EMI_LANES, y);
        combine(s, step, step->history, first + state * EMI_LANES, h);
#pragma omp simd
        for (int i = 0; i < EMI_LANES; i++) {
            y[i] = y[i] < bound ? bound : y[i];
            h[i] -= gamma * y[i];
        }
    }
}

EMI_KERNEL static void keep_linearisation(size_t state_count, const double *predicted, const double *result,
                                          double *restrict states, float *restrict slopes) {
    for (size_t at = 0; at < state_count * EMI_LANES; at += EMI_LANES)
#pragma omp simd
        for (int i = 0; i < EMI_LANES; i++) {
            states[at + i] = predicted[at + i] + result[2 * at + i];
            slopes[at + i] = (float)result[2 * at + EMI_LANES + i];
        }
}

static size_t used_lanes(const emi_sites *s, size_t block) {
    size_t left = s->count - block * EMI_LANES;
    return left < EMI_LANES ? left : EMI_LANES;
}

void emi_sites_linearise(const emi_sites *s, const emi_multistep *step, size_t block, const double *v,
                         double *current, double *conductance) {
    size_t rows = s->state_count, first = block * rows * EMI_LANES, lanes = used_lanes(s, block);
    alignas(64) double predicted[(rows + 1) * EMI_LANES], defect[(rows + 1) * EMI_LANES];
    size_t first_ion = EMI_NEWTON_FIRST_STATE + 2 * rows, results = first_ion + 2 * s->ion_count;
    alignas(64) double result[results * EMI_LANES], times[2 * EMI_LANES];
    emi_lanes_fill(times, &step->time, 1, 1);
    emi_lanes_fill(times + EMI_LANES, &step->gamma, 1, 1);
    predict(s, step, first, predicted, defect);
    double *const banks[EMI_BANKS] = {
        [EMI_BANK_STATES] = predicted, [EMI_BANK_FIELDS] = s->fields + block * s->field_count * EMI_LANES,
        [EMI_BANK_V] = (double *)v,    [EMI_BANK_T] = times,
        [EMI_BANK_STIMULUS] = defect,  [EMI_BANK_RESULT] = result};
    emi_program_run(s->newton, banks, lanes);
    for (size_t row = 0; lanes < EMI_LANES && row < results; row++)
        emi_lanes_fill(result + row * EMI_LANES, result + row * EMI_LANES, lanes, 1);
    keep_linearisation(rows, predicted, result + EMI_NEWTON_FIRST_STATE * EMI_LANES,
                       s->levels[step->target] + first, s->slopes + first);
    memcpy(emi_sites_ion_current(s, block * EMI_LANES, 0), result + first_ion * EMI_LANES,
           2 * s->ion_count * sizeof(double[EMI_LANES]));
    memcpy(current, result + EMI_NEWTON_CURRENT * EMI_LANES, sizeof(double[EMI_LANES]));
    memcpy(conductance, result + EMI_NEWTON_CONDUCTANCE * EMI_LANES, sizeof(double[EMI_LANES]));
}

EMI_KERNEL static void correct(const emi_sites *s, const emi_multistep *step, size_t first,
                               const double *change, double *range, double *errors) {
    alignas(64) double weights[EMI_LANES], reference[EMI_LANES], largest[EMI_ESTIMATES][EMI_LANES] = {0};
    for (size_t state = 0; state < s->state_count; state++) {
        double *restrict y = s->levels[step->target] + first + state * EMI_LANES;
        const double *restrict old = s->levels[step->past[0]] + first + state * EMI_LANES;
        const float *restrict slopes = s->slopes + first + state * EMI_LANES;
        double floor = error_floor(s, state), low = range[2 * state], high = range[2 * state + 1];
#pragma omp simd reduction(min : low) reduction(max : high)
        for (int i = 0; i < EMI_LANES; i++) {
            y[i] += slopes[i] * change[i];
            weights[i] = 1.F / (float)(fabs(y[i]) + floor + V_FLOOR * fabsf(slopes[i]) +
                                       step->leeway * fabs(y[i] - old[i]));
            low = y[i] < low ? y[i] : low;
            high = y[i] > high ? y[i] : high;
        }
        range[2 * state] = low;
        range[2 * state + 1] = high;
        for (int m = 0; m < step->estimate_count; m++) {
            combine(s, step, step->references[m], first + state * EMI_LANES, reference);
#pragma omp simd
            for (int i = 0; i < EMI_LANES; i++) {
                double error = fabs(y[i] - reference[i]) * weights[i];
                largest[m][i] = error > largest[m][i] ? error : largest[m][i];
            }
        }
    }
    for (int m = 0; m < step->estimate_count; m++) {
        double most = 0;
#pragma omp simd reduction(max : most)
        for (int i = 0; i < EMI_LANES; i++)
            most = largest[m][i] > most ? largest[m][i] : most;
        errors[m] = fmax(errors[m], step->scales[m] * most);
    }
}

/* Past this a state overflows the floats of the weights, and has surely blown up. */
static const double MOST_STATE = 1e30;

void emi_sites_correct(const emi_sites *s, const emi_multistep *step, size_t block, int thread,
                       const double *change, double errors[EMI_ESTIMATES]) {
    size_t first = block * s->state_count * EMI_LANES;
    double *range = new_range(s, thread);
    correct(s, step, first, change, range, errors);
    for (size_t ion = 0; ion < s->ion_count; ion++) {
        double *currents = emi_sites_ion_current(s, block * EMI_LANES, ion);
        for (int i = 0; i < EMI_LANES; i++)
            currents[i] += currents[EMI_LANES + i] * change[i];
    }
    bool finite = emi_lanes_finite(s->levels[step->target] + first, s->state_count);
    for (size_t i = 0; i < 2 * s->state_count; i++)
        finite &= fabs(range[i]) < MOST_STATE;
    if (!finite)
        errors[0] = INFINITY;
}

void emi_sites_conclude(const emi_sites *s, bool accepted) {
    for (int thread = 0; accepted && thread < s->threads; thread++)
        for (size_t state = 0; state < s->state_count; state++) {
            s->lowest[state] = fmin(s->lowest[state], new_range(s, thread)[2 * state]);
            s->highest[state] = fmax(s->highest[state], new_range(s, thread)[2 * state + 1]);
        }
    for (int thread = 0; thread < s->threads; thread++)
        for (size_t state = 0; state < s->state_count; state++) {
            new_range(s, thread)[2 * state] = s->lowest[state];
            new_range(s, thread)[2 * state + 1] = s->highest[state];
        }
}

emi_state_error emi_sites_worst(const emi_sites *s, const emi_multistep *step) {
    emi_state_error worst = {0};
    for (size_t site = 0; site < s->count; site++)
        for (size_t state = 0; state < s->state_count; state++) {
            size_t at = (site / EMI_LANES * s->state_count + state) * EMI_LANES + site % EMI_LANES;
            double y = s->levels[step->target][at], difference = y;
            for (int j = 0; j < step->count; j++)
                difference -= step->references[0][j] * s->levels[step->past[j]][at];
            double error = fabs(y) < MOST_STATE
                               ? step->scales[0] * fabs(difference) /
                                     (fabs(y) + error_floor(s, state) + V_FLOOR * fabsf(s->slopes[at]) +
                                      step->leeway * fabs(y - s->levels[step->past[0]][at]))
                               : INFINITY;
            if (error > worst.error)
                worst = (emi_state_error){site, state, error};
        }
    return worst;
}

void emi_sites_bounds(const emi_sites *s, int variable, double bounds[2]) {
    bounds[0] = -INFINITY;
    bounds[1] = INFINITY;
    for (size_t state = 0; state < s->state_count; state++)
        if (s->state_variables[state] == variable) {
            bounds[0] = lower_bound(s, state);
            bounds[1] = upper_bound(s, state);
        }
}

static void gather(const double *table, size_t rows, const int32_t *sites, size_t lanes, double *block) {
    for (size_t row = 0; row < rows; row++)
        for (size_t lane = 0; lane < EMI_LANES; lane++) {
            size_t site = (size_t)sites[lane < lanes ? lane : 0];
            block[row * EMI_LANES + lane] =
                table[(site / EMI_LANES * rows + row) * EMI_LANES + site % EMI_LANES];
        }
}

void emi_sites_read(const emi_sites *s, int variable, int level, double t, size_t first, size_t count,
                    const double *v, double *values) {
    size_t reader = 0;
    for (size_t i = 0; i < s->watched_count; i++)
        reader = s->watched[i] == variable ? i + 1 : reader;
    alignas(64) double states[(s->state_count + 1) * EMI_LANES], fields[s->field_count * EMI_LANES];
    alignas(64) double voltages[EMI_LANES], times[EMI_LANES], result[EMI_LANES];
    double *const banks[EMI_BANKS] = {[EMI_BANK_STATES] = states,
                                      [EMI_BANK_FIELDS] = fields,
                                      [EMI_BANK_V] = voltages,
                                      [EMI_BANK_T] = times,
                                      [EMI_BANK_RESULT] = result};
    emi_lanes_fill(times, &t, 1, 1);
    for (size_t done = 0; done < count; done += EMI_LANES) {
        size_t lanes = count - done < EMI_LANES ? count - done : EMI_LANES;
        gather(s->levels[level], s->state_count, s->of_node + first + done, lanes, states);
        gather(s->fields, s->field_count, s->of_node + first + done, lanes, fields);
        for (size_t state = 0; state < s->state_count; state++) {
            double low = lower_bound(s, state), high = upper_bound(s, state),
                   *row = states + state * EMI_LANES;
            for (size_t lane = 0; lane < EMI_LANES; lane++)
                row[lane] = row[lane] < low ? low : row[lane] > high ? high : row[lane];
        }
        emi_lanes_fill(voltages, v + done, lanes, 1);
        emi_program_run(s->readers[reader], banks, lanes);
        memcpy(values + done, result, lanes * sizeof *values);
    }
}
