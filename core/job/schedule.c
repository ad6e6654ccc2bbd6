/* With a fixed step every time is a whole number of steps times the step, which is how its clock counts. */
#include "job/schedule.h"

/* A sample that is within this share of the end is the one at the end. */
static const double AT_END = 1e-12;

double emi_end_time(const emi_problem *problem) {
    return problem->step > 0 ? (double)problem->steps * problem->step : problem->end;
}

double emi_sample_time(const emi_problem *problem, int64_t sample) {
    double end = emi_end_time(problem);
    double t = problem->step > 0 ? (double)(sample * problem->steps_per_sample) * problem->step
                                 : (double)sample * problem->sample_interval;
    return t < end * (1 - AT_END) ? t : end;
}

int64_t emi_next_sample(const emi_problem *problem, double t) {
    double end = emi_end_time(problem);
    int64_t sample = (int64_t)fmax(0, floor(fmin(t, end) / problem->sample_interval) - 1);
    while (emi_time_has_reached(t, emi_sample_time(problem, sample)))
        if (emi_sample_time(problem, sample++) == end)
            break;
    return sample;
}

int64_t emi_sample_count(const emi_problem *problem) {
    return emi_next_sample(problem, emi_end_time(problem));
}

size_t emi_next_snapshot(const emi_problem *problem, double t) {
    size_t low = 0;
    for (size_t high = problem->output.snapshot_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (emi_time_has_reached(t, problem->output.snapshots[middle].time))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

double emi_next_snapshot_time(const emi_problem *problem, double t) {
    size_t next = emi_next_snapshot(problem, t);
    return next < problem->output.snapshot_count ? problem->output.snapshots[next].time : INFINITY;
}

/* The quotient may round either way, so the pulses' own start times decide. */
double emi_next_output_time(const emi_problem *problem, double t) {
    return fmin(emi_sample_time(problem, emi_next_sample(problem, t)), emi_next_snapshot_time(problem, t));
}

double emi_train_pulse(const emi_train *train, double t) {
    if (!(train->period > 0))
        return 0;
    double pulse = floor((t - train->start) / train->period);
    pulse += (t >= train->start + (pulse + 1) * train->period) - (t < train->start + pulse * train->period);
    return fmin(pulse, (double)train->count - 1);
}
