/* Reusing past solves, against solving every step. Every node of every membrane is compared. */
#include "simulate.h"

#include "reduced_basis/state.h"

#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const char *const SOLVERS[] = {"direct", "two-level"};

/* Returns how many solves the reusing run took. */
static int64_t assert_reuse_is_harmless(const char *example, const char *solver, const char *changes) {
    char text[1024];
    snprintf(text, sizeof text, "{%s, 'solver': {'type': '%s'}}", changes, solver);
    simulation reusing = simulation_of_example(example, text);
    snprintf(text, sizeof text, "{%s, 'solver': {'type': 'direct', 'reuse_tolerance': 0}}", changes);
    simulation solving = simulation_of_example(example, text);
    ck_assert_double_le(simulations_differ(&reusing, &solving), 0.001);
    ck_assert_int_eq(solving.sim->stats.solves, solving.sim->stepper->clock.count);
    int64_t solves = reusing.sim->stats.solves;
    simulation_destroy(&reusing);
    simulation_destroy(&solving);
    return solves;
}

START_TEST(reuse_changes_nothing_on_the_sheet) {
    const char *whole = "'output': {}", *coarser = "'output': {}, 'time': {'end': 25, 'step': 0.05}";
    ck_assert_int_lt(assert_reuse_is_harmless("sheet-small", SOLVERS[_i], _i ? coarser : whole), 60);
}
END_TEST

START_TEST(reuse_changes_nothing_in_a_travelling_wave) {
    const char *whole = "'output': {}", *shorter = "'output': {}, 'time': {'end': 3, 'step': 0.01}";
    int64_t solves = assert_reuse_is_harmless("strand", SOLVERS[_i], _i ? shorter : whole);
    ck_assert_int_gt(solves, 2 * 80); /* so the basis filled and was compressed */
}
END_TEST

/* At this tolerance the basis's floats cannot carry a whole beat. Without restarts the error is 5e-5 mV. */
START_TEST(a_stale_response_is_solved_for_again) {
    simulation reusing = simulation_of_example("s1-s2", "{'solver': {'reuse_tolerance': 1e-7}}");
    simulation solving = simulation_of_example("s1-s2", "{'solver': {'reuse_tolerance': 0}}");
    ck_assert_double_le(simulations_differ(&reusing, &solving), 5e-6);
    ck_assert_int_lt(10 * reusing.sim->stats.solves, solving.sim->stats.solves);
    simulation_destroy(&reusing);
    simulation_destroy(&solving);
}
END_TEST

static simulation weakly_stimulated(const char *solver, double tolerance) {
    return simulation_create(
        "{'mesh': {'unit': 'um', 'sheet': {'cells': [1, 1], 'size': [1000, 2], 'padding': 4, 'spacing': [20, "
        "4]}},"
        " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 10}], 'boundaries': "
        "[{'potential': 0}],"
        " 'membranes': [{'model': 'passive', 'parameters': {'resistance': 10, 'reversal': -65}}],"
        " 'stimuli': [{'where': {'box': [[0, 0], [100, 2]]}, 'amplitude': 0.005}], 'time': {'end': 4, "
        "'step': 0.001},"
        " 'probes': [{'name': 'end', 'at': [0, 1]}], 'solver': {'type': '%s', 'reuse_tolerance': %g}}",
        solver, tolerance);
}

/* Each step adds 5e-6 mV at the stimulus, far below the tolerance. */
START_TEST(a_very_weak_stimulus_builds_up_until_it_is_solved_for) {
    simulation reusing = weakly_stimulated(SOLVERS[_i], 1e-4), solving = weakly_stimulated("direct", 0);
    ck_assert_double_le(simulations_differ(&reusing, &solving), 0.001);
    double response = emi_sim_sample(solving.sim)[0] + 65;
    ck_assert_double_gt(response, 0.002);
    ck_assert_double_eq_tol((emi_sim_sample(reusing.sim)[0] + 65) / response, 1, 0.05);
    ck_assert_int_lt(reusing.sim->stats.solves, 100);
    simulation_destroy(&reusing);
    simulation_destroy(&solving);
}
END_TEST

