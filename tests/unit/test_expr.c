#include "suite.h"

#include "expr/formula.h"
#include "expr/parse.h"
#include "expr/program.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

static emi_pool pool;

static void release_pool(void) {
    emi_pool_release(&pool);
}

static const emi_formula *parse(const char *text) {
    const emi_formula *formula = emi_formula_parse(&pool, text, report);
    ck_assert_msg(formula, "%s", emi_report_fault(report, 0)->message);
    return formula;
}

static double value_at(const emi_formula *formula, double x, double y, double z, double t) {
    double value = 0;
    emi_formula_evaluate(formula, 1, (double[]){x, y, z}, t, &value);
    return value;
}

static const struct {
    const char *text;
    double value; /* at x = 2, y = 3, z = -0.5, t = 10 */
} VALUES[] = {
    {"1 + 2*x - y/4", 4.25},
    {"-x^2", -4},
    {"x^y^x", 512},
    {"x**-1 + 2^-x", 0.75},
    {"t - x - y", 5},
    {"t / x / 5", 1},
    {" 1e3 + .5 + 2.E-1\r\n", 1000.7},
    {"cos(pi*x) + ln(e)", 2},
    {"\u2212x \u00D7 \u03C0", -2 * M_PI},
    {"atan2(-x, -2)", -0.75 * M_PI},
    {"min(t, x, y) + max(z, y)", 5},
    {"mod(-t, y) + fmod(-t, y)", 1},
    {"floor(z) + ceil(z) + round(x + z) + sign(z) + heaviside(x - 2)", 1},
    {"hypot(y, 2*x) + log10(t) + log2(x)", 7},
    {"if(x < y, 1, log(z))", 1},
    {"x > y ? 1 : x >= 2 ? 2 : 3", 2},
    {"(0 < x < 1) + 2*(1 < x <= 2)", 2},
    {"x == 2 and not y != 3 || z > 0", 1},
    {"floor((t + 39)/49) + sqrt(1 - t/10)", 1},
    {"z^3 + x^1.5/sqrt(x) + exprel(x - 2)", 2.875},
};

START_TEST(expressions_mean_what_they_do_on_paper) {
    ck_assert_double_eq_tol(value_at(parse(VALUES[_i].text), 2, 3, -0.5, 10), VALUES[_i].value, 1e-12);
}
END_TEST

static const char *const MISTAKES[][2] = {
    {"", "the expression ends"},
    {"2 x", "column 3 of \"2 x\": expected an operator, but found 'x' (write * to multiply)"},
    {"sin(x", "expected ',' or ')'"},
    {"(x))", "column 4"},
    {"1 + sine(x)", "column 5 of \"1 + sine(x)\": unknown function \"sine\"; the nearest is \"sin\""},
    {"X + 1", "unknown name \"X\"; the nearest is \"x\""},
    {"PI", "the nearest is \"pi\""},
    {"atan2(x)", "atan2 takes 2 arguments, not 1"},
    {"exp(1, 2, 3, 4)", "exp takes 1 argument, not 4"},
    {"exp * 2", "exp is a function"},
    {"x = 1", "write == to compare"},
    {"x ? 1", "expected ':'"},
    {"\u03C0 + \u00A7", "column 5"},
    {"1e999", "too large"},
};

START_TEST(a_mistake_is_named_with_its_column) {
    ck_assert_ptr_null(emi_formula_parse(&pool, MISTAKES[_i][0], report));
    ck_assert_uint_eq(emi_report_fault_count(report), 1);
    assert_fault(NULL, MISTAKES[_i][1]);
}
END_TEST

static char *repeat(const char *piece, size_t times, const char *last) {
    char *text = emi_pool_new(&pool, char, strlen(piece) * times + strlen(last) + 1), *at = text;
    for (size_t i = 0; i < times; i++)
        at = stpcpy(at, piece);
    stpcpy(at, last);
    return text;
}

START_TEST(nesting_of_any_kind_is_limited) {
    static const char *const OPENERS[] = {"(", "-", "x^", "sin(", "!", "x?1:"};
    ck_assert_ptr_null(emi_formula_parse(&pool, repeat(OPENERS[_i], 3000, "x"), report));
    ck_assert_int_eq(emi_report_fault(report, 0)->status, EMI_LIMIT);
    assert_fault(NULL, "nested more than 100 deep");
}
END_TEST

START_TEST(a_long_sum_works_up_to_the_limit_of_length) {
    const emi_formula *sum = parse(repeat("x+", 8000, "x"));
    ck_assert_double_eq(value_at(sum, 2, 0, 0, 0), 16002);
    ck_assert_double_eq(value_at(emi_formula_derivative(&pool, sum, EMI_X), 2, 0, 0, 0), 8001);
    ck_assert_ptr_null(emi_formula_parse(&pool, repeat("x+", 9000, "x"), report));
    assert_fault(NULL, "over the limit of 16384");
}
END_TEST

