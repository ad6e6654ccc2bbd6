/* The studies of errors: orders in space and in time, beside the tables of Masri, Kirk, Hauge and Kuchta. */
#include "client/cli/verify/study.h"
#include "support/json_members.h"

enum { MOST_LEVELS = 7, DEGREES = 3 };

typedef struct {
    double dg[MOST_LEVELS], l2[MOST_LEVELS];
} errors;

static const errors PAPER_ONE_CELL[DEGREES] = {
    {{1.26e+00, 5.62e-01, 2.78e-01, 1.44e-01}, {3.48e-02, 8.21e-03, 2.23e-03, 6.31e-04}},
    {{1.03e-01, 2.48e-02, 6.18e-03, 1.72e-03}, {1.21e-03, 1.41e-04, 1.78e-05, 2.63e-06}},
    {{1.11e-02, 1.09e-03, 1.54e-04, 2.24e-05}, {1.09e-04, 5.16e-06, 3.79e-07, 2.90e-08}},
};

static const errors PAPER_TWO_CELLS[DEGREES] = {
    {{6.40e-01, 3.26e-01, 1.66e-01, 8.34e-02}, {8.52e-03, 2.19e-03, 5.70e-04, 1.43e-04}},
    {{3.67e-02, 9.54e-03, 2.46e-03, 6.18e-04}, {2.17e-04, 2.79e-05, 3.64e-06, 4.53e-07}},
    {{1.44e-03, 1.83e-04, 2.37e-05, 2.95e-06}, {7.00e-06, 4.47e-07, 2.93e-08, 1.81e-09}},
};

static const struct {
    double s, l2_slack;
    errors paper;
} L_SHAPES[] = {
    {0.25,
     0.20,
     {{1.55e-01, 1.31e-01, 1.11e-01, 9.32e-02, 7.84e-02, 6.59e-02, 5.54e-02},
      {8.47e-03, 3.85e-03, 1.76e-03, 8.18e-04, 3.89e-04, 1.89e-04, 9.42e-05}}},
    {0.5,
     0.06,
     {{1.39e-01, 1.00e-01, 7.13e-02, 5.06e-02, 3.59e-02, 2.54e-02, 1.80e-02},
      {9.30e-03, 3.86e-03, 1.59e-03, 6.60e-04, 2.77e-04, 1.18e-04, 5.06e-05}}},
    {0.75,
     0.03,
     {{7.35e-02, 4.57e-02, 2.80e-02, 1.70e-02, 1.02e-02, 6.16e-03, 3.69e-03},
      {5.90e-03, 2.20e-03, 8.06e-04, 2.93e-04, 1.07e-04, 3.90e-05, 1.43e-05}}},
};

/* The order of convergence between a level and the one before, which is twice as coarse. */
static double order_at(const double *values, int level) {
    return level ? log2(values[level - 1] / values[level]) : NAN;
}

typedef struct {
    const char *label;
    int levels;
    bool step_follows_mesh;
    const errors *paper; /* may be NULL */
} series;

/* Runs the job on ever finer meshes, and tabulates the errors. */
static errors refine(study *s, json_t *job, series plan) {
    column columns[] = {{"level", AS_GIVEN},    {"unknowns", AS_GIVEN}, {"DG error", AS_ERROR},
                        {"order", AS_ORDER},    {"L2 error", AS_ERROR}, {"order", AS_ORDER},
                        {"paper DG", AS_ERROR}, {"paper L2", AS_ERROR}, {0}};
    if (!plan.paper)
        columns[6].name = NULL;
    study_table(s, columns, "%s", plan.label);
    errors e = {0};
    double step = number_of(json_object_get(job, "time"), "step");
    for (int level = 0; level < plan.levels; level++) {
        job_set(job, "mesh", "refine", json_integer(level));
        job_set(job, "time", "step", json_real(ldexp(step, plan.step_follows_mesh ? -level : 0)));
        trial t = study_run(s, job, "%s, level %d", plan.label, level);
        e.dg[level] = t.dg;
        e.l2[level] = t.l2;
        study_row(s, (double[]){level, t.dofs, t.dg, order_at(e.dg, level), t.l2, order_at(e.l2, level),
                                plan.paper ? plan.paper->dg[level] : NAN,
                                plan.paper ? plan.paper->l2[level] : NAN});
    }
    json_decref(job);
    return e;
}

