/* Whole simulations whose answer is known on paper. Lengths are in um, so 1e-4 turns them into cm. */
#include "simulate.h"

#include <math.h>

static const char *const SLABS[] = {
    "'domain': [[0, 0], [400, 20]], 'spacing': [50, 10], 'cells': [{'tag': 7, 'box': [[100, 0], [200, 20]]},"
    " {'tag': 3, 'box': [[200, 0], [300, 20]]}]",
    "'domain': [[0, 0, 0], [400, 20, 9]], 'spacing': [100, 20, 9], 'cells': [{'tag': 7, 'box': [[100, 0, 0],"
    " [200, 20, 9]]}, {'tag': 3, 'box': [[200, 0, 0], [300, 20, 9]]}]"};
static const char *const METHODS[] = {
    "'variant': 'symmetric'}, 'solver': {'type': 'direct'",
    "'variant': 'symmetric'}, 'solver': {'type': 'two-level'",
    "'variant': 'incomplete'}, 'solver': {'reuse_tolerance': 0",
    "'variant': 'nonsymmetric'",
    "'variant': 'symmetric', 'penalty': 40000",
    "'space': 'cg'",
    "'space': 'cg', 'variant': 'nonsymmetric'",
};
enum { METHOD_COUNT = sizeof METHODS / sizeof *METHODS };

/* Bath, cell 7, cell 3 and bath in a row are resistors in series once the capacitors have charged. */
START_TEST(cells_in_series_obey_ohms_law_with_every_method) {
    bool solid = _i % 2;
    simulation s = simulation_create(
        "{'mesh': {'unit': 'um', 'boxes': {%s}}, 'extracellular': {'conductivity': 20},"
        " 'cells': [{'conductivity': 4}, {'tags': [3], 'conductivity': [8, 1%s]}],"
        " 'membranes': [{'model': 'passive', 'parameters': {'resistance': 0.001}}],"
        " 'junctions': [{'model': 'passive', 'parameters': {'resistance': 0.002}}],"
        " 'boundaries': [{'where': {'side': 'xmin'}, 'potential': 10}, {'where': {'side': 'xmax'}, "
        "'potential': -2}],"
        " 'method': {'degree': %d, %s}, 'time': {'end': 300, 'step': 100},"
        " 'probes': [{'name': 'a', 'cells': [7]}, {'name': 'b', 'cells': [3]}, {'name': 'gap', 'on': "
        "'junctions'},"
        "  {'name': 'u', 'quantity': 'u', 'at': [130, 3%s]}, {'name': 'i', 'quantity': 'i_membrane', "
        "'cells': [3]}]}",
        SLABS[solid], solid ? ", 1" : "", 1 + _i / 2 % 3, METHODS[_i / 6], solid ? ", 4" : "");
    double current = 12 / (2 * 0.01 / 20 + 0.01 / 4 + 0.01 / 8 + 2 * 0.001 + 0.002);
    const double *sample = simulation_at(&s, 300);
    ck_assert_double_eq_tol(sample[0], -0.001 * current, 1e-4);
    ck_assert_double_eq_tol(sample[1], 0.001 * current, 1e-4);
    ck_assert_double_eq_tol(sample[2], -0.002 * current, 1e-4); /* the lower tag is downstream */
    ck_assert_double_eq_tol(sample[3], 10 - current * (0.01 / 20 + 0.001 + 0.003 / 4), 1e-4);
    ck_assert_double_eq_tol(sample[4] / current, 1, 1e-4);
    ck_assert_int_eq(s.sim->stats.factorizations, 1);
    simulation_destroy(&s);
}
END_TEST

static simulation bath_with(const char *members, int degree) {
    return simulation_create(
        "{'mesh': {'unit': 'um', 'boxes': {'domain': [[0, 0], [100, 40]], 'spacing': 20}},"
        " %s, 'method': {'degree': %d}, 'time': {'end': 2, 'step': 0.5},"
        " 'probes': [{'name': 'u', 'quantity': 'u', 'at': [13, 29]}]}",
        members, degree);
}

