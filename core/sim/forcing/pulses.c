/* Times are counted in steps here, so that a pulse that covers a step gives exactly its amplitude. */
#include "sim/forcing/pulses.h"

#include <math.h>

/* An edge this close to a step's end, in steps, is on it. */
static const double ON_STEP = 1e-9;

static double snap(double steps) {
    return fabs(steps - round(steps)) < ON_STEP * fmax(1, 1e-6 * fabs(steps)) ? round(steps) : steps;
}

/* The last row that is not after t, or the first. */
static size_t table_row(const double (*table)[2], size_t size, double t) {
    size_t row = 0;
    for (size_t high = size; row + 1 < high;) {
        size_t middle = row + (high - row) / 2;
        if (table[middle][0] <= t)
            row = middle;
        else
            high = middle;
    }
    return row;
}

static double table_integral(const double (*table)[2], size_t size, double from, double to) {
    size_t row = table_row(table, size, from);
    double sum = 0;
    for (; row + 1 < size && table[row][0] < to; row++) {
        const double *left = table[row], *right = table[row + 1];
        double a = fmax(from, left[0]), b = fmin(to, right[0]);
        if (b > a)
            sum +=
                (b - a) * (left[1] + (right[1] - left[1]) * ((a + b) / 2 - left[0]) / (right[0] - left[0]));
    }
    return sum;
}

/* Three-point Gauss on each of four panels. */
static double formula_integral(const emi_formula *waveform, double from, double to) {
    static const double NODES[3] = {0.11270166537925831, 0.5, 0.88729833462074169};
    static const double WEIGHTS[3] = {5.0 / 18, 8.0 / 18, 5.0 / 18}, ORIGIN[3] = {0};
    const int panels = 4;
    double sum = 0, width = (to - from) / panels;
    for (int panel = 0; panel < panels; panel++)
        for (int i = 0; i < 3; i++) {
            double value = 0;
            emi_formula_evaluate(waveform, 1, ORIGIN, from + (panel + NODES[i]) * width, &value);
            sum += WEIGHTS[i] * width * value;
        }
    return sum;
}

/* Adds `repeats` times what the pulse that begins at `start` has of the step from 0 to 1. */
static void add_pulse(const emi_stimulus_spec *stimulus, const emi_train *train, double start, double step,
                      double repeats, emi_pulse_level *level) {
    double from = fmax(0, start), to = fmin(1, start + snap(train->duration / step));
    if (to - from < ON_STEP * fmin(1, train->duration / step) || repeats < 1)
        return;
    double integral = to - from, begin = (from - start) * step, end = (to - start) * step;
    if (stimulus->table)
        integral = table_integral(stimulus->table, stimulus->table_size, begin, end) / step;
    else if (stimulus->waveform)
        integral = formula_integral(stimulus->waveform, begin, end) / step;
    level->mean += repeats * train->amplitude * integral;
    level->share += repeats * (to - from);
}

/* Of the pulses that reach into the step, all but the first and the last lie wholly inside, and are alike. */
static void add_train(const emi_stimulus_spec *stimulus, const emi_train *train, int64_t index, double step,
                      emi_pulse_level *level) {
    double start = snap(train->start / step) - (double)index, period = snap(train->period / step);
    double first = 0, last = 0;
    if (period > 0) {
        first = fmax(0, floor(-start / period));
        last = fmin((double)train->count - 1, floor((1 - start) / period));
    }
    add_pulse(stimulus, train, start + first * period, step, last >= first, level);
    add_pulse(stimulus, train, start + (first + 1) * period, step, last - first - 1, level);
    add_pulse(stimulus, train, start + last * period, step, last > first, level);
}

emi_pulse_level emi_pulses_over(const emi_stimulus_spec *stimulus, int64_t index, double step) {
    emi_pulse_level level = {0};
    for (int i = 0; i < stimulus->train_count; i++)
        add_train(stimulus, &stimulus->trains[i], index, step, &level);
    return level;
}

static double waveform_at(const emi_stimulus_spec *stimulus, double t) {
    double value = 1;
    if (stimulus->waveform)
        emi_formula_evaluate(stimulus->waveform, 1, (double[3]){0}, t, &value);
    if (!stimulus->table)
        return value;
    size_t row = table_row(stimulus->table, stimulus->table_size, t);
    if (t < stimulus->table[0][0] || row + 1 == stimulus->table_size)
        return 0;
    const double *left = stimulus->table[row], *right = stimulus->table[row + 1];
    return left[1] + (right[1] - left[1]) * (t - left[0]) / (right[0] - left[0]);
}

emi_pulse_level emi_pulses_at(const emi_stimulus_spec *stimulus, double t) {
    for (const emi_train *train = stimulus->trains; train < stimulus->trains + stimulus->train_count;
         train++) {
        double start =
            t < train->start ? train->start : train->start + emi_train_pulse(train, t) * train->period;
        if (t >= start && t < start + train->duration)
            return (emi_pulse_level){train->amplitude * waveform_at(stimulus, t - start), 1};
    }
    return (emi_pulse_level){0};
}
