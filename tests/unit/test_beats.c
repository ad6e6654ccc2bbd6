/* The beat finder, against traces whose measures are known in closed form. */
#include "suite.h"

#include "result/beats.h"

#include <math.h>

typedef struct {
    emi_beat beats[8];
    int count;
    emi_beat_finder finder;
} findings;

static findings follow(double (*trace)(double), double threshold, double step, double end) {
    findings found = {.finder = emi_beats_start(0, threshold)};
    for (int i = 0; i * step <= end && found.count < 7; i++)
        found.count +=
            emi_beats_observe(&found.finder, i * step, step, trace(i * step), &found.beats[found.count]);
    if (found.finder.beat.number)
        found.beats[found.count++] = found.finder.beat;
    return found;
}

static double through(const double (*knots)[2], double t) {
    while (t > knots[1][0])
        knots++;
    return knots[0][1] + (knots[1][1] - knots[0][1]) * (t - knots[0][0]) / (knots[1][0] - knots[0][0]);
}

static double sine(double t) {
    return -30 - 50 * cos(t);
}

START_TEST(a_sine_has_its_closed_form_measures_to_second_order) {
    double step = _i ? 0.01 : 0.1, tolerance = step * step, rise = acos(-0.2);
    findings found = follow(sine, -20, step, 6 * M_PI);
    ck_assert_int_eq(found.count, 3);
    for (int i = 0; i < 3; i++) {
        const emi_beat *beat = &found.beats[i];
        ck_assert_int_eq(beat->number, i + 1);
        ck_assert_double_eq_tol(beat->activation, rise + 2 * M_PI * i, tolerance);
        ck_assert_double_eq_tol(beat->rest, -80, 10 * tolerance);
        ck_assert_double_eq_tol(beat->peak, 20, 10 * tolerance);
        ck_assert_double_eq_tol(beat->upstroke, 50, 10 * tolerance);
        ck_assert_double_eq_tol(beat->apd50, 1.5 * M_PI - rise, tolerance);
        ck_assert_double_eq_tol(beat->apd90, 2 * M_PI - acos(0.8) - rise, tolerance);
    }
}
END_TEST

/* A steep stimulus that fails, then a beat whose notch dips under the threshold and whose dome tops its
 * spike. */
static double spike_and_dome(double t) {
    static const double KNOTS[][2] = {{0, -90},  {1, -30}, {5, -90},   {10, -90}, {12, 10},
                                      {20, -25}, {50, 30}, {290, -90}, {999, -90}};
    return through(KNOTS, t);
}

START_TEST(a_notch_and_a_failed_stimulus_are_no_beats) {
    findings found = follow(spike_and_dome, -20, 0.5, 400);
    ck_assert_int_eq(found.count, 1);
    ck_assert_double_eq_tol(found.beats[0].activation, 11.4, 1e-9);
    ck_assert_double_eq_tol(found.beats[0].peak, 30, 1e-9);
    ck_assert_double_eq_tol(found.beats[0].upstroke, 50, 1e-9);
    ck_assert_double_eq_tol(found.beats[0].apd50, 170 - 11.4, 1e-9);
    ck_assert_double_eq_tol(found.beats[0].apd90, 266 - 11.4, 1e-9);
}
END_TEST

static double premature(double t) {
    static const double KNOTS[][2] = {{0, -80}, {1, 20}, {81, -60}, {83, 0}, {183, -100}, {999, -100}};
    return through(KNOTS, t);
}

START_TEST(a_beat_that_is_cut_short_has_no_apd90) {
    findings found = follow(premature, -20, 0.25, 300);
    ck_assert_int_eq(found.count, 2);
    ck_assert_double_eq_tol(found.beats[0].apd50, 50.4, 1e-9);
    ck_assert_double_nan(found.beats[0].apd90);
    ck_assert_double_eq_tol(found.beats[1].rest, -60, 1e-9);
    ck_assert_double_eq_tol(found.beats[1].upstroke, 30, 1e-9);
    ck_assert_double_eq_tol(found.beats[1].apd90, 137 - (81 + 4.0 / 3), 1e-9);
    ck_assert_double_nan(follow(premature, -20, 0.25, 40).beats[0].apd50);
}
END_TEST

START_TEST(a_trace_that_never_rises_through_the_threshold_has_only_extremes) {
    findings found = follow(premature, (double[]){25, -120, NAN}[_i], 0.25, 300);
    ck_assert_int_eq(found.count, 0);
    ck_assert_double_eq(found.finder.minimum, -100);
    ck_assert_double_eq(found.finder.maximum, 20);
}
END_TEST

START_TEST(beats_are_paired_under_block_and_with_several_in_flight) {
    static const struct {
        double to[4], delays[4];
        int arrivals;
    } CASES[] = {{{3, 23}, {3, NAN, 3, NAN}, 2},
                 {{25, 36}, {25, 26, NAN, NAN}, 2},
                 {{-2, 8, 18, 28}, {-2, -2, -2, -2}, 4},
                 {{1, 6, 11, 31}, {1, 1, NAN, 1}, 4},
                 {{0}, {NAN, NAN, NAN, NAN}, 0}};
    emi_beat from[4], to[4];
    double delays[4];
    for (int i = 0; i < 4; i++) {
        from[i].activation = 10 * i;
        to[i].activation = CASES[_i].to[i];
    }
    emi_beats_delays(from, 4, to, CASES[_i].arrivals, delays);
    for (int i = 0; i < 4; i++)
        ck_assert(isnan(CASES[_i].delays[i]) ? isnan(delays[i]) : delays[i] == CASES[_i].delays[i]);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_sine_has_its_closed_form_measures_to_second_order, 0, 2);
    tcase_add_test(tests, a_notch_and_a_failed_stimulus_are_no_beats);
    tcase_add_test(tests, a_beat_that_is_cut_short_has_no_apd90);
    tcase_add_loop_test(tests, a_trace_that_never_rises_through_the_threshold_has_only_extremes, 0, 3);
    tcase_add_loop_test(tests, beats_are_paired_under_block_and_with_several_in_flight, 0, 5);
}
