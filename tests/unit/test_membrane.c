#include "cell.h"
#include "suite.h"

#include <math.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* The lines are separated by semicolons. */
static const emi_model *equations(const char *text) {
    const char *lines[32];
    size_t count = 0;
    for (char *rest = emi_pool_string(&cell_pool, text); rest;)
        lines[count++] = strsep(&rest, ";");
    return emi_model_from_equations(&cell_pool, lines, count, NULL, "/model", report);
}

static const emi_model *builtin(const char *name) {
    return emi_model_builtin(&cell_pool, name, report);
}

static const emi_formula *formula(const char *text) {
    return emi_formula_parse(&cell_pool, text, report);
}

static void squid_rates(double v, double alpha[3], double beta[3]) {
    alpha[0] = v == -40 ? 1 : 0.1 * (v + 40) / -expm1(-(v + 40) / 10);
    alpha[1] = 0.07 * exp(-(v + 65) / 20);
    alpha[2] = v == -55 ? 0.1 : 0.01 * (v + 55) / -expm1(-(v + 55) / 10);
    beta[0] = 4 * exp(-(v + 65) / 18);
    beta[1] = 1 / (1 + exp(-(v + 35) / 10));
    beta[2] = 0.125 * exp(-(v + 65) / 80);
}

/* 150 nodes are two full rows and a part of one; 7 take the path for few lanes. */
START_TEST(squid_gates_start_at_rest_and_the_current_sees_their_new_values) {
    size_t count = _i ? 7 : 150;
    cells *c = cells_start((emi_patch_spec){
        .model = builtin("hodgkin-huxley"), .count = count, .step = 0.3, .initial_v = formula("x - 100")});
    for (size_t i = 0; i < count; i++)
        c->v[i] += 30;
    ck_assert(cells_step_clamped(c));
    for (size_t i = 0; i < count; i++) {
        double v = (double)i - 70, alpha[2][3], beta[2][3], gate[3];
        squid_rates(v - 30, alpha[0], beta[0]);
        squid_rates(v, alpha[1], beta[1]);
        for (int g = 0; g < 3; g++) {
            double rate = alpha[1][g] + beta[1][g], limit = alpha[1][g] / rate;
            gate[g] = limit + (alpha[0][g] / (alpha[0][g] + beta[0][g]) - limit) * exp(-0.3 * rate);
        }
        ck_assert_double_eq_tol(c->current[i],
                                120 * pow(gate[0], 3) * gate[1] * (v - 50) + 36 * pow(gate[2], 4) * (v + 77) +
                                    0.3 * (v + 54.3),
                                1e-10);
        ck_assert_double_eq_tol(cells_read(c, "h", i), gate[1], 1e-14);
    }
}
END_TEST

START_TEST(aliev_panfilov_has_the_papers_constants_and_scales_with_capacitance) {
    const emi_model *model = builtin("aliev-panfilov");
    emi_override beta = cell_override(model, "beta", "0.4", false);
    cells *c = cells_start((emi_patch_spec){
        .model = model, .capacitance = 2, .step = 1e-3, .overrides = &beta, .override_count = 1});
    ck_assert_double_eq(c->v[0], -85);
    c->v[0] = -15;
    ck_assert(cells_step_clamped(c));
    double a = 0.7, b = 0.4 - 1e-3 * 0.0775 * (0.002 + 0.2 * 0.4 / (a + 0.3)) * (0.4 + 8 * a * (a - 1.13));
    ck_assert_double_eq_tol(cells_read(c, "beta", 0), b, 1e-9);
    ck_assert_double_eq_tol(c->current[0], 2 * 7.75 * (8 * a * (a - 0.13) * (a - 1) + a * b), 1e-8);
}
END_TEST

typedef struct {
    double peak, end; /* mV, and the time at which v falls through the level */
} beat;

/* After 40 uA/cm2 from 10 to 12 ms. */
static beat measure_beat(const char *name, double step, double level) {
    cells *c = cells_start((emi_patch_spec){.model = builtin(name), .step = step});
    cells_run(c, 10);
    c->stimulus[0] = 40;
    beat found = {-INFINITY, 0};
    while (c->t < 600 && (c->t < 15 || c->v[0] > level)) {
        c->stimulus[0] *= c->t < 12 - step / 2;
        cells_run(c, step);
        found = (beat){fmax(found.peak, c->v[0]), c->t};
    }
    return found;
}