static simulation beside_a_firing_cell(double tolerance) {
    return simulation_create(
        "{'mesh': {'unit': 'um', 'boxes': {'domain': [[-5, -5], [75, 15]], 'spacing': 5, 'cells': [{'tag': "
        "1, 'box': [[0, 0], [20, 10]]}, {'tag': 2, 'box': [[25, 0], [45, 10]]}, {'tag': 3, 'box': [[50, 0], "
        "[70, 10]]}]}},"
        " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 10}], 'boundaries': "
        "[{'potential': 0}],"
        " 'membranes': [{'model': 'passive', 'parameters': {'resistance': 100, 'reversal': -65}}, {'cells': "
        "[1], 'model': 'hodgkin-huxley'}],"
        " 'stimuli': [{'cells': [1], 'amplitude': 30}, {'cells': [2], 'amplitude': 0.001}], 'time': {'end': "
        "4, 'step': 0.002},"
        " 'probes': [{'name': 'quiet', 'cells': [2]}], 'solver': {'reuse_tolerance': %g}}",
        tolerance);
}

/* The firing cell forces a projection, and so residual damping, at every step. The second cell gains 2e-6 mV
 * in each. The third is like it but has no stimulus, so that the basis holds no direction for the second
 * alone. */
START_TEST(a_compact_cell_keeps_the_charge_of_a_very_weak_stimulus) {
    simulation reusing = beside_a_firing_cell(1e-4), solving = beside_a_firing_cell(0);
    ck_assert_double_le(simulations_differ(&reusing, &solving), 0.001);
    ck_assert_double_gt(simulation_map(&reusing)->basis->damping.rates[0], 0.5);
    double response = emi_sim_sample(solving.sim)[0] + 65;
    ck_assert_double_eq_tol(response, 0.004, 1e-4);
    ck_assert_double_eq_tol((emi_sim_sample(reusing.sim)[0] + 65) / response, 1, 0.05);
    simulation_destroy(&reusing);
    simulation_destroy(&solving);
}
END_TEST

/* One cell of two bodies and a neck, in a bath as thin as `cleft`. */
static simulation dumbbell(double neck, double length, double cleft, double step, const char *solver) {
    return simulation_create(
        "{'mesh': {'unit': 'um', 'boxes': {'domain': [[-%g, -%g], [%g, %g]], 'spacing': 5, 'cells': [{'tag': "
        "1, 'box': [[0, 0], [10, 10]]},"
        " {'tag': 1, 'box': [[10, 0], [%g, %g]]}, {'tag': 1, 'box': [[%g, 0], [%g, 10]]}]}},"
        " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 4}], 'membranes': [{'model': "
        "'hodgkin-huxley'}],"
        " 'stimuli': [{'where': {'box': [[0, 0], [5, 10]]}, 'amplitude': 300, 'duration': 1}], 'time': "
        "{'end': %g, 'step': %g}, 'solver': {%s}}",
        cleft, cleft, length + 20 + cleft, 10 + cleft, 10 + length, neck, 10 + length, 20 + length,
        300 * step, step, solver);
}

START_TEST(reuse_changes_nothing_with_any_neck_cleft_or_step) {
    unsigned short seed[3] = {7, 8, (unsigned short)_i};
    double neck = pow(10, 2.5 * erand48(seed) - 2), length = 2 + 20 * erand48(seed);
    double cleft = pow(10, 2.5 * erand48(seed) - 2), step = 0.002 * (1 + (double)(nrand48(seed) % 10));
    simulation reusing =
        dumbbell(neck, length, cleft, step, _i % 2 ? "'type': 'two-level'" : "'type': 'direct'");
    simulation solving = dumbbell(neck, length, cleft, step, "'type': 'direct', 'reuse_tolerance': 0");
    ck_assert_double_le(simulations_differ(&reusing, &solving), 0.001);
    simulation_destroy(&reusing);
    simulation_destroy(&solving);
}
END_TEST

START_TEST(nothing_is_damped_in_a_cell_that_a_thin_neck_divides) {
    simulation s = dumbbell(_i ? 0.01 : 9, 20, 5, 0.01, "");
    simulation_at(&s, 0);
    ck_assert(simulation_map(&s)->basis->damping.enabled == !_i);
    simulation_destroy(&s);
}
END_TEST

