/* Interval arithmetic, and the events in time that are found with it. */
#include "suite.h"

#include "expr/events.h"

#include <math.h>
#include <stdlib.h>

static emi_pool pool;

static void release_pool(void) {
    emi_pool_release(&pool);
}

/* An end is often a whole number or zero, where operations have their special cases. */
static double random_end(void) {
    double value = (drand48() - 0.5) * (drand48() < 0.5 ? 3 : 20);
    return drand48() < 0.3 ? round(value) + 0.0 : value;
}

static emi_interval random_interval(void) {
    double a = random_end(), b = drand48() < 0.3 ? a : random_end();
    return (emi_interval){fmin(a, b), fmax(a, b)};
}

static double random_member(emi_interval range) {
    double value = range.low + drand48() * (range.high - range.low);
    return fmin(range.high, fmax(range.low, drand48() < 0.3 ? round(value) + 0.0 : value));
}

START_TEST(an_interval_holds_every_value_of_its_operation) {
    enum { INTERVALS = 2000, MEMBERS = 10 };
    const double rounding = 1e-12;
    const emi_op op = (emi_op)_i;
    srand48(_i);
    for (int trial = 0; trial < INTERVALS; trial++) {
        emi_interval a = random_interval(), b = random_interval(), c = random_interval();
        emi_interval range = emi_interval_apply(op, a, b, c);
        for (int member = 0; member < MEMBERS; member++) {
            double x = random_member(a), y = random_member(b),
                   value = emi_op_evaluate(op, x, y, random_member(c));
            double slack = rounding * (1 + fabs(value));
            if (isfinite(value) && !(range.low - slack <= value && value <= range.high + slack))
                ck_abort_msg("operation %d gives %g for %g in [%g, %g] and %g in [%g, %g], outside [%g, %g]",
                             op, value, x, a.low, a.high, y, b.low, b.high, range.low, range.high);
        }
    }
}
END_TEST

static emi_events events_of(const char *text) {
    emi_events events;
    emi_events_start(&events, &pool);
    const emi_formula *formula = emi_formula_parse(&pool, text, report);
    ck_assert_ptr_nonnull(formula);
    emi_events_add_formula(&events, formula);
    ck_assert(!pool.failed);
    return events;
}

/* Times are found to some units in the last place, and the next search starts beyond those. */
static const double NEAR = 1e-13;

static const struct {
    const char *text;
    bool jumps;
    double times[5]; /* up to t = 10, and then zeros */
} CASES[] = {
    {"(t > 5.031) * (t < 5.031 + 1e-9)", true, {5.031, 5.031 + 1e-9}},
    {"mod(t - 1, 4) < 0.5 and t > 2 and t < 9.25", true, {1, 1.5, 2, 5, 5.5}},
    {"floor(t / 3)", true, {3, 6, 9}},
    {"sin(t) > 0.5", true, {M_PI / 6, 5 * M_PI / 6, 13 * M_PI / 6, 17 * M_PI / 6}},
    {"x * heaviside(t - 7)", true, {7}},
    {"abs(t - 2) + max(t, 3)", false, {2, 3}},
    {"tanh(1000 * (t - 4))", false, {4}},
    {"sin(t) + x", false, {0}},
    {"x > 3", false, {0}},
};

START_TEST(events_come_in_order_with_none_missed_or_made_up) {
    emi_events events = events_of(CASES[_i].text);
    double after = NEAR;
    for (int k = 0; k < 5; k++) {
        emi_event event = emi_events_next(&events, after, 10);
        if (CASES[_i].times[k] == 0) {
            ck_assert_double_infinite(event.time);
            break;
        }
        ck_assert_double_eq_tol(event.time, CASES[_i].times[k], NEAR);
        ck_assert(event.jump == CASES[_i].jumps);
        after = event.time + NEAR;
    }
    ck_assert(!events.moving);
}
END_TEST

START_TEST(a_pulse_is_found_however_short_and_late_it_is) {
    srand48(1);
    for (int trial = 0; trial < 100; trial++) {
        double middle = pow(10, 6 * drand48()), half = middle * pow(10, -1 - 9 * drand48());
        emi_events events = events_of(emi_pool_printf(&pool, "(t - %.17g)^2 < %.17g", middle, half * half));
        emi_event rise = emi_events_next(&events, 0, 1e7),
                  fall = emi_events_next(&events, middle + half / 2, 1e7);
        ck_assert(rise.jump && fall.jump);
        ck_assert_double_eq_tol(rise.time, middle - half, NEAR * middle);
        ck_assert_double_eq_tol(fall.time, middle + half, NEAR * middle);
    }
}
END_TEST

START_TEST(a_narrow_peak_is_told_from_an_edge_and_from_a_corner) {
    static const char *const PEAKS[] = {"3 + exp(-((t - 4) / 0.01)^2)", "(t >= 4) * exp((4 - t) / 0.01)",
                                        "max(0, 1 - abs(t - 4) / 0.02)"};
    static const char *const OTHERS[] = {"t >= 4", "1 / (1 + exp((4 - t) / 0.001))", "abs(t - 4)",
                                         "exp(-(t - 4)^2)"};
    for (size_t i = 0; i < sizeof PEAKS / sizeof *PEAKS; i++) {
        emi_events events = events_of(PEAKS[i]);
        ck_assert_double_eq_tol(log2(emi_events_peak_width(&events, 4, 0.4) / 0.02), 0, 1);
    }
    for (size_t i = 0; i < sizeof OTHERS / sizeof *OTHERS; i++) {
        emi_events events = events_of(OTHERS[i]);
        ck_assert_double_infinite(emi_events_peak_width(&events, 4, 0.4));
    }
}
END_TEST

START_TEST(a_jump_whose_time_depends_on_the_place_is_noted) {
    ck_assert(events_of("t > x").moving);
    ck_assert(!events_of("sin(t - x)").moving);
}
END_TEST

START_TEST(a_search_that_intervals_cannot_settle_ends_without_a_jump) {
    emi_events events = events_of("sin(t)^2 + cos(t)^2 > 1 + 1e-12");
    emi_event event = emi_events_next(&events, 0.1, 1e4);
    ck_assert(event.time > 0.1 && !event.jump);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, NULL, release_pool);
    tcase_add_loop_test(tests, an_interval_holds_every_value_of_its_operation, EMI_OP_NEGATE, EMI_OP_COUNT);
    tcase_add_loop_test(tests, events_come_in_order_with_none_missed_or_made_up, 0,
                        sizeof CASES / sizeof *CASES);
    tcase_add_test(tests, a_pulse_is_found_however_short_and_late_it_is);
    tcase_add_test(tests, a_narrow_peak_is_told_from_an_edge_and_from_a_corner);
    tcase_add_test(tests, a_jump_whose_time_depends_on_the_place_is_noted);
    tcase_add_test(tests, a_search_that_intervals_cannot_settle_ends_without_a_jump);
}