static const char *const SMOOTH[] = {
    "sin(x)*cos(x*y)/tan(x)",      "exp(-x^2) + expm1(x)*log(x)",   "asin(x) - acos(x/2)*atan(x)",
    "sinh(x)*cosh(x) + tanh(3*x)", "asinh(x)*acosh(1 + x)",         "atanh(x) + erf(x) + abs(-x)",
    "x^y + y^x + x^x + x^0.3",     "sqrt(x) + atan2(x, 1 - x)",     "min(x, y)*max(x^2, 0.1)",
    "exprel(x) + exprel(x - 0.3)", "if(x < 1, x^3, 0) + mod(y, x)",
};

START_TEST(derivatives_match_differences) {
    const emi_formula *f = parse(SMOOTH[_i]);
    double h = 1e-5, x = 0.301, y = 1.7;
    double difference = (value_at(f, x + h, y, 0, 0) - value_at(f, x - h, y, 0, 0)) / (2 * h);
    ck_assert_double_eq_tol(value_at(emi_formula_derivative(&pool, f, EMI_X), x, y, 0, 0), difference, 1e-8);
}
END_TEST

START_TEST(a_formula_knows_what_it_depends_on) {
    const emi_formula *f = parse("x*t + 0*y + (z - z)");
    ck_assert(emi_formula_depends_on(f, EMI_X) && emi_formula_depends_on(f, EMI_T));
    ck_assert(!emi_formula_depends_on(f, EMI_Y) && !emi_formula_depends_on(f, EMI_Z));
    ck_assert(!emi_formula_is_constant(f, NULL));
    const emi_formula *terms[] = {emi_formula_derivative(&pool, parse("3*x"), EMI_X),
                                  emi_formula_constant(&pool, 5)};
    double value = 0;
    ck_assert(emi_formula_is_constant(emi_formula_combine(&pool, 2, (double[]){2, -1}, terms), &value));
    ck_assert_double_eq(value, 1);
}
END_TEST

static const struct {
    const char *text;
    size_t terms;
} SEPARATIONS[] = {
    {"0", 1},
    {"x + y", 1},
    {"x*sin(t) - y*sin(t)", 1},
    {"(x + t)*(y - 2)/exp(t)", 2},
    {"if(t < 1, x, y)", 2},
    {"-(x < 1 and t < 1)", 1},
    {"sin(3*x - t + 1)", 2},
    {"cos(x + t)*y", 2},
    {"sin(x*t)", 0},
    {"1/(x + t)", 0},
    {"x*t + y*t^2 + z*t^3 + x*y*t^4", 0},
};

START_TEST(separated_terms_add_up_to_the_formula) {
    const emi_formula *f = parse(SEPARATIONS[_i].text), *space[3], *time[3];
    size_t count = emi_formula_separate(&pool, f, 3, space, time);
    ck_assert_uint_eq(count, SEPARATIONS[_i].terms);
    for (int late = 0; late < 2 && count; late++) {
        double sum = 0, t = 0.6 + late;
        for (size_t k = 0; k < count; k++)
            sum += value_at(space[k], 0.3, 0.9, 2, NAN) * value_at(time[k], NAN, NAN, NAN, t);
        ck_assert_double_eq_tol(sum, value_at(f, 0.3, 0.9, 2, t), 1e-14);
    }
}
END_TEST

/* Runs one operation on rows of operands, and compares each lane with the C library's answer. */
static void assert_row_matches(emi_op op, double rows[4][EMI_LANES], size_t lanes) {
    emi_pool scratch = {0};
    emi_graph graph;
    emi_graph_start(&graph, &scratch);
    emi_node inputs[3];
    for (int k = 0; k < 3; k++)
        inputs[k] = emi_graph_input(&graph, emi_place(0, k));
    emi_output output = {emi_graph_apply(&graph, op, inputs[0], inputs[1], inputs[2]), emi_place(0, 3)};
    emi_program_run(emi_program_compile(&scratch, &graph, &output, 1, EMI_FUSED, report),
                    (double *[EMI_BANKS]){rows[0]}, lanes);
    emi_pool_release(&scratch);
    for (size_t i = 0; i < lanes; i++) {
        double wanted = emi_op_evaluate(op, rows[0][i], rows[1][i], rows[2][i]), got = rows[3][i];
        double size = isinf(wanted) ? 0 : fabs(wanted) + (op == EMI_OP_ADVANCE ? fabs(rows[0][i]) : 0);
        if (!(got == wanted || (isnan(got) && isnan(wanted)) || fabs(got - wanted) <= 1e-15 * size + 5e-324))
            ck_abort_msg("operation %d of %.17g, %.17g, %.17g gave %.17g, not %.17g", op, rows[0][i],
                         rows[1][i], rows[2][i], got, wanted);
    }
}