/* The pocket floats, so its charge must add up like a cell's. */
START_TEST(nothing_is_damped_in_a_cell_around_a_pocket_of_bath) {
    simulation s = simulation_create(
        "{'mesh': {'unit': 'um', 'boxes': {'domain': [[-5, -5], [20, 20]], 'spacing': 5, 'cells': [{'tag': "
        "1, 'box': [[0, 0], [15, 5]]}, {'tag': 1, 'box': [[0, 10], [15, 15]]}, {'tag': 1, 'box': [[0, 5], "
        "[5, 10]]}, {'tag': 1, 'box': [[10, 5], [15, 10]]}]}},"
        " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 4}], 'membranes': [{'model': "
        "'hodgkin-huxley'}], 'boundaries': [{'potential': 0}], 'time': {'end': 1, 'step': 0.01}}");
    simulation_at(&s, 0);
    ck_assert(!simulation_map(&s)->basis->damping.enabled);
    simulation_destroy(&s);
}
END_TEST

/* The bath's signal is a few millionths of the membrane's. */
START_TEST(rough_solves_do_not_drown_a_small_signal_in_the_bath) {
    simulation s[2];
    for (int i = 0; i < 2; i++)
        s[i] = simulation_create(
            "{'mesh': {'unit': 'um', 'sheet': {'cells': [1, 1], 'size': [8, 1, 1], 'padding': 1.5, "
            "'spacing': 0.8}},"
            " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 10}], 'membranes': "
            "[{'model': 'hodgkin-huxley'}],"
            " 'stimuli': [{'where': {'box': [[0, 0, 0], [4, 1, 1]]}, 'amplitude': 25, 'start': 0.1}],"
            " 'time': {'end': 3, 'step': 0.02}, 'probes': [{'name': 'bath', 'quantity': 'u', 'at': [7, 2, "
            "2]}], 'solver': {%s}}",
            i ? "'type': 'direct', 'reuse_tolerance': 0" : "'type': 'two-level'");
    for (int step = 10; step <= 150; step++) {
        double exact = simulation_at(&s[1], 0.02 * step)[0];
        ck_assert_double_lt(fabs(exact), 1e-3);
        ck_assert_double_eq_tol(simulation_at(&s[0], 0.02 * step)[0] / exact, 1, 0.01);
    }
    simulation_destroy(&s[0]);
    simulation_destroy(&s[1]);
}
END_TEST

enum { ENTRIES = 300, LENGTH = 2 * EMI_CHUNK };

/* T halves every other entry, and errs by all that it is allowed. */
static emi_status halve_roughly(void *context, const double *w, double *accuracy, emi_report *faults,
                                double *s) {
    (void)faults;
    ++*(int *)context;
    for (int i = 0; i < ENTRIES; i++)
        s[i] = w[i] * (*accuracy - (i % 2) * 0.5);
    return EMI_OK;
}

static emi_reduced_basis *basis_of(emi_full_model model, double tolerance) {
    double weights[ENTRIES];
    for (int i = 0; i < ENTRIES; i++)
        weights[i] = 1 + i % 7;
    emi_stripes stripes = {1, 1, {0, LENGTH / EMI_STRIPE_UNIT}};
    ck_assert_uint_eq(emi_reduced_basis_length(ENTRIES), LENGTH);
    emi_reduced_basis *basis = emi_reduced_basis_create(&(emi_reduced_basis_inputs){.model = model,
                                                                                    .solve_seconds = 1,
                                                                                    .tolerance = tolerance,
                                                                                    .count = ENTRIES,
                                                                                    .weights = weights,
                                                                                    .stripes = &stripes});
    ck_assert_ptr_nonnull(basis);
    return basis;
}

/* Applies the basis of halve_roughly to w, and returns the largest error. */
static double error_of_halving(emi_reduced_basis *basis, double *w) {
    double v[LENGTH], worst = 0;
    assert_ok(emi_reduced_basis_apply(basis, w, NULL, report, v));
    for (int i = 0; i < ENTRIES; i++) {
        double error = fabs(v[i] - w[i] * (1 - (i % 2) * 0.5));
        worst = isnan(error) ? INFINITY : fmax(worst, error);
    }
    return worst;
}

START_TEST(a_roughly_solved_direction_is_solved_again_when_it_grows) {
    int solves = 0;
    emi_reduced_basis *basis = basis_of((emi_full_model){halve_roughly, &solves}, 1e-4);
    double w[LENGTH] = {0};
    for (int step = 0; step < 1400; step++) {
        for (int i = 0; i < ENTRIES; i++)
            w[i] = 1e-4 * exp(step / 100.0) * sin(i);
        ck_assert_double_le(error_of_halving(basis, w), 2e-4);
    }
    ck_assert_int_lt(solves, 10);
    emi_reduced_basis_destroy(basis);
}
END_TEST

