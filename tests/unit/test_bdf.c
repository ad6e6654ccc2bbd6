/* The weights of backward differences, and their choice of step and order. */
#include "suite.h"

#include "sim/implicit/bdf.h"

#include <math.h>

static const double ROUNDING = 1e-11;
static const double UNEVEN_TIMES[EMI_LEVELS] = {2, 1.7, 1.55, 1.1, 0.9, 0.2}, NEXT_TIME = 2.4;

static emi_bdf at_order(int order) {
    emi_bdf bdf = emi_bdf_start(0);
    for (int j = 0; j < EMI_LEVELS; j++)
        bdf.times[j] = UNEVEN_TIMES[j];
    bdf.count = EMI_LEVELS;
    bdf.order = order;
    return bdf;
}

static double weigh_power(const emi_multistep *step, const double *weights, int degree) {
    double sum = 0;
    for (int j = 0; j < step->count; j++)
        sum += weights[j] * pow(UNEVEN_TIMES[step->past[j]], degree);
    return sum;
}

START_TEST(a_formula_is_exact_up_to_its_order_and_no_further) {
    emi_bdf bdf = at_order(_i);
    emi_multistep step = emi_bdf_formula(&bdf, NEXT_TIME);
    const int orders[EMI_ESTIMATES] = {_i, _i - 1, _i + 1};
    ck_assert_int_eq(step.estimate_count, _i < EMI_MOST_ORDER ? 3 : 2);
    for (int degree = 0; degree <= _i + 2; degree++) {
        double value = pow(NEXT_TIME, degree), slope = degree * value / NEXT_TIME;
        double derivative = step.gamma * value - weigh_power(&step, step.history, degree);
        ck_assert((fabs(derivative - slope) < ROUNDING) == (degree <= _i));
        ck_assert((fabs(weigh_power(&step, step.predictor, degree) - value) < ROUNDING) == (degree <= _i));
        for (int m = 0; m < step.estimate_count; m++)
            ck_assert((fabs(weigh_power(&step, step.references[m], degree) - value) < ROUNDING) ==
                      (degree <= orders[m]));
    }
}
END_TEST

/* A step of y' = -y, as a stepper takes it. Gives the estimates over the tolerance. */
static void decay(const emi_multistep *step, double tolerance, double *levels, double *errors) {
    double history = 0;
    for (int j = 0; j < step->count; j++)
        history += step->history[j] * levels[step->past[j]];
    double y = levels[step->target] = history / (step->gamma + 1);
    for (int m = 0; m < step->estimate_count; m++) {
        double gap = y;
        for (int j = 0; j < step->count; j++)
            gap -= step->references[m][j] * levels[step->past[j]];
        errors[m] = fabs(step->scales[m] * gap) / tolerance;
    }
}

START_TEST(a_smooth_solution_reaches_the_highest_order_and_errs_by_its_estimates) {
    const double tolerance = pow(10, -_i), first = sqrt(tolerance);
    double levels[EMI_LEVELS] = {1}, errors[EMI_ESTIMATES] = {0}, estimated = 0;
    emi_bdf bdf = emi_bdf_start(0);
    for (int stage = 0; stage < EMI_RESTART_STAGES; stage++) {
        emi_multistep step = emi_bdf_restart_formula(&bdf, first, stage);
        decay(&step, tolerance, levels, errors);
    }
    emi_bdf_accept_restart(&bdf, first, errors[0]);
    ck_assert_double_eq_tol(fabs(levels[bdf.levels[0]] - exp(-first)) / tolerance, errors[0],
                            0.1 * errors[0]);
    for (estimated = errors[0]; bdf.times[0] < 2; estimated += errors[0]) {
        double time = bdf.times[0] + bdf.step;
        emi_multistep step = emi_bdf_formula(&bdf, time);
        decay(&step, tolerance, levels, errors);
        ck_assert_double_le(errors[0], 1);
        emi_bdf_accept(&bdf, time, errors);
        ck_assert(emi_bdf_is_valid(&bdf));
        ck_assert_double_le(fabs(levels[bdf.levels[0]] - exp(-time)), (estimated + errors[0]) * tolerance);
    }
    ck_assert_int_eq(bdf.order, EMI_MOST_ORDER);
}
END_TEST

START_TEST(a_rejected_step_shrinks_whatever_its_error_is) {
    static const double ERRORS[] = {1.001, 1e9, INFINITY, NAN};
    for (int order = 1; order <= EMI_MOST_ORDER; order++) {
        emi_bdf bdf = at_order(order);
        emi_bdf_reject(&bdf, NEXT_TIME, (double[]){ERRORS[_i], ERRORS[_i], ERRORS[_i]});
        ck_assert(bdf.step > 0 && bdf.step < NEXT_TIME - UNEVEN_TIMES[0]);
        ck_assert(emi_bdf_is_valid(&bdf) && bdf.times[0] == UNEVEN_TIMES[0]);
    }
}
END_TEST

START_TEST(counters_that_would_index_out_of_range_are_not_valid) {
    emi_bdf bdf = at_order(2);
    int32_t *const fields[] = {&bdf.count, &bdf.count,     &bdf.order,
                               &bdf.order, &bdf.levels[1], &bdf.levels[1]};
    const int32_t values[] = {2, EMI_LEVELS + 1, 0, EMI_MOST_ORDER + 1, 0, -1};
    *fields[_i] = values[_i];
    ck_assert(!emi_bdf_is_valid(&bdf));
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_formula_is_exact_up_to_its_order_and_no_further, 1, EMI_MOST_ORDER + 1);
    tcase_add_loop_test(tests, a_smooth_solution_reaches_the_highest_order_and_errs_by_its_estimates, 5, 9);
    tcase_add_loop_test(tests, a_rejected_step_shrinks_whatever_its_error_is, 0, 4);
    tcase_add_loop_test(tests, counters_that_would_index_out_of_range_are_not_valid, 0, 6);
}
