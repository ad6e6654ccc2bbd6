#include "suite.h"

#include "mesh/build.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const emi_tagged_box CELLS[] = {{1, {{1, 1, 1}, {3, 2, 2}}}, {7, {{2, 1, 1}, {4, 2, 2}}}};
static const emi_box HOLE = {{4, 2, -1}, {9, 9, 9}};

static emi_grid two_cells_and_a_hole(int dimension, double scale) {
    return (emi_grid){dimension, {{0, 0, 0}, {5, 3, 3}}, {scale, scale / 2, scale}, CELLS, 2, &HOLE, 1,
                      .angle = 0};
}

static emi_mesh *generate(emi_grid grid) {
    emi_mesh *mesh = NULL;
    assert_ok(emi_mesh_generate(&grid, report, &mesh));
    return mesh;
}

static emi_mesh *refine(emi_mesh *mesh) {
    emi_mesh *fine = NULL;
    assert_ok(emi_mesh_refine(mesh, report, &fine));
    emi_mesh_destroy(mesh);
    return fine;
}

static double volume_of(const emi_mesh *mesh, int32_t tag) {
    double sum = 0;
    for (emi_index e = 0; e < mesh->element_count; e++)
        if (mesh->tags[e] == tag)
            sum += emi_simplex_measure(mesh, emi_mesh_element_at(mesh, e), mesh->dimension + 1);
    return sum;
}

/* Checks the normal form on the way. */
static double boundary_area(const emi_mesh *mesh) {
    int n = mesh->dimension + 1;
    double area = 0;
    size_t faults = 0;
    for (emi_index side = 0; side < mesh->element_count * n; side++) {
        emi_index here[3], there[3], other = mesh->opposite[side];
        faults += side % n && mesh->elements[side - 1] >= mesh->elements[side];
        emi_mesh_side_vertices(mesh, side, here);
        emi_mesh_side_vertices(mesh, other < 0 ? side : other, there);
        faults += memcmp(here, there, sizeof here) != 0 || (other >= 0 && mesh->opposite[other] != side);
        area += other < 0 ? emi_simplex_measure(mesh, here, n - 1) : 0;
    }
    ck_assert_uint_eq(faults, 0);
    return area;
}

START_TEST(a_grid_has_the_volumes_and_the_boundary_of_its_boxes) {
    emi_mesh *mesh = generate(two_cells_and_a_hole(_i, 0.7));
    ck_assert_double_eq_tol(volume_of(mesh, 1), 1, 1e-12);
    ck_assert_double_eq_tol(volume_of(mesh, 7), 2, 1e-12);
    ck_assert_double_eq_tol(volume_of(mesh, 0), _i == 2 ? 11 : 39, 1e-10);
    ck_assert_double_eq_tol(boundary_area(mesh), _i == 2 ? 16 : 76, 1e-10);
    ck_assert_int_eq(mesh->vertex_count, (11 * 10 - 2 * 3) * (_i == 2 ? 1 : 7));
    emi_mesh_destroy(mesh);
}
END_TEST

START_TEST(cuts_and_part_counts_allow_for_rounding) {
    emi_tagged_box cells[] = {{1, {{0.1, 0}, {0.1 + 0.2, 1}}}, {2, {{0.3, 0}, {1 - 1e-12, 1}}}};
    emi_grid grid = {2, {{0, 0}, {1, 1}}, {0.1, 1}, cells, 2, .holes = NULL};
    ck_assert_double_eq(emi_grid_element_count(&grid), 20);
}
END_TEST

START_TEST(a_grid_past_the_limit_or_without_elements_is_refused) {
    emi_mesh *mesh = NULL;
    emi_grid grid = two_cells_and_a_hole(3, 1e-30);
    ck_assert_int_eq(emi_mesh_generate(&grid, report, &mesh), EMI_LIMIT);
    grid = two_cells_and_a_hole(3, 1);
    grid.holes = &grid.domain;
    ck_assert_int_eq(emi_mesh_generate(&grid, report, &mesh), EMI_INVALID);
    assert_fault(NULL, "holes cover");
}
END_TEST

typedef struct {
    double corners[4][3], tag;
} placed_element;

static int compare_bytes(const void *a, const void *b) {
    return memcmp(a, b, sizeof(double[13]));
}

