/* Where expressions are evaluated for the nodes of a membrane. */
#include "simulate.h"

#include "sim/simulation.h"

#include <math.h>
#include <stdio.h>

static double distance(const double a[3], const double b[3]) {
    return fabs(a[0] - b[0]) + fabs(a[1] - b[1]) + fabs(a[2] - b[2]);
}

START_TEST(copies_of_a_node_sample_a_smooth_field_at_exactly_one_point) {
    char changes[512];
    snprintf(changes, sizeof changes,
             "{'mesh': {'unit': 'um', 'sheet': {'cells': [2, 1], 'size': [10.1, 7.3, 3.7], 'padding': 3, "
             "'spacing': 6}},"
             "'method': {'degree': %d}, 'stimuli': [], 'probes': [], 'output': {}, 'membranes': [{'model': "
             "'hodgkin-huxley',"
             "'parameters': {'g_K': '36 + sin(x * y) + sqrt(z) + (x - 10.1)^2', 'g_Na': 'x^3'}}]}",
             _i);
    simulation s = simulation_of_example("strand", changes);
    assert_ok(s.status);
    const emi_surface *surface = &s.sim->d.surface;
    size_t copies = 0, unequal = 0;
    for (size_t a = 0; a < surface->node_count; a++) {
        ck_assert_double_le(distance(surface->samples[a], surface->points[a]), 1e-12);
        for (size_t b = 0; b < a; b++)
            if (distance(surface->points[a], surface->points[b]) < 1e-9) {
                copies++;
                unequal += distance(surface->samples[a], surface->samples[b]) != 0;
            }
    }
    ck_assert_uint_gt(copies, surface->facet_count);
    ck_assert_uint_eq(unequal, 0);
    simulation_destroy(&s);
}
END_TEST
void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, copies_of_a_node_sample_a_smooth_field_at_exactly_one_point, 1, 4);
}
