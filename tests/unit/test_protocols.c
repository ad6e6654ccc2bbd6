/* Stimuli on one small cell, whose membrane is a capacitor and a resistor. */
#include "simulate.h"

#include <math.h>

static simulation cell_with(double resistance, double step, const char *stimuli) {
    return simulation_create(
        "{'mesh': {'unit': 'um', 'sheet': {'cells': [1, 1], 'size': [10, 10], 'padding': 5, 'spacing': 5}},"
        " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 4}], 'boundaries': "
        "[{'potential': 0}],"
        " 'membranes': [{'model': 'passive', 'capacitance': 2, 'parameters': {'resistance': %g, 'reversal': "
        "-70}}],"
        " 'time': {'end': 10, 'step': %g}, 'stimuli': [%s],"
        " 'probes': [{'name': 'v'}, {'name': 'i', 'quantity': 'i_ion'}]}",
        resistance, step, stimuli);
}

START_TEST(a_stimulus_delivers_its_exact_charge_wherever_its_edges_fall) {
    static const struct {
        const char *stimuli;
        double charge;
    } CASES[] = {
        {"{'amplitude': 8, 'start': 1.03, 'duration': 2.31}", 8 * 2.31},
        {"{'amplitude': 800, 'start': 1.03, 'duration': 0.01}", 8},
        {"{'amplitude': 3, 'start': 9.1}", 3 * 0.9},
        {"{'amplitude': 5, 'start': 0.2, 'duration': 0.3, 'period': 0.7, 'count': 6}", 5 * 0.3 * 6},
        {"{'amplitude': 5, 'duration': 0.011, 'period': 0.04}", 5 * 0.011 * 250},
        {"{'amplitude': 5, 'duration': 0.4, 'period': 2, 'count': 3, 's2': {'interval': 1.1, 'amplitude': "
         "-2}}",
         5 * 0.4 * 3 - 2 * 0.4},
        {"{'start': 0.1, 'duration': 3, 'waveform': 't^2', 'period': 4, 'count': 2}", 18},
        {"{'amplitude': 2, 'start': 1, 'waveform': {'table': [[0.1, 0], [0.4, 6], [0.4, -1], [2.2, -1]]}}",
         2 * (0.9 - 1.8)},
        {"{'amplitude': 1, 'duration': 4}, {'amplitude': 2, 'start': 3, 'duration': 4}", 12},
    };
    simulation s = cell_with(1e15, 0.25, CASES[_i].stimuli);
    ck_assert_double_eq_tol(simulation_at(&s, 10)[0], -70 + CASES[_i].charge / 2, 1e-6);
    simulation_destroy(&s);
}
END_TEST

START_TEST(charging_converges_at_first_order_in_time) {
    double errors[2];
    for (int i = 0; i < 2; i++) {
        simulation s = cell_with(1.5, i ? 0.05 : 0.1, "{'amplitude': 10}");
        errors[i] = simulation_at(&s, 3)[0] - (-70 + 15 * (1 - exp(-1)));
        simulation_destroy(&s);
    }
    ck_assert_double_eq_tol(log2(errors[0] / errors[1]), 1, 0.02);
}
END_TEST

START_TEST(an_injected_current_leaves_through_the_membrane) {
    simulation s = cell_with(0.1, 0.25, "{'type': 'injection', 'cells': [1], 'amplitude': 0.2}");
    double density = 0.2 / 40e-4;
    const double *sample = simulation_at(&s, 10);
    ck_assert_double_eq_tol(sample[0], -70 + 0.1 * density, 1e-5);
    ck_assert_double_eq_tol(sample[1], density, 1e-4);
    ck_assert_int_eq(s.sim->stats.factorizations, 1);
    simulation_destroy(&s);
}
END_TEST

START_TEST(a_clamp_with_a_holding_potential_needs_one_factorisation) {
    simulation s =
        cell_with(2, 0.25, "{'type': 'clamp', 'holding': -80, 'amplitude': 10, 'start': 2, 'duration': 3}");
    ck_assert_double_eq_tol(simulation_at(&s, 2)[0], -80, 1e-4);
    ck_assert_double_eq_tol(simulation_at(&s, 5)[1], 40, 1e-4);
    ck_assert_double_eq_tol(simulation_at(&s, 6)[0], -80, 1e-4);
    ck_assert_int_eq(s.sim->stats.factorizations, 1);
    simulation_destroy(&s);
}
END_TEST

START_TEST(a_clamp_that_lets_go_needs_one_factorisation_for_each_setting) {
    simulation s =
        cell_with(2, 0.25, "{'type': 'clamp', 'amplitude': 10, 'start': 1, 'duration': 1, 'period': 3}");
    ck_assert_double_eq_tol(simulation_at(&s, 1)[0], -70, 1e-6);
    ck_assert_double_eq_tol(simulation_at(&s, 8)[0], 10, 1e-4);
    ck_assert_double_eq_tol(simulation_at(&s, 10)[0], -70 + 80 * pow(1 + 0.25 / 4, -8), 1e-4);
    ck_assert_int_eq(s.sim->stats.factorizations, 2);
    simulation_destroy(&s);
}
END_TEST

/* Under a clamp each gate of the squid model relaxes exponentially, which Rush-Larsen steps follow exactly.
 */
START_TEST(a_probed_gate_relaxes_under_a_clamp) {
    simulation s = simulation_create(
        "{'mesh': {'unit': 'um', 'sheet': {'cells': [2, 1], 'size': [10, 10], 'padding': 5, 'spacing': 5}},"
        " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 4}], 'time': {'end': 2, 'step': "
        "0.1},"
        " 'membranes': [{'model': 'hodgkin-huxley', 'initial': {'v': 0, 'n': 0.1}},"
        "  {'cells': [2], 'model': 'hodgkin-huxley', 'initial': {'v': 0, 'n': 0.5}}],"
        " 'junctions': [{'model': 'passive', 'parameters': {'resistance': 1}}],"
        " 'stimuli': [{'type': 'clamp', 'amplitude': 0, 'resistance': 1e-9}],"
        " 'probes': [{'name': 'n', 'quantity': 'variable', 'variable': 'n'}]}");
    double alpha = 0.01 * 55 / (1 - exp(-5.5)), beta = 0.125 * exp(-65.0 / 80),
           limit = alpha / (alpha + beta);
    ck_assert_double_eq_tol(simulation_at(&s, 0)[0], 0.3, 1e-12);
    ck_assert_double_eq_tol(simulation_at(&s, 2)[0], limit + (0.3 - limit) * exp(-2 * (alpha + beta)), 1e-6);
    simulation_destroy(&s);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_stimulus_delivers_its_exact_charge_wherever_its_edges_fall, 0, 9);
    tcase_add_test(tests, charging_converges_at_first_order_in_time);
    tcase_add_test(tests, an_injected_current_leaves_through_the_membrane);
    tcase_add_test(tests, a_clamp_with_a_holding_potential_needs_one_factorisation);
    tcase_add_test(tests, a_clamp_that_lets_go_needs_one_factorisation_for_each_setting);
    tcase_add_test(tests, a_probed_gate_relaxes_under_a_clamp);
}
