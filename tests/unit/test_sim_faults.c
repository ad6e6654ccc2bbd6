/* Faults that need the mesh, and runs that fail. */
#include "simulate.h"

START_TEST(faults_that_need_the_mesh_come_all_at_once) {
    simulation s = simulation_of_example(
        "strand", "{'cells': [{'conductivity': [1, 2]}, {'tags': [2, 61], 'conductivity': 1}],"
                  " 'junctions': [{'cells': [1], 'model': 'passive', 'parameters': {'resistance': 1}}],"
                  " 'boundaries': [{'cells': [3], 'potential': 0}],"
                  " 'stimuli': [{'where': {'sphere': {'center': [0, 900], 'radius': 1}}, 'amplitude': 1}],"
                  " 'probes': [{'name': 'a', 'quantity': 'u', 'at': [0, 900]}, {'name': 'b', 'where': "
                  "{'facets': ['top']}}]}");
    ck_assert_int_eq(s.status, EMI_INVALID);
    assert_fault("/cells/1/tags/1", "no cell has tag 61");
    assert_fault("/junctions", "232 facets are left without a model; the first is between cell 2 and cell 3");
    assert_fault("/boundaries/0", "matches no outer facet of those cells");
    assert_fault("/stimuli/0", "y from -10 to 30");
    assert_fault("/probes/0/at", "(0, 900) um is outside the mesh");
    assert_fault("/probes/1/where/facets/0", "no facet names");
    ck_assert_uint_eq(emi_report_fault_count(report), 6);
    simulation_destroy(&s);
}
END_TEST

START_TEST(each_fault_names_its_place_and_its_cause) {
    static const struct {
        const char *example, *changes;
        emi_status status;
        const char *pointer, *words;
    } CASES[] = {
        {"disc-in-field", "{'extracellular': {'conductivity': 20}}", EMI_INVALID, "/extracellular/tags/0",
         "tags are 1, 2"},
        {"disc-in-field", "{'extracellular': {'tags': ['bat'], 'conductivity': 20}}", EMI_INVALID,
         "/extracellular/tags/0", "did you mean \"bath\""},
        {"disc-in-field", "{'probes': [{'name': 'a', 'at': [1, 2, 3]}]}", EMI_INVALID, "/probes/0/at",
         "the mesh has 2"},
        {"disc-in-field", "{'membranes': [{'model': 'passive', 'parameters': {'resistance': 'x'}}]}",
         EMI_INVALID, "/membranes/0/parameters/resistance", "must be positive"},
        {"disc-in-field", "{'boundaries': [{'potential': 'log(x)'}]}", EMI_NOT_FINITE,
         "/boundaries/0/potential", "at ("},
        {"disc-in-field", "{'boundaries': [{'current': 1}]}", EMI_INVALID, "/boundaries/0/current",
         "nowhere to go"},
        {"disc-in-field", "{'boundaries': [], 'cells': [{'conductivity': 5, 'source': 'abs(x + t)'}]}",
         EMI_INCOMPATIBLE, "/cells/0/source", "nowhere to go"},
        {"strand", "{'cells': [{'tags': [1], 'conductivity': 4}]}", EMI_INVALID, "/cells",
         "cell 2 a conductivity"},
        {"strand", "{'stimuli': [{'type': 'injection', 'cells': [1], 'amplitude': 1, 'start': 0.1}]}",
         EMI_INVALID, "/stimuli/0", "t = 0.11 ms"},
        {"strand", "{'method': {'penalty': 20}}", EMI_INDEFINITE, "/method/penalty", "indefinite"},
        {"sheet-small", "{'method': {'penalty': 20}, 'solver': {'type': 'direct'}}", EMI_INDEFINITE,
         "/method/penalty", "indefinite"},
        {"sheet-small", "{'method': {'penalty': 20}, 'solver': {'type': 'two-level'}}", EMI_INDEFINITE,
         "/method/penalty", "indefinite"},
        {"sheet-small", "{'solver': {'type': 'direct'}, 'resources': {'memory': '120 MB'}}", EMI_MEMORY,
         "/solver", "the factor cannot fit in memory"},
        {"strand",
         "{'membranes': [{'model': {'equations': ['dv/dt = -v', 'dc/dt = sqrt(0.255 - t)', 'v(0) = 0', 'c(0) "
         "= 1']}}]}",
         EMI_NOT_FINITE, "/membranes/0",
         "c became NaN or infinite in the step from t = 0.26 ms, on the membrane of cell 1 at ("},
        {"strand",
         "{'time': {'end': 1}, 'membranes': [{'model': {'equations': ['dv/dt = -v', 'dc/dt = sqrt(0.255 - "
         "t)', "
         "'v(0) = 0', 'c(0) = 1']}}]}",
         EMI_NOT_FINITE, "/membranes/0", "c became NaN or infinite at t = 0.255 ms"},
    };
    simulation s = simulation_of_example(CASES[_i].example, CASES[_i].changes);
    ck_assert_int_eq(simulation_try(&s, 1e9), CASES[_i].status);
    assert_fault(CASES[_i].pointer, CASES[_i].words);
    if (s.sim)
        ck_assert_int_eq(emi_sim_advance(s.sim, report), EMI_INVALID);
    simulation_destroy(&s);
}
END_TEST

START_TEST(a_probe_far_outside_the_mesh_gets_a_warning) {
    simulation s = simulation_of_example(
        "strand", "{'probes': [{'name': 'near', 'at': [6020, 0]}, {'name': 'far', 'at': [9000, 0]}]}");
    assert_ok(s.status);
    ck_assert_uint_eq(emi_report_warning_count(report), 1);
    ck_assert_str_eq(emi_report_warning(report, 0)->pointer, "/probes/1");
    simulation_destroy(&s);
}
END_TEST

START_TEST(facet_tags_and_physical_names_select) {
    simulation named = simulation_of_example(
        "disc-in-field",
        "{'extracellular': {'tags': ['bath'], 'conductivity': 20}, 'cells': [{'tags': ['cell'],"
        " 'conductivity': 5}], 'boundaries': [{'where': {'facets': ['outer']}, 'potential': '-x'}]}");
    simulation plain = simulation_of_example("disc-in-field", "{}");
    ck_assert_double_le(simulations_differ(&named, &plain), 1e-12);
    ck_assert_double_gt(emi_sim_sample(named.sim)[0], 18);
    simulation_destroy(&named);
    simulation_destroy(&plain);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, faults_that_need_the_mesh_come_all_at_once);
    tcase_add_loop_test(tests, each_fault_names_its_place_and_its_cause, 0, 15);
    tcase_add_test(tests, a_probe_far_outside_the_mesh_gets_a_warning);
    tcase_add_test(tests, facet_tags_and_physical_names_select);
}