/* The reference is Myokit's reading of the authors' CellML file, integrated by LSODA at 1e-8. */
START_TEST(ten_tusscher_cells_beat_as_published) {
    beat epi = measure_beat("ten-tusscher-2006", 0.01, -50);
    ck_assert_double_eq_tol(epi.peak, 59.22, 0.5);
    ck_assert_double_eq_tol(epi.end, 290.93, 0.1);
    ck_assert_double_gt(measure_beat("ten-tusscher-2006-m", 0.05, -50).end, epi.end + 70);
    beat endo = measure_beat("ten-tusscher-2006-endo", 0.02, -50);
    ck_assert_double_gt(endo.peak, epi.peak + 3);
    ck_assert_double_eq_tol(endo.end, epi.end, 10);
}
END_TEST

/* On the plateau h = exp(-t / tau_close), and the plateau ceases to exist, at u = 1/2, when h = 4 tau_in /
 * tau_out. The cell leaves it a time 2.338 (2 tau_close tau_out^2)^(1/3) later, from the first zero of Airy's
 * function. */
START_TEST(mitchell_schaeffer_has_the_duration_of_its_asymptotic_theory) {
    double plateau = 150 * log(6 / (4 * 0.3)), delay = 2.338 * cbrt(2 * 150 * 6 * 6);
    double duration = measure_beat("mitchell-schaeffer", 0.05, -70).end - 10.3;
    ck_assert_double_eq_tol(duration, plateau + delay, 0.03 * duration);
}
END_TEST

static double logistic_error(emi_patch_spec spec) {
    spec.model = equations("y' = y*(1 - y); y(0) = 0.1; dv/dt = y; v(0) = 0");
    cells *c = cells_start(spec);
    cells_run(c, 4);
    return fabs(c->v[0] - log((9 + exp(4)) / 10));
}

START_TEST(the_step_is_of_first_order_and_substeps_are_shorter_steps) {
    double coarse = logistic_error((emi_patch_spec){.step = 0.1}),
           fine = logistic_error((emi_patch_spec){.step = 0.025});
    ck_assert_double_eq_tol(coarse / fine, 4, 0.2);
    ck_assert_double_eq_tol(logistic_error((emi_patch_spec){.step = 0.1, .substeps = 4, .count = 64}), fine,
                            1e-12);
}
END_TEST

START_TEST(the_adaptive_integrator_follows_its_tolerance) {
    double loose = logistic_error((emi_patch_spec){.step = 1, .integrator = EMI_ADAPTIVE, .tolerance = 1e-4});
    double tight = logistic_error((emi_patch_spec){.step = 1, .integrator = EMI_ADAPTIVE, .tolerance = 1e-9});
    ck_assert_double_lt(loose, 1e-2);
    ck_assert_double_lt(tight, 1e-7);
    ck_assert_double_lt(tight, loose / 100);
}
END_TEST

START_TEST(v_moves_under_the_stimulus_within_a_step) {
    cells *c = cells_start((emi_patch_spec){.model = equations("i_ion = 4*v; v(0) = 1"),
                                            .capacitance = 2,
                                            .step = 1,
                                            .substeps = 10000,
                                            .integrator = _i ? EMI_ADAPTIVE : EMI_RUSH_LARSEN});
    c->stimulus[0] = 12;
    cells_run(c, 1);
    ck_assert_double_eq_tol(c->v[0], 3 - 2 * exp(-2), _i ? 1e-6 : 1e-4);
}
END_TEST

START_TEST(the_adaptive_integrator_never_looks_past_the_step) {
    cells *c = cells_start((emi_patch_spec){.model = equations("dv/dt = if(t <= 2, t, log(-t)); v(0) = 0"),
                                            .step = 1,
                                            .integrator = EMI_ADAPTIVE});
    cells_run(c, 2);
    ck_assert_double_eq_tol(c->v[0], 2, 1e-6);
}
END_TEST

