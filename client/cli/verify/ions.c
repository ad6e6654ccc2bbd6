/* The orders of electrodiffusion, on manufactured problems whose concentrations change by up to half. */
#include "client/cli/verify/study.h"

enum { MOST_ROWS = 5, LOOSEST_DIGITS = 3 };

/* The formulas have order up to 4. Any term of the ions that lagged by a step would bring that down to 1. */
static const double LEAST_ORDER_IN_TIME = 2;

typedef struct {
    double u, c; /* L2 errors */
} errors;

static errors orders_between(errors before, errors after, double refinement) {
    return (errors){log(before.u / after.u) / log(refinement), log(before.c / after.c) / log(refinement)};
}

static void start_table(study *s, const char *varied, const char *size, const char *label) {
    study_table(s,
                (column[]){{varied, AS_GIVEN},
                           {size, AS_GIVEN},
                           {"L2 error of u", AS_ERROR},
                           {"order", AS_ORDER},
                           {"L2 error of c", AS_ERROR},
                           {"order", AS_ORDER},
                           {0}},
                "%s", label);
}

static void refine(study *s, const char *space, int degree, int levels) {
    char label[32];
    snprintf(label, sizeof label, "%s, degree %d", space, degree);
    start_table(s, "level", "unknowns", label);
    json_t *job = study_job("ions-space");
    job_set(job, "method", "space", json_string(space));
    job_set(job, "method", "degree", json_integer(degree));
    errors last = {NAN, NAN}, orders = last;
    for (int level = 0; level < levels; level++) {
        job_set(job, "mesh", "refine", json_integer(level));
        trial run = study_run(s, job, "%s, level %d", label, level);
        errors now = {run.l2, run.concentrations};
        orders = orders_between(last, now, 2);
        study_row(s, (double[]){level, run.dofs, now.u, orders.u, now.c, orders.c});
        last = now;
    }
    study_check(s, orders.u, degree + 1 - ORDER_SLACK, degree + 1 + ORDER_SLACK, "%s: the order of u", label);
    study_check(s, orders.c, degree + 1 - ORDER_SLACK, degree + 1 + ORDER_SLACK, "%s: the order of c", label);
    json_decref(job);
}

/* This problem has no error in space. The order is the p for which the error falls as steps^-p. */
static void tighten(study *s, int count) {
    start_table(s, "tolerance", "steps", "in time");
    json_t *job = study_job("ions-time");
    errors last = {NAN, NAN};
    double steps = NAN;
    for (int i = 0; i < count; i++) {
        double tolerance = pow(10, -LOOSEST_DIGITS - i);
        job_set(job, "time", "tolerance", json_real(tolerance));
        trial run = study_run(s, job, "in time, %g", tolerance);
        errors now = {run.l2, run.concentrations}, orders = orders_between(last, now, run.steps / steps);
        study_row(s, (double[]){tolerance, run.steps, now.u, orders.u, now.c, orders.c});
        if (i)
            study_check(s, orders.u < orders.c ? orders.u : orders.c, LEAST_ORDER_IN_TIME, INFINITY,
                        "the lower of the orders in time down to %g", tolerance);
        last = now;
        steps = run.steps;
    }
    json_decref(job);
}

void study_ions(study *s) {
    refine(s, "dg", 1, s->quick ? 3 : 4);
    refine(s, "dg", 2, s->quick ? 2 : 3);
    refine(s, "cg", 1, s->quick ? 3 : 4);
    tighten(s, s->quick ? 3 : MOST_ROWS);
}