/* Orders k and k + 1. An unsymmetric variant is not adjoint consistent, and at even degrees only order k is
 * sure in L2. */
static void check_degree(study *s, const char *name, const char *variant, int degree, series plan) {
    char label[48];
    snprintf(label, sizeof label, "%s%sdegree %d", variant ? variant : "", variant ? ", " : "", degree);
    plan.label = label;
    json_t *job = study_job(name);
    job_set(job, "method", "degree", json_integer(degree));
    if (variant)
        job_set(job, "method", "variant", json_string(variant));
    errors e = refine(s, job, plan);
    int last = plan.levels - 1, l2_order = variant && degree % 2 == 0 ? degree : degree + 1;
    study_check(s, order_at(e.dg, last), degree - ORDER_SLACK, degree + ORDER_SLACK, "%s: the DG order",
                label);
    study_check(s, order_at(e.l2, last), l2_order - ORDER_SLACK, degree + 1 + ORDER_SLACK, "%s: the L2 order",
                label);
}

void study_one_cell(study *s) {
    for (int k = 1; k <= DEGREES; k++)
        check_degree(s, "one-cell", NULL, k, (series){NULL, s->quick ? 3 : 4, true, &PAPER_ONE_CELL[k - 1]});
}

void study_two_cells(study *s) {
    for (int k = 1; k <= DEGREES; k++)
        check_degree(s, "two-cells", NULL, k,
                     (series){NULL, s->quick ? 3 : 4, !s->quick, &PAPER_TWO_CELLS[k - 1]});
}

void study_variants(study *s) {
    for (int k = 1; k <= (s->quick ? 2 : DEGREES); k++) {
        check_degree(s, "one-cell", "incomplete", k, (series){.levels = s->quick ? 3 : 4});
        check_degree(s, "one-cell", "nonsymmetric", k, (series){.levels = s->quick ? 3 : 4});
    }
}

void study_anisotropic(study *s) {
    check_degree(s, "anisotropic", NULL, 1, (series){.levels = s->quick ? 3 : 4});
    if (!s->quick)
        check_degree(s, "anisotropic", NULL, 2, (series){.levels = 3});
}

void study_l_shape(study *s) {
    int levels = s->quick ? 4 : MOST_LEVELS;
    for (size_t i = 0; i < sizeof L_SHAPES / sizeof *L_SHAPES; i++) {
        double exponent = L_SHAPES[i].s, slack = L_SHAPES[i].l2_slack;
        char name[32], label[32];
        snprintf(name, sizeof name, "l-shape-%g", exponent);
        snprintf(label, sizeof label, "s = %g", exponent);
        errors e = refine(s, study_job(name), (series){label, levels, false, &L_SHAPES[i].paper});
        study_check(s, order_at(e.dg, levels - 1), exponent - 0.03, exponent + 0.03, "%s: the DG order",
                    label);
        for (int level = 0; level < 2; level++)
            study_check(s, e.l2[level] / L_SHAPES[i].paper.l2[level], 1 - slack, 1 + slack,
                        "%s: the L2 error on level %d over the paper's", label, level);
    }
}

/* The study "time" has no error in space, and its passive membranes are part of the matrix. In "splitting" an
 * active model's current is on the right-hand side, and v(1) = cos(1). */
void study_time(study *s) {
    enum { HALVINGS = 4 };
    for (int active = 0; active < 2; active++) {
        const char *label = active ? "active membrane" : "passive membrane";
        json_t *job = study_job(active ? "splitting" : "time");
        study_table(
            s,
            (column[]){
                {"step", AS_GIVEN}, {active ? "error in v" : "L2 error", AS_ERROR}, {"order", AS_ORDER}, {0}},
            "%s", label);
        double step = number_of(json_object_get(job, "time"), "step"), error[HALVINGS];
        for (int i = 0; i < HALVINGS; i++, step /= 2) {
            job_set(job, "time", "step", json_real(step));
            trial t = study_run(s, job, "%s, step %g", label, step);
            error[i] = active ? fabs(t.traces[0][1] - cos(1)) : t.l2;
            study_row(s, (double[]){step, error[i], order_at(error, i)});
        }
        study_check(s, order_at(error, HALVINGS - 1), 0.95, 1.05, "%s: the order in time", label);
        json_decref(job);
    }
}