START_TEST(results_do_not_depend_on_which_thread_takes_which_nodes) {
    emi_patch_spec spec = {.model = builtin("hodgkin-huxley"),
                           .count = 100,
                           .step = 0.2,
                           .initial_v = formula("x - 90"),
                           .integrator = _i ? EMI_ADAPTIVE : EMI_RUSH_LARSEN,
                           .tolerance = 1e-5,
                           .threads = 2};
    cells *one = cells_start(spec), *two = cells_start(spec);
    for (int n = 0; n < 3; n++) {
        ck_assert(cells_step_clamped(one));
        ck_assert(emi_patch_step(two->patch, n % 2, 64, 100, 0.2 * n, two->v, two->stimulus, two->current));
        ck_assert(emi_patch_step(two->patch, 1, 0, 64, 0.2 * n, two->v, two->stimulus, two->current));
        ck_assert_mem_eq(one->current, two->current, sizeof one->current);
    }
}
END_TEST

START_TEST(a_stiff_markov_chain_keeps_its_sum_and_finds_its_equilibrium) {
    cells *c = cells_start(
        (emi_patch_spec){.step = 0.1,
                         .model = equations("c' = 300*o - 900*c; o' = 900*c + 0.5*i - 301*o; i' = o - 0.5*i;"
                                            "c(0) = 1; o(0) = 0; i(0) = 0; i_ion = 0; v(0) = 0")});
    cells_run(c, 1);
    ck_assert_double_eq_tol(cells_read(c, "i", 0), 0.6 * (1 - exp(-1.25)), 0.02);
    ck_assert_double_eq_tol(cells_read(c, "c", 0) + cells_read(c, "o", 0) + cells_read(c, "i", 0), 1, 1e-13);
    cells_run(c, 40);
    ck_assert_double_eq_tol(cells_read(c, "o", 0), 0.3, 1e-12);
}
END_TEST

START_TEST(a_fast_buffer_loses_no_calcium) {
    cells *c = cells_start((emi_patch_spec){
        .step = 0.1,
        .model = equations("binding = 100*ca*(1 - bound) - 2*bound; bound' = binding; ca' = 0.01 - binding;"
                           "ca(0) = 0; bound(0) = 0; i_ion = 0; v(0) = 0")});
    cells_run(c, 10);
    double free = cells_read(c, "ca", 0), bound = cells_read(c, "bound", 0);
    ck_assert_double_eq_tol(free + bound, 0.1, 1e-13);
    ck_assert_double_eq_tol(bound, free / (free + 0.02), 0.005);
}
END_TEST

START_TEST(a_state_gets_going_from_where_its_slope_is_infinite) {
    static const char *const MODELS[] = {
        "a' = 1 - sqrt(a); a(0) = 0; i_ion = 0; v(0) = 0",
        "a' = 1 - sqrt(a) + b - a; b' = a - b; a(0) = 0; b(0) = 0; i_ion = 0; v(0) = 0"};
    cells *c = cells_start((emi_patch_spec){.model = equations(MODELS[_i]), .step = 0.1});
    cells_run(c, 100);
    ck_assert_double_eq_tol(cells_read(c, "a", 0), 1, 1e-6);
}
END_TEST

static const struct {
    const char *lines;
    double v, limit;
} SINGULAR[] = {
    {"i_ion = 0.1*(v + 40)/(1 - exp(-(v + 40)/10))", -40, 1},
    {"i_ion = (0.32*v + 15.0816)/(1 - exp(-0.1*v - 4.713))", -47.13, 3.2},
    {"i_ion = (1 - exp(-(v + 10)/6.24))/(0.035*(v + 10))", -10, 1 / (6.24 * 0.035)},
    {"u = v/25; a = 3/(exp(2*u) - 1); b = u*(exp(2*u) - 5); i_ion = a*b", 0, -6},
    {"i_ion = v/(exp(v/20) - exp(-v/30))", 0, 12},
    {"i_ion = (v - 5)/(2*exp(v/5)*exp(-1) - 2)", 5, 2.5},
    {"i_ion = (v + 3)/sinh((v + 3)/7)", -3, 7},
    {"E' = 0; E(0) = -80; i_ion = (v - E)/(1 - exp((E - v)/25))", -80, 25},
    {"g' = 0; g(0) = (v + 50)/(exp((v + 50)/4) - 1); i_ion = g", -50, 4},
};

