/* The linear solvers against each other, and the choice between them. */
#include "simulate.h"

#include "linear/direct/cholesky.h"
#include "linear/direct/dissect.h"
#include "linear/two_level/radau.h"

#include <math.h>
#include <stdio.h>

/* Cuts a thousandth of the spacing apart make slivers. */
static simulation slivers(int degree, const char *solver, int threads) {
    simulation s = simulation_create(
        "{'mesh': {'unit': 'um', 'boxes': {'domain': [[-4, -4, -4], [24, 8, 8]], 'spacing': %d, 'cells': ["
        "  {'tag': 1, 'box': [[0, 0, 0], [10, 4, 4]]}, {'tag': 2, 'box': [[10, 0.01, 0], [20, 4, 4]]}]}},"
        " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': [8, 1, 1]}], 'method': "
        "{'degree': %d},"
        " 'membranes': [{'model': 'hodgkin-huxley', 'initial': {'v': '-65 + x'}}],"
        " 'junctions': [{'model': 'passive', 'parameters': {'resistance': 0.01}}],"
        " 'time': {'end': 0.02, 'step': 0.01}, 'solver': {'reuse_tolerance': 0, %s}}",
        degree == 1 ? 2 : 10, degree, solver);
    emi_sim_limit_threads(s.sim, threads);
    return s;
}

START_TEST(two_level_agrees_with_direct_on_slivers_at_every_degree) {
    simulation direct = slivers(1 + _i, "'type': 'direct'", 1),
               two_level = slivers(1 + _i, "'type': 'two-level'", 1);
    ck_assert_double_le(simulations_differ(&direct, &two_level), 1e-6);
    ck_assert_int_gt(two_level.sim->stats.iterations, 0);
    simulation_destroy(&direct);
    simulation_destroy(&two_level);
}
END_TEST

START_TEST(two_level_agrees_with_direct_on_an_unstructured_mesh) {
    simulation s[2];
    for (int i = 0; i < 2; i++) {
        char changes[256];
        snprintf(changes, sizeof changes,
                 "{'solver': {'type': '%s'}, 'method': {'degree': %d}, 'time': {'end': 1e-4, 'step': 5e-5}}",
                 i ? "two-level" : "direct", 1 + _i);
        s[i] = simulation_of_example("disc-in-field", changes);
    }
    ck_assert_double_le(simulations_differ(&s[0], &s[1]), 1e-6);
    simulation_destroy(&s[0]);
    simulation_destroy(&s[1]);
}
END_TEST

START_TEST(threads_change_only_the_rounding) {
    const char *solver = _i % 2 ? "'type': 'two-level'" : "'type': 'direct'";
    simulation one = slivers(1, solver, 1), many = slivers(1, solver, _i / 2 ? 5 : 2);
    ck_assert_double_le(simulations_differ(&one, &many), 1e-6);
    simulation_destroy(&one);
    simulation_destroy(&many);
}
END_TEST

/* Of one solve to full accuracy, on the mesh with these members. */
static int64_t iterations_on(const char *mesh) {
    simulation s = simulation_create(
        "{'mesh': {'unit': 'um', %s}, 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 4}],"
        " 'time': {'end': 0.01, 'step': 0.01}, 'solver': {'type': 'two-level', 'reuse_tolerance': 0},"
        " 'membranes': [{'model': 'hodgkin-huxley', 'initial': {'v': 'x*y'}}]}",
        mesh);
    simulation_at(&s, 0.01);
    int64_t iterations = s.sim->stats.iterations;
    simulation_destroy(&s);
    return iterations;
}

#define SQUARE_CELL "'sheet': {'cells': [1, 1], 'size': [10, 10], 'padding': 10, 'spacing': 5}"

START_TEST(two_level_iterations_do_not_grow_as_the_mesh_is_refined) {
    ck_assert_int_le(iterations_on("'refine': 4, " SQUARE_CELL),
                     iterations_on("'refine': 1, " SQUARE_CELL) + 2);
}
END_TEST

