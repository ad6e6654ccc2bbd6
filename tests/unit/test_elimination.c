/* Gaussian elimination on expressions. */
#include "suite.h"

#include "membrane/elimination.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_UNKNOWNS = 12, RIGHT_SIDES = 2, MOST_ENTRIES = MOST_UNKNOWNS * (MOST_UNKNOWNS + RIGHT_SIDES) };

static emi_pool pool;
static emi_graph graph;
static emi_node entries[MOST_ENTRIES];
static double inputs[MOST_ENTRIES];

static void release_pool(void) {
    emi_pool_release(&pool);
}

static emi_symbolic_system empty_system(size_t n) {
    emi_graph_start(&graph, &pool);
    for (size_t i = 0; i < MOST_ENTRIES; i++)
        entries[i] = emi_graph_constant(&graph, inputs[i] = 0);
    return (emi_symbolic_system){&graph, n, RIGHT_SIDES, entries, EMI_NO_NODE};
}

static size_t place(const emi_symbolic_system *s, size_t i, size_t j) {
    return i * (s->n + s->right_sides) + j;
}

/* Each entry is an input of its own, so that nothing folds but the zeros. */
static void set(const emi_symbolic_system *s, size_t i, size_t j, double value) {
    inputs[place(s, i, j)] = value;
    entries[place(s, i, j)] = emi_graph_input(&graph, (int32_t)place(s, i, j));
}

static const double *evaluate_all(void) {
    double *values = emi_pool_new(&pool, double, (size_t)graph.terms.count);
    for (emi_node node = 0; node < (emi_node)graph.terms.count; node++) {
        emi_term term = emi_graph_term(&graph, node);
        const emi_node *of = term.operands;
        values[node] = term.op == EMI_OP_CONSTANT ? term.value
                       : term.op == EMI_OP_INPUT
                           ? inputs[of[0]]
                           : emi_op_evaluate(term.op, values[of[0]], values[of[1]], values[of[2]]);
    }
    return values;
}

START_TEST(random_sparse_systems_are_solved) {
    srand48(_i);
    emi_symbolic_system s = empty_system((size_t)_i);
    for (size_t i = 0; i < s.n; i++)
        for (size_t j = 0; j < s.n + RIGHT_SIDES; j++)
            if (i == j || drand48() < 0.4)
                set(&s, i, j, drand48() - 0.5 + (i == j ? (double)s.n : 0));
    emi_symbolic_solve(&s);
    const double *values = evaluate_all();
    for (size_t side = s.n; side < s.n + RIGHT_SIDES; side++)
        for (size_t i = 0; i < s.n; i++) {
            double sum = 0;
            for (size_t j = 0; j < s.n; j++)
                sum += inputs[place(&s, i, j)] * values[entries[place(&s, j, side)]];
            ck_assert_double_eq_tol(sum, inputs[place(&s, i, side)], 1e-14);
        }
}
END_TEST

/* A concentration that every gate feels makes an arrow, which fills wholly if its hub goes first. */
START_TEST(an_arrow_makes_no_fill) {
    emi_symbolic_system s = empty_system(MOST_UNKNOWNS);
    for (size_t i = 0; i < s.n; i++) {
        set(&s, 0, i, 1);
        set(&s, i, 0, 1);
        set(&s, i, i, MOST_UNKNOWNS);
    }
    emi_symbolic_solve(&s);
    for (size_t i = 1; i < s.n; i++)
        for (size_t j = 1; j < s.n; j++)
            ck_assert(emi_graph_equals(&graph, entries[place(&s, i, j)], 0) == (i != j));
}
END_TEST

START_TEST(a_pivot_below_the_least_is_raised_and_left_as_it_was) {
    emi_symbolic_system s = empty_system(1);
    s.least_pivot = emi_graph_constant(&graph, 0.5);
    set(&s, 0, 0, -3);
    set(&s, 0, 1, 2);
    emi_symbolic_solve(&s);
    const double *values = evaluate_all();
    ck_assert_double_eq(values[entries[0]], -3);
    ck_assert_double_eq(values[entries[1]], 4);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, NULL, release_pool);
    tcase_add_loop_test(tests, random_sparse_systems_are_solved, 1, MOST_UNKNOWNS + 1);
    tcase_add_test(tests, an_arrow_makes_no_fill);
    tcase_add_test(tests, a_pivot_below_the_least_is_raised_and_left_as_it_was);
}