START_TEST(a_boundary_current_flows_in_and_the_ungrounded_bath_has_mean_zero) {
    simulation s =
        bath_with("'extracellular': {'conductivity': 5}, 'boundaries': [{'where': {'side': 'xmin'},"
                  " 'current': '1000*t'}, {'where': {'side': 'xmax'}, 'current': '-1000*t'}]",
                  1);
    ck_assert_double_nan(simulation_at(&s, 0)[0]);
    ck_assert_double_eq_tol(simulation_at(&s, 1.5)[0], 1500.0 / 5 * (50 - 13) * 1e-4, 1e-9);
    simulation_destroy(&s);
}
END_TEST

START_TEST(a_volume_source_gives_a_parabola) {
    simulation s =
        bath_with("'extracellular': {'conductivity': 5, 'source': 1e6}, 'boundaries': [{'where': {'side':"
                  " 'xmin'}, 'potential': 0}, {'where': {'side': 'xmax'}, 'potential': 0}]",
                  2);
    ck_assert_double_eq_tol(simulation_at(&s, 0.5)[0], 1e6 / (2 * 5) * 13e-4 * 87e-4, 1e-9);
    simulation_destroy(&s);
}
END_TEST

/* The first is a pattern times a waveform, which takes one solve; the second is not, and takes one a step. */
START_TEST(a_boundary_potential_follows_time) {
    simulation a =
        bath_with("'extracellular': {'conductivity': 5}, 'boundaries': [{'potential': 'x*sin(t)'}]", 1);
    simulation b =
        bath_with("'extracellular': {'conductivity': 5}, 'boundaries': [{'potential': 'abs(x + y*t)'}]", 1);
    ck_assert_double_eq_tol(simulation_at(&a, 2)[0], 13 * sin(2), 1e-9);
    ck_assert_double_eq_tol(simulation_at(&b, 2)[0], 13 + 29 * 2, 1e-9);
    ck_assert_int_eq(a.sim->stats.solves, 1);
    ck_assert_int_eq(b.sim->stats.solves, 4);
    simulation_destroy(&a);
    simulation_destroy(&b);
}
END_TEST

START_TEST(a_field_is_uniform_in_an_anisotropic_bath_grounded_or_not) {
    static const char *const MEMBERS[] = {
        "'extracellular': {'conductivity': [[5, 2], [2, 3]]}, 'stimuli': [{'type': 'field', 'amplitude': 500,"
        " 'direction': [3, 4]}]",
        "'extracellular': {'conductivity': [[5, 2], [2, 3]]}, 'stimuli': [{'type': 'field', 'amplitude': 500,"
        " 'direction': [3, 4]}], 'boundaries': [{'where': {'side': 'ymax'}, 'potential': 0}]"};
    simulation s = bath_with(MEMBERS[_i], 1);
    ck_assert_double_eq_tol(simulation_at(&s, 1)[0], -500e-4 * (0.6 * (13 - 50) + 0.8 * (29 - 20)), 1e-9);
    simulation_destroy(&s);
}
END_TEST

/* An electrode across the whole strip sends its current to the grounded end, through 40 um of width. */
START_TEST(an_electrode_delivers_its_current) {
    simulation s =
        bath_with("'extracellular': {'conductivity': 5}, 'boundaries': [{'where': {'side': 'xmin'},"
                  " 'potential': 0}], 'stimuli': [{'type': 'electrode', 'amplitude': 3, 'where':"
                  " {'box': [[60, 0], [80, 40]]}}]",
                  2);
    ck_assert_double_eq_tol(simulation_at(&s, 1)[0], 3 / 40e-4 / 5 * 13e-4, 1e-9);
    simulation_destroy(&s);
}
END_TEST

