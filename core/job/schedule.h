/* The times that a job names: its end, its samples, its snapshots and its pulses. */
#ifndef EMI_JOB_SCHEDULE_H
#define EMI_JOB_SCHEDULE_H

#include "job/problem.h"

#include <math.h>

/* Times closer than this are one time. It is some hundreds of units in the last place, which covers the
 * rounding of sums such as start + k period + duration. */
static inline double emi_time_resolution(double t) {
    return 1e-13 * t + 1e-30;
}

static inline bool emi_time_has_reached(double t, double target) {
    return t + 2 * emi_time_resolution(t) >= target;
}

double emi_end_time(const emi_problem *problem);
/* Samples count from 0 at t = 0, and the last is at the end. */
double emi_sample_time(const emi_problem *problem, int64_t sample);
int64_t emi_sample_count(const emi_problem *problem);
/* The first sample that t has not reached; at the end, the count. */
int64_t emi_next_sample(const emi_problem *problem, double t);
/* The same for snapshots, as a place in the job's list and as a time, which is infinite after the last. */
size_t emi_next_snapshot(const emi_problem *problem, double t);
double emi_next_snapshot_time(const emi_problem *problem, double t);
/* The earlier of the next sample and the next snapshot. */
double emi_next_output_time(const emi_problem *problem, double t);

/* The number of the last pulse that has begun by t, which must not be before the first. */
double emi_train_pulse(const emi_train *train, double t);

#endif