START_TEST(vector_operations_are_within_1e_15_of_the_c_library) {
    static const double RANGES[] = {1e-9, 1. / 64, 0.34, 2, 8, 40, 700, 750, 1e29};
    unsigned short seed[3] = {1, 2, 3};
    double rows[4][EMI_LANES];
    for (emi_op op = EMI_OP_NEGATE; op < EMI_OP_COUNT; op++)
        for (int round = 0; round < 180; round++) {
            for (int i = 0; i < 3 * EMI_LANES; i++) {
                double range = op == EMI_OP_POWER && i >= EMI_LANES ? 8 : RANGES[round % 9];
                double uniform = erand48(seed);
                rows[i / EMI_LANES][i % EMI_LANES] =
                    range * (round % 2 && i < EMI_LANES ? uniform : 2 * uniform - 1);
            }
            assert_row_matches(op, rows, round % 5 ? EMI_LANES : 11);
        }
}
END_TEST

START_TEST(vector_operations_treat_nan_infinity_and_zero_as_the_c_library_does) {
    static const double ODD[] = {NAN,      INFINITY, -INFINITY, 0,     -1,  DBL_MAX,
                                 -DBL_MAX, DBL_MIN,  1e-310,    709.7, -745};
    double rows[4][EMI_LANES];
    for (emi_op op = EMI_OP_NEGATE; op < EMI_OP_COUNT; op++)
        for (size_t odd = 0; odd < sizeof ODD / sizeof *ODD; odd++)
            for (int k = 0; k < emi_op_arity(op); k++) {
                for (int i = 0; i < 3 * EMI_LANES; i++)
                    rows[i / EMI_LANES][i % EMI_LANES] = 0.7;
                rows[k][37] = ODD[odd];
                assert_row_matches(op, rows, EMI_LANES);
            }
}
END_TEST

/* Random graphs, whose outputs overwrite their inputs, against the same operations done one by one. */
START_TEST(compiled_programs_agree_with_direct_evaluation) {
    static const emi_op OPS[] = {EMI_OP_ADD,    EMI_OP_SUBTRACT, EMI_OP_MULTIPLY, EMI_OP_MULTIPLY,
                                 EMI_OP_NEGATE, EMI_OP_TANH,     EMI_OP_DIVIDE,   EMI_OP_EXP,
                                 EMI_OP_MAX,    EMI_OP_ADVANCE};
    enum { INPUTS = 4, LEAVES = 8, NODES = 40 };
    unsigned short seed[3] = {4, 5, 6};
    for (int round = 0; round < 600; round++) {
        emi_graph graph;
        emi_graph_start(&graph, &pool);
        emi_node nodes[NODES];
        double values[NODES], rows[INPUTS][EMI_LANES];
        for (int i = 0; i < LEAVES; i++) {
            values[i] = 4 * erand48(seed) - 2;
            nodes[i] =
                i < INPUTS ? emi_graph_input(&graph, emi_place(1, i)) : emi_graph_constant(&graph, values[i]);
            if (i < INPUTS)
                emi_lanes_fill(rows[i], &values[i], 1, 1);
        }
        for (int i = LEAVES; i < NODES;) {
            emi_op op = OPS[nrand48(seed) % 10];
            long a = nrand48(seed) % i, b = i - 1 - nrand48(seed) % 4, c = nrand48(seed) % i;
            values[i] = emi_op_evaluate(op, values[a], values[b], values[c]);
            nodes[i] = emi_graph_apply(&graph, op, nodes[a], nodes[b], nodes[c]);
            i += fabs(values[i]) < 5 && fabs(values[i]) > 0.05;
        }
        emi_output outputs[INPUTS];
        long chosen[INPUTS];
        for (int k = 0; k < INPUTS; k++) {
            chosen[k] = k < 2 ? NODES - 1 - k : nrand48(seed) % NODES;
            outputs[k] = (emi_output){nodes[chosen[k]], emi_place(1, k)};
        }
        emi_program_run(emi_program_compile(&pool, &graph, outputs, INPUTS,
                                            round % 4 ? EMI_FUSED : EMI_AS_WRITTEN, report),
                        (double *[EMI_BANKS]){NULL, rows[0]}, EMI_LANES);
        for (int k = 0; k < INPUTS; k++)
            ck_assert_double_eq_tol(rows[k][63], values[chosen[k]], 1e-11);
        release_pool();
    }
}
END_TEST

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, NULL, release_pool);
    tcase_add_loop_test(tests, expressions_mean_what_they_do_on_paper, 0, COUNT(VALUES));
    tcase_add_loop_test(tests, a_mistake_is_named_with_its_column, 0, COUNT(MISTAKES));
    tcase_add_loop_test(tests, nesting_of_any_kind_is_limited, 0, 6);
    tcase_add_test(tests, a_long_sum_works_up_to_the_limit_of_length);
    tcase_add_loop_test(tests, derivatives_match_differences, 0, COUNT(SMOOTH));
    tcase_add_test(tests, a_formula_knows_what_it_depends_on);
    tcase_add_loop_test(tests, separated_terms_add_up_to_the_formula, 0, COUNT(SEPARATIONS));
    tcase_add_test(tests, vector_operations_are_within_1e_15_of_the_c_library);
    tcase_add_test(tests, vector_operations_treat_nan_infinity_and_zero_as_the_c_library_does);
    tcase_add_test(tests, compiled_programs_agree_with_direct_evaluation);
}