START_TEST(separate_pieces_each_float_on_their_own) {
    simulation s = simulation_create(
        "{'mesh': {'unit': 'um', 'boxes': {'domain': [[0, 0], [100, 40]], 'spacing': 10, 'holes': [[[40, 0], "
        "[60, 40]]]}},"
        " 'extracellular': {'conductivity': 5}, 'time': {'end': 1, 'step': 1}, 'boundaries': ["
        "  {'where': {'side': 'xmin'}, 'potential': 7}, {'where': {'side': 'xmax'}, 'current': 100},"
        "  {'where': {'box': [[60, 0], [60, 40]]}, 'current': -100}],"
        " 'probes': [{'name': 'a', 'quantity': 'u', 'at': [9, 9]}, {'name': 'b', 'quantity': 'u', 'at': [95, "
        "9]}]}");
    const double *sample = simulation_at(&s, 1);
    ck_assert_double_eq_tol(sample[0], 7, 1e-9);
    ck_assert_double_eq_tol(sample[1], 100.0 / 5 * 15e-4, 1e-9);
    simulation_destroy(&s);
}
END_TEST

START_TEST(a_point_probe_interpolates_at_the_nearest_point_of_the_membrane) {
    simulation s = simulation_create(
        "{'mesh': {'unit': 'um', 'sheet': {'cells': [1, 1], 'size': [10, 10, 10], 'padding': 5, 'spacing': "
        "10}},"
        " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 4}], 'method': {'degree': 2},"
        " 'membranes': [{'model': 'passive', 'parameters': {'resistance': 1}, 'initial': {'v': 'x*y + z'}}],"
        " 'time': {'end': 1, 'step': 1}, 'probes': [{'name': 'face', 'at': [3, 4, 13]},"
        "  {'name': 'edge', 'at': [14, 2, -3]}, {'name': 'top', 'where': {'box': [[0, 0, 10], [10, 10, "
        "10]]}}]}");
    const double *sample = simulation_at(&s, 0);
    ck_assert_double_eq_tol(sample[0], 3 * 4 + 10, 1e-12);
    ck_assert_double_eq_tol(sample[1], 10 * 2, 1e-12);
    ck_assert_double_eq_tol(sample[2], 25 + 10, 1e-12);
    simulation_destroy(&s);
}
END_TEST

/* A patchy stimulus drives large currents in and out of an isolated cell, whose sum must vanish. */
START_TEST(membrane_currents_sum_to_zero_over_an_isolated_cell) {
    static const char *const SOLVERS[] = {"'type': 'direct', 'reuse_tolerance': 0", "'type': 'direct'",
                                          "'type': 'two-level'"};
    simulation s = simulation_create(
        "{'mesh': {'unit': 'um', 'sheet': {'cells': [1, 1], 'size': [60, 20, 10], 'notch': 5, 'padding': 8, "
        "'spacing': 8}},"
        " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 4}], 'membranes': [{'model': "
        "'hodgkin-huxley'}],"
        " 'boundaries': [{'potential': 0}], 'solver': {%s}, 'time': {'end': 3, 'step': 0.02},"
        " 'stimuli': [{'where': {'box': [[0, 0, 0], [10, 20, 10]]}, 'amplitude': 200}],"
        " 'probes': [{'name': 'all', 'quantity': 'i_membrane'}, {'name': 'end', 'quantity': 'i_membrane', "
        "'at': [0, 9, 4]}]}",
        SOLVERS[_i]);
    for (int step = 1; step <= 150; step++) {
        const double *sample = simulation_at(&s, 0.02 * step);
        ck_assert_double_lt(sample[1], -100);
        ck_assert_double_le(fabs(sample[0]), 1e-5);
    }
    simulation_destroy(&s);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, cells_in_series_obey_ohms_law_with_every_method, 0, 6 * METHOD_COUNT);
    tcase_add_test(tests, a_boundary_current_flows_in_and_the_ungrounded_bath_has_mean_zero);
    tcase_add_test(tests, a_volume_source_gives_a_parabola);
    tcase_add_test(tests, a_boundary_potential_follows_time);
    tcase_add_loop_test(tests, a_field_is_uniform_in_an_anisotropic_bath_grounded_or_not, 0, 2);
    tcase_add_test(tests, an_electrode_delivers_its_current);
    tcase_add_test(tests, separate_pieces_each_float_on_their_own);
    tcase_add_test(tests, a_point_probe_interpolates_at_the_nearest_point_of_the_membrane);
    tcase_add_loop_test(tests, membrane_currents_sum_to_zero_over_an_isolated_cell, 0, 3);
}