START_TEST(zero_over_zero_gives_the_limit_at_the_point_and_beside_it) {
    const char *start = emi_pool_printf(&cell_pool, "%.17g + (x - 20)^5 * 1e-13", SINGULAR[_i].v);
    cells *c = cells_start(
        (emi_patch_spec){.model = equations(SINGULAR[_i].lines), .count = 41, .initial_v = formula(start)});
    ck_assert(cells_step_clamped(c));
    for (size_t i = 0; i < 41; i++)
        ck_assert_double_eq_tol(c->current[i] / SINGULAR[_i].limit, 1, 3e-7);
}
END_TEST

START_TEST(parameters_are_set_and_scaled_by_place_and_what_depends_on_them_follows) {
    const emi_model *model = equations(
        "g = 2 [mS/cm2] # leak; twice = 2*g; k = ?;; n' = 0; n(0) = g; i_ion = twice*k*n; v(0) = k");
    ck_assert_str_eq(emi_model_variable(model, 0)->unit, "mS/cm2");
    emi_override *overrides = emi_pool_new(&cell_pool, emi_override, 4);
    overrides[0] = cell_override(model, "g", "x", true);
    overrides[1] = cell_override(model, "twice", "5", true);
    overrides[2] = cell_override(model, "k", "if(x < 70, 1, -1)", false);
    overrides[3] = cell_override(model, "n", "1 + x", false);
    cells *c = cells_start((emi_patch_spec){
        .model = model, .count = 80, .overrides = overrides, .override_count = 3 + (size_t)_i});
    ck_assert(cells_step_clamped(c));
    for (int x = 0; x < 80; x++) {
        ck_assert_double_eq(c->v[x], x < 70 ? 1 : -1);
        ck_assert_double_eq_tol(c->current[x], 20. * x * c->v[x] * (_i ? 1 + x : 2 * x), 1e-9);
    }
}
END_TEST

START_TEST(the_first_state_that_is_not_finite_is_named_with_its_node) {
    cells *c = cells_start((emi_patch_spec){
        .model = equations("a' = b; b' = sqrt(v); a(0) = 0; b(0) = 0; i_ion = a + b; v(0) = 1"),
        .count = 150,
        .substeps = _i == 1 ? 3 : 1,
        .integrator = _i == 2 ? EMI_ADAPTIVE : EMI_RUSH_LARSEN});
    ck_assert(cells_step_clamped(c));
    ck_assert_int_eq(emi_patch_diagnose(c->patch).status, EMI_OK);
    c->v[90] = c->v[101] = c->v[140] = -1;
    ck_assert(!cells_step_clamped(c));
    emi_patch_fault fault = emi_patch_diagnose(c->patch);
    ck_assert_int_eq(fault.status, EMI_NOT_FINITE);
    ck_assert_uint_eq(fault.node, 90);
    ck_assert_str_eq(fault.variable, "b");
}
END_TEST

START_TEST(the_adaptive_integrator_gives_up_on_a_blow_up_and_names_it) {
    cells *c = cells_start(
        (emi_patch_spec){.model = equations("a' = -a; b' = b^2; a(0) = 1; b(0) = 1; i_ion = 0; v(0) = 0"),
                         .step = 2,
                         .integrator = EMI_ADAPTIVE});
    ck_assert(!cells_step_clamped(c));
    ck_assert_str_eq(emi_patch_diagnose(c->patch).variable, "b");
}
END_TEST

static const char *const MISTAKES[][3] = {
    {"i_ion = g*v; G = 1", "/model/0",
     "column 9 of \"i_ion = g*v\": unknown name \"g\"; the nearest is \"G\""},
    {"i_ion = 0; 2*a = 1", "/model/1", "must begin with"},
    {"a = 1; i_ion = a; a = 2", "/model/2", "gives again"},
    {"i_ion = a; a = b + 1; b = 2*a", "/model/1", "depends on itself (a -> b -> a)"},
    {"i_ion = 0; a' = 0; a(0) = a", "/model/2", "the initial value of a depends on itself"},
    {"i_ion = n; n' = 1; n = 0.3", "/model/2", "write n(0) = ..."},
    {"i_ion = 0; v = -80", "/model/1", "write v(0) = ..."},
    {"i_ion = 0; n(0) = 1", "/model/1", "no line dn/dt"},
    {"i_ion = 0; t = 1", "/model/1", "t is the time"},
    {"dV/dt = 1", "/model", "with v in lower case"},
    {"i_ion = v", NULL, "no initial value for \"v\""},
    {"i_ion = k; k = ?; v(0) = 0", NULL, "no value for \"k\""},
    {"i_ion = n; n' = 0; n(0) = log(v); v(0) = -1", NULL, "\"n\" is not finite at (0, 0, 0)"},
};