#define SECOND_CELL_FROM(x)                                                      \
    "'boxes': {'domain': [[-4, -4, -4], [24, 12, 12]], 'spacing': 4, 'cells': [" \
    "{'tag': 1, 'box': [[0, 0, 0], [8, 8, 8]]}, {'tag': 2, 'box': [[" #x ", 0, 0], [20, 8, 8]]}]}"

START_TEST(two_level_iterations_stay_few_across_a_thin_cleft) {
    ck_assert_int_le(iterations_on(SECOND_CELL_FROM(8.02)), 3 * iterations_on(SECOND_CELL_FROM(12)));
}
END_TEST

/* Plain CG for A = diag(1, ..., 1e-4) and b = A (1, ..., 1), twice. The first solve finds the eigenvalues. */
START_TEST(the_error_bound_of_conjugate_gradients_holds_from_the_first_step) {
    enum { N = 40, STEPS = 150 };
    emi_pool pool = {0};
    double floor = 0;
    emi_radau radau = emi_radau_start(&pool, STEPS, &floor);
    for (int solve = 0; solve < 2; solve++) {
        double a[N], error[N], p[N] = {0}, previous = INFINITY;
        for (int i = 0; i < N; i++) {
            a[i] = pow(1e-4, i / (N - 1.0));
            error[i] = 1;
        }
        for (int k = 0; k < (solve ? 40 : STEPS); k++) {
            double rr = 0, pq = 0, energy = 0;
            for (int i = 0; i < N; i++) {
                rr += pow(a[i] * error[i], 2);
                energy += a[i] * error[i] * error[i];
            }
            for (int i = 0; i < N; i++) {
                p[i] = a[i] * error[i] + rr / previous * p[i];
                pq += a[i] * p[i] * p[i];
            }
            double bound = rr * emi_radau_step(&radau, k, rr / pq, rr / previous);
            ck_assert(!solve || energy <= bound);
            for (int i = 0; i < N; i++)
                error[i] -= rr / pq * p[i];
            previous = rr;
        }
    }
    ck_assert_double_eq_tol(floor, 0.9e-4, 0.1e-4);
    emi_pool_release(&pool);
}
END_TEST

/* The sweeps leave about 35% of the error in each iteration. The coarse solve may add a tenth of that. */
START_TEST(the_rough_factor_of_a_wide_sheet_is_far_smaller_and_nearly_exact) {
    simulation s =
        simulation_of_example("sheet-small", "{'mesh': {'unit': 'um', 'sheet': {'cells': [12, 10], 'size': "
                                             "[24, 24, 24], 'padding': 8, 'spacing': 8}}}");
    assert_ok(emi_sim_plan(s.sim, report, NULL));
    const emi_volume *c = simulation_map(&s)->volume;
    emi_pool pool = {0};
    emi_factor f[2];
    for (int rough = 0; rough < 2; rough++) {
        emi_cholesky cholesky = {0};
        assert_ok(emi_cholesky_analyse(&cholesky, &c->matrix, &c->continuous, 2, report));
        assert_ok(emi_cholesky_factorise(&cholesky, &(emi_repack_options){.approximate = rough, .threads = 2},
                                         &pool, report, &f[rough]));
        for (int32_t i = 0; i < c->continuous.count; i++)
            f[rough].work[f[rough].positions[i]] = 1 + sin(i);
        emi_factor_solve(&f[rough]);
    }
    ck_assert_double_lt(f[1].tile_count, 0.7 * f[0].tile_count);
    emi_sparse a;
    ck_assert(emi_sparse_from_blocks(&c->matrix, &c->continuous, &pool, &a));
    double *error = emi_pool_new(&pool, double, a.count), of_error = 0, of_solution = 0;
    for (int32_t i = 0; i < a.count; i++) {
        error[i] = f[1].work[f[1].positions[i]] - f[0].work[f[0].positions[i]];
        of_solution += f[0].work[f[0].positions[i]] * (1 + sin(i));
    }
    for (int32_t i = 0; i < a.count; i++)
        for (long k = a.starts[i]; k < a.starts[i + 1]; k++)
            of_error += error[i] * a.values[k] * error[a.columns[k]];
    ck_assert_double_lt(sqrt(of_error / of_solution), 0.035);
    emi_pool_release(&pool);
    simulation_destroy(&s);
}
END_TEST

