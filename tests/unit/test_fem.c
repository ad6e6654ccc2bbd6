/* Quadrature, elements and the assembled matrix. */
#include "simulate.h"

#include "fem/quadrature.h"
#include "linear/sparse.h"

#include <math.h>

/* The mean of l0^a l1^b over a simplex is d! a! b! / (d + a + b)!. */
START_TEST(rules_integrate_monomials_exactly) {
    int dimension = 1 + _i;
    for (int degree = 0; degree <= EMI_MAX_RULE_DEGREE; degree++) {
        emi_rule rule;
        emi_rule_make(dimension, degree, &rule);
        for (int a = 0; a <= degree; a++) {
            double mean = 0;
            for (int q = 0; q < rule.count; q++)
                mean +=
                    rule.weights[q] * pow(rule.points[q][0], a) * pow(rule.points[q][dimension], degree - a);
            double exact = tgamma(dimension + 1) * tgamma(a + 1) * tgamma(degree - a + 1) /
                           tgamma(dimension + degree + 1);
            ck_assert_double_eq_tol(mean / exact, 1, 1e-13);
        }
    }
}
END_TEST

START_TEST(each_basis_function_is_one_at_its_node_and_zero_at_the_others) {
    static emi_element element;
    emi_element_make(2 + _i / 3, 1 + _i % 3, &element);
    for (int i = 0; i < element.volume.count; i++) {
        double point[4], values[EMI_MAX_NODES];
        emi_basis_node(&element.volume, i, point);
        emi_basis_values(&element.volume, point, values);
        for (int j = 0; j < element.volume.count; j++)
            ck_assert_double_eq_tol(values[j], i == j, 1e-14);
    }
}
END_TEST

static double entry(const emi_sparse *matrix, long row, long column) {
    for (long k = matrix->starts[row]; k < matrix->starts[row + 1]; k++)
        if (matrix->columns[k] == column)
            return matrix->values[k];
    return 0;
}

/* Constants are in the kernel but for the pinned first unknown; that is what conserves charge. */
START_TEST(the_matrix_is_symmetric_with_zero_row_sums) {
    simulation s =
        simulation_create("{'mesh': {'unit': 'um', 'sheet': {'cells': [2, 1], 'size': [7, 11, 3], 'padding': "
                          "1.3, 'spacing': 9}},"
                          " 'extracellular': {'conductivity': [[20, 3, 1], [3, 9, -2], [1, -2, 5]]}, "
                          "'cells': [{'conductivity': 4}],"
                          " 'membranes': [{'model': 'hodgkin-huxley'}], 'method': {'degree': %d}, 'time': "
                          "{'end': 1, 'step': 0.01},"
                          " 'junctions': [{'model': 'passive', 'parameters': {'resistance': '0.01 + y'}}]}",
                          1 + _i);
    assert_ok(emi_sim_plan(s.sim, report, NULL));
    emi_pool pool = {0};
    emi_sparse a;
    ck_assert(emi_sparse_from_blocks(&simulation_map(&s)->volume->matrix, NULL, &pool, &a));
    double asymmetry = 0, leak = 0;
    for (long row = 1; row < a.count; row++) {
        double sum = 0, scale = entry(&a, row, row);
        for (long k = a.starts[row]; k < a.starts[row + 1]; k++) {
            sum += a.values[k];
            asymmetry = fmax(asymmetry, fabs(a.values[k] - entry(&a, a.columns[k], row)) / scale);
        }
        leak = fmax(leak, fabs(sum) / scale);
    }
    ck_assert_double_le(asymmetry, 1e-12);
    ck_assert_double_le(leak, 1e-12);
    emi_pool_release(&pool);
    simulation_destroy(&s);
}
END_TEST

START_TEST(a_finer_generated_mesh_has_no_more_kinds_of_element) {
    int32_t kinds[2];
    for (int i = 0; i < 2; i++) {
        simulation s = simulation_create(
            "{'mesh': {'unit': 'um', 'sheet': {'cells': [1, 1], 'size': [10, 10], 'padding': 10, 'spacing': "
            "%g}},"
            " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 4}],"
            " 'membranes': [{'model': 'hodgkin-huxley'}], 'time': {'end': 1, 'step': 0.01}}",
            i ? 0.5 : 2);
        assert_ok(emi_sim_plan(s.sim, report, NULL));
        kinds[i] = simulation_map(&s)->volume->matrix.kind_count;
        simulation_destroy(&s);
    }
    ck_assert_int_eq(kinds[1], kinds[0]);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, rules_integrate_monomials_exactly, 0, 3);
    tcase_add_loop_test(tests, each_basis_function_is_one_at_its_node_and_zero_at_the_others, 0, 6);
    tcase_add_loop_test(tests, the_matrix_is_symmetric_with_zero_row_sums, 0, 3);
    tcase_add_test(tests, a_finer_generated_mesh_has_no_more_kinds_of_element);
}