static placed_element *sorted_elements(const emi_mesh *mesh) {
    placed_element *list = calloc(mesh->element_count, sizeof *list);
    for (emi_index e = 0; e < mesh->element_count; e++) {
        list[e].tag = mesh->tags[e];
        for (int i = 0; i <= mesh->dimension; i++)
            memcpy(list[e].corners[i], emi_mesh_point_at(mesh, emi_mesh_element_at(mesh, e)[i]),
                   sizeof(double[3]));
    }
    qsort(list, mesh->element_count, sizeof *list, compare_bytes);
    return list;
}

START_TEST(a_grid_refined_twice_is_the_grid_of_a_quarter_the_spacing) {
    emi_mesh *refined = refine(refine(generate(two_cells_and_a_hole(_i, 1))));
    emi_mesh *direct = generate(two_cells_and_a_hole(_i, 0.25));
    ck_assert_int_eq(refined->element_count, direct->element_count);
    ck_assert_int_eq(refined->vertex_count, direct->vertex_count);
    placed_element *a = sorted_elements(refined), *b = sorted_elements(direct);
    ck_assert_mem_eq(a, b, direct->element_count * sizeof *a);
    ck_assert_double_eq_tol(boundary_area(refined), boundary_area(direct), 1e-9);
    free(a);
    free(b);
    emi_mesh_destroy(refined);
    emi_mesh_destroy(direct);
}
END_TEST

static double worst_shape(const emi_mesh *mesh) {
    double worst = INFINITY;
    for (emi_index e = 0; e < mesh->element_count; e++) {
        const emi_index *v = emi_mesh_element_at(mesh, e);
        worst = fmin(worst, emi_simplex_measure(mesh, v, 4) / pow(emi_simplex_longest_edge(mesh, v, 4), 3));
    }
    return worst;
}

START_TEST(refining_a_random_tetrahedron_keeps_its_shape_and_its_facet_tags) {
    unsigned short seed[3] = {1, 2, (unsigned short)_i};
    emi_mesh *mesh = emi_mesh_allocate(3, 4, 1);
    for (int i = 0; i < 12; i++) {
        mesh->points[i] = erand48(seed);
        mesh->elements[i % 4] = i % 4;
    }
    mesh->facet_tags = &(emi_facet_tag){_i % 4, 5};
    mesh->facet_tag_count = 1;
    emi_index facet[3];
    emi_mesh_side_vertices(mesh, _i % 4, facet);
    double area = emi_simplex_measure(mesh, facet, 3), volume = volume_of(mesh, 0);
    mesh = refine(mesh);
    double shape = worst_shape(mesh);
    mesh = refine(refine(refine(mesh)));
    ck_assert_double_ge(worst_shape(mesh), shape * (1 - 1e-9));
    ck_assert_double_eq_tol(volume_of(mesh, 0), volume, 1e-12);
    ck_assert_uint_eq(mesh->facet_tag_count, 256);
    for (size_t i = 0; i < 256; i++) {
        emi_mesh_side_vertices(mesh, mesh->facet_tags[i].side, facet);
        ck_assert_double_eq_tol(emi_simplex_measure(mesh, facet, 3), area / 256, 1e-12);
        ck_assert_int_eq(mesh->opposite[mesh->facet_tags[i].side], -1);
    }
    emi_mesh_destroy(mesh);
}
END_TEST

START_TEST(only_an_implausible_unit_gets_a_warning) {
    static const struct {
        double unit_in_cm;
        size_t warnings;
    } UNITS[] = {{1e-4, 0}, {0.1, 0}, {1e-7, 1}, {1, 1}, {100, 1}};
    emi_mesh *mesh = generate(two_cells_and_a_hole(2, 1));
    emi_mesh_check_unit(mesh, UNITS[_i].unit_in_cm, report);
    ck_assert_uint_eq(emi_report_warning_count(report), UNITS[_i].warnings);
    emi_mesh_destroy(mesh);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_grid_has_the_volumes_and_the_boundary_of_its_boxes, 2, 4);
    tcase_add_test(tests, cuts_and_part_counts_allow_for_rounding);
    tcase_add_test(tests, a_grid_past_the_limit_or_without_elements_is_refused);
    tcase_add_loop_test(tests, a_grid_refined_twice_is_the_grid_of_a_quarter_the_spacing, 2, 4);
    tcase_add_loop_test(tests, refining_a_random_tetrahedron_keeps_its_shape_and_its_facet_tags, 0, 12);
    tcase_add_loop_test(tests, only_an_implausible_unit_gets_a_warning, 0, 5);
}