START_TEST(a_cable_is_cut_for_any_number_of_threads) {
    static const char FORMAT[] =
        "{'time': {'end': 0.02, 'step': 0.01}, 'membranes': [{'model': 'hodgkin-huxley', 'initial': {'v': "
        "'-65 + sin(x / 50) + y / 9'}}], 'solver': {'type': '%s', 'reuse_tolerance': 0}}";
    simulation s[2];
    for (int i = 0; i < 2; i++) {
        char changes[256];
        snprintf(changes, sizeof changes, FORMAT, i ? "direct" : "two-level");
        s[i] = simulation_of_example("strand", changes);
    }
    emi_sim_limit_threads(s[1].sim, _i ? 7 : 1);
    ck_assert_double_le(simulations_differ(&s[0], &s[1]), 1e-6);
    ck_assert(emi_blocks_are_cable(&simulation_map(&s[1])->volume->matrix));
    simulation_destroy(&s[0]);
    simulation_destroy(&s[1]);
}
END_TEST

START_TEST(a_solve_that_does_not_converge_fails_the_job) {
    simulation s = slivers(1, "'type': 'two-level', 'max_iterations': 3", 1);
    ck_assert_int_eq(simulation_try(&s, 1), EMI_DIVERGED);
    assert_fault("/solver", "in 3 iterations");
    simulation_destroy(&s);
}
END_TEST

static void assert_choice(const char *example, const char *changes, const char *solver, const char *reason) {
    simulation s = simulation_of_example(example, changes);
    const emi_plan *plan = NULL;
    assert_ok(emi_sim_plan(s.sim, report, &plan));
    ck_assert_str_eq(plan->solver, solver);
    ck_assert_ptr_nonnull(strstr(plan->solver_reason, reason));
    simulation_destroy(&s);
}

START_TEST(auto_weighs_the_solves_against_the_factor_and_the_memory) {
    assert_choice("sheet-medium", "{}", "two-level", "solves");
    assert_choice("axon", "{}", "direct", "solves");
    assert_choice("axon", "{'time': {'end': 0.01, 'step': 0.005}}", "two-level", "about 2 solves");
    assert_choice("axon", "{'resources': {'memory': '100 MB'}}", "two-level", "more than is allowed");
    assert_choice("strand", "{'method': {'variant': 'incomplete'}}", "direct", "symmetric variant");
}
END_TEST

START_TEST(continuous_elements_preview_the_sheet_with_far_fewer_unknowns) {
    simulation dg = simulation_of_example("sheet-small", "{}");
    simulation cg = simulation_of_example("sheet-small", "{'method': {'space': 'cg'}}");
    ck_assert_double_le(simulations_differ(&dg, &cg), 0.1);
    ck_assert_int_lt(10 * cg.sim->plan.dofs, dg.sim->plan.dofs);
    simulation_destroy(&dg);
    simulation_destroy(&cg);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, two_level_agrees_with_direct_on_slivers_at_every_degree, 0, 3);
    tcase_add_loop_test(tests, two_level_agrees_with_direct_on_an_unstructured_mesh, 0, 3);
    tcase_add_loop_test(tests, threads_change_only_the_rounding, 0, 4);
    tcase_add_test(tests, two_level_iterations_do_not_grow_as_the_mesh_is_refined);
    tcase_add_test(tests, two_level_iterations_stay_few_across_a_thin_cleft);
    tcase_add_test(tests, the_error_bound_of_conjugate_gradients_holds_from_the_first_step);
    tcase_add_test(tests, the_rough_factor_of_a_wide_sheet_is_far_smaller_and_nearly_exact);
    tcase_add_loop_test(tests, a_cable_is_cut_for_any_number_of_threads, 0, 2);
    tcase_add_test(tests, a_solve_that_does_not_converge_fails_the_job);
    tcase_add_test(tests, auto_weighs_the_solves_against_the_factor_and_the_memory);
    tcase_add_test(tests, continuous_elements_preview_the_sheet_with_far_fewer_unknowns);
}