/* Each step is a new direction, so the last one finds the basis full. */
START_TEST(a_failed_eigensolver_costs_no_accuracy) {
    int solves = 0;
    emi_reduced_basis *basis = basis_of((emi_full_model){halve_roughly, &solves}, 1e-4);
    double w[LENGTH] = {0};
    for (int step = 0; step <= EMI_INITIAL_ROOM; step++) {
        basis->pod.correlation[0][0] = NAN;
        w[step] = 0.01;
        ck_assert_double_le(error_of_halving(basis, w), 1e-4);
    }
    ck_assert_int_eq(emi_reduced_basis_size(basis), EMI_INITIAL_ROOM / 2 + 1);
    int before = solves;
    for (int i = EMI_INITIAL_ROOM / 2; i <= EMI_INITIAL_ROOM; i++) {
        w[i] = 0.02;
        ck_assert_double_le(error_of_halving(basis, w), 1e-4);
    }
    ck_assert_int_eq(solves, before); /* so the newest directions were kept */
    emi_reduced_basis_destroy(basis);
}
END_TEST

START_TEST(widening_keeps_the_directions_and_needs_spare_memory) {
    int solves = 0;
    emi_reduced_basis *basis = basis_of((emi_full_model){halve_roughly, &solves}, 1e-4);
    double w[LENGTH] = {0};
    for (int round = 1; round <= 2; round++) {
        for (int i = 0; i < ENTRIES; i += 31) {
            w[i] = 0.01 * round;
            ck_assert_double_le(error_of_halving(basis, w), 1e-4);
        }
        ck_assert_int_eq(solves, 10);
        emi_reduced_basis_widen(basis, 1000);
        ck_assert_int_eq(emi_reduced_basis_room(basis), round == 1 ? EMI_INITIAL_ROOM : EMI_MOST_DIRECTIONS);
        emi_reduced_basis_widen(basis, 1e9);
    }
    emi_reduced_basis_destroy(basis);
}
END_TEST

static size_t mapped_bytes(void) {
#if __GLIBC_PREREQ(2, 33)
    return mallinfo2().hblkhd;
#else
    return (size_t)mallinfo().hblkhd;
#endif
}

START_TEST(the_time_loop_takes_no_memory) {
    simulation s = simulation_of_example("strand", "{'time': {'end': 3, 'step': 0.01}}");
    simulation_at(&s, 0.1);
    const void *own = s.sim->pool.blocks, *map = simulation_map(&s)->pool.blocks;
    const void *basis = simulation_map(&s)->basis->pool.blocks;
    size_t mapped = mapped_bytes();
    simulation_at(&s, 3);
    ck_assert_ptr_eq(s.sim->pool.blocks, own);
    ck_assert_ptr_eq(simulation_map(&s)->pool.blocks, map);
    ck_assert_ptr_eq(simulation_map(&s)->basis->pool.blocks, basis);
    ck_assert_uint_eq(mapped_bytes(), mapped);
    simulation_destroy(&s);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, reuse_changes_nothing_on_the_sheet, 0, 2);
    tcase_add_loop_test(tests, reuse_changes_nothing_in_a_travelling_wave, 0, 2);
    tcase_add_test(tests, a_stale_response_is_solved_for_again);
    tcase_add_loop_test(tests, a_very_weak_stimulus_builds_up_until_it_is_solved_for, 0, 2);
    tcase_add_test(tests, a_compact_cell_keeps_the_charge_of_a_very_weak_stimulus);
    tcase_add_loop_test(tests, reuse_changes_nothing_with_any_neck_cleft_or_step, 0, 12);
    tcase_add_loop_test(tests, nothing_is_damped_in_a_cell_that_a_thin_neck_divides, 0, 2);
    tcase_add_test(tests, nothing_is_damped_in_a_cell_around_a_pocket_of_bath);
    tcase_add_test(tests, rough_solves_do_not_drown_a_small_signal_in_the_bath);
    tcase_add_test(tests, a_roughly_solved_direction_is_solved_again_when_it_grows);
    tcase_add_test(tests, a_failed_eigensolver_costs_no_accuracy);
    tcase_add_test(tests, widening_keeps_the_directions_and_needs_spare_memory);
    tcase_add_test(tests, the_time_loop_takes_no_memory);
}