START_TEST(a_mistake_in_the_equations_is_placed_and_explained) {
    ck_assert_ptr_null(cells_try((emi_patch_spec){.model = equations(MISTAKES[_i][0])}));
    assert_fault(MISTAKES[_i][1], MISTAKES[_i][2]);
}
END_TEST

START_TEST(a_label_that_contradicts_the_unit_of_its_line_gets_a_warning) {
    ck_assert(equations("dv/dt = 1 [V/s]; i_ion = 1 [mA/cm2]; v(0) = 0 [mV]; c' = 1 [uM/ms]; g = 1 [S/cm2]"));
    ck_assert_uint_eq(emi_report_warning_count(report), 0);
    ck_assert(equations("i_ion = v [mA/cm2]; v(0) = -0.08 [V]; n' = 1 [1/s]"));
    ck_assert_uint_eq(emi_report_warning_count(report), 3);
    ck_assert_str_eq(emi_report_warning(report, 2)->pointer, "/model/2");
    ck_assert(strstr(emi_report_warning(report, 2)->message, "multiply it by 0.001"));
}
END_TEST

START_TEST(unknown_names_are_answered_with_the_nearest) {
    ck_assert_ptr_null(builtin("hodgkin_huxly"));
    assert_fault(NULL, "the nearest is \"hodgkin-huxley\"");
    ck_assert_int_eq(emi_model_find(builtin("hodgkin-huxley"), "gNa", 1U << EMI_PARAMETER, report), -1);
    assert_fault(NULL, "no parameter \"gNa\"; the nearest is \"g_Na\"");
    ck_assert_int_eq(emi_model_find(builtin("hodgkin-huxley"), "m", 1U << EMI_PARAMETER, report), -1);
    assert_fault(NULL, "\"m\" is a state of the model, not a parameter");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, NULL, cells_release);
    tcase_add_loop_test(tests, squid_gates_start_at_rest_and_the_current_sees_their_new_values, 0, 2);
    tcase_add_test(tests, aliev_panfilov_has_the_papers_constants_and_scales_with_capacitance);
    tcase_add_test(tests, ten_tusscher_cells_beat_as_published);
    tcase_add_test(tests, mitchell_schaeffer_has_the_duration_of_its_asymptotic_theory);
    tcase_add_test(tests, the_step_is_of_first_order_and_substeps_are_shorter_steps);
    tcase_add_test(tests, the_adaptive_integrator_follows_its_tolerance);
    tcase_add_loop_test(tests, v_moves_under_the_stimulus_within_a_step, 0, 2);
    tcase_add_test(tests, the_adaptive_integrator_never_looks_past_the_step);
    tcase_add_loop_test(tests, results_do_not_depend_on_which_thread_takes_which_nodes, 0, 2);
    tcase_add_test(tests, a_stiff_markov_chain_keeps_its_sum_and_finds_its_equilibrium);
    tcase_add_test(tests, a_fast_buffer_loses_no_calcium);
    tcase_add_loop_test(tests, a_state_gets_going_from_where_its_slope_is_infinite, 0, 2);
    tcase_add_loop_test(tests, zero_over_zero_gives_the_limit_at_the_point_and_beside_it, 0, COUNT(SINGULAR));
    tcase_add_loop_test(tests, parameters_are_set_and_scaled_by_place_and_what_depends_on_them_follows, 0, 2);
    tcase_add_loop_test(tests, the_first_state_that_is_not_finite_is_named_with_its_node, 0, 3);
    tcase_add_test(tests, the_adaptive_integrator_gives_up_on_a_blow_up_and_names_it);
    tcase_add_loop_test(tests, a_mistake_in_the_equations_is_placed_and_explained, 0, COUNT(MISTAKES));
    tcase_add_test(tests, a_label_that_contradicts_the_unit_of_its_line_gets_a_warning);
    tcase_add_test(tests, unknown_names_are_answered_with_the_nearest);
}
