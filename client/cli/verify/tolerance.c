/* Steps under error control, on the two problems of the study "time", which have no error in space.
 *
 * The error at one moment can pass through zero by chance, so the largest over all samples counts. Samples
 * lie between steps, so this checks their interpolation too. */
#include "client/cli/verify/study.h"

enum { LOOSEST_DIGITS = 3, TOLERANCES = 5, INTERVALS = 200 };

static const double END = 10;
/* A method of order 2 gains a factor of 10^(2/3) = 4.6 from a tenth of the tolerance. */
static const double LEAST_GAIN = 2, LEAST_ORDER = 2;

/* The first cell's `exact` less the bath's, at (0.25, 0.5). */
static double passive_v(double t) {
    return 1.75 * exp(-t) - 0.75 * sin(2 * t);
}

static double largest_error(const trial *run, double (*exact)(double t)) {
    double largest = 0;
    for (int sample = 1; sample <= INTERVALS; sample++) {
        double error = fabs(run->traces[0][sample] - exact(END * sample / INTERVALS));
        if (isnan(error))
            return NAN;
        largest = fmax(largest, error);
    }
    return largest;
}

/* The p for which the error falls as steps^-p. */
static double order_between(const double *errors, const double *steps, int loose, int tight) {
    return log(errors[loose] / errors[tight]) / log(steps[tight] / steps[loose]);
}

static void tighten(study *s, const char *name, const char *label, double (*exact)(double t)) {
    json_t *job = study_job(name);
    json_object_set_new(job, "time", json_pack("{sf}", "end", END));
    json_object_set_new(job, "probes", json_pack("[{ss s[ff]}]", "name", "v", "at", 0.25, 0.5));
    job_set(job, "output", "every", json_real(END / INTERVALS));
    study_table(
        s,
        (column[]){
            {"tolerance", AS_GIVEN}, {"steps", AS_GIVEN}, {"error in v", AS_ERROR}, {"order", AS_ORDER}, {0}},
        "%s", label);
    double errors[TOLERANCES], steps[TOLERANCES];
    for (int i = 0; i < TOLERANCES; i++) {
        double tolerance = pow(10, -LOOSEST_DIGITS - i);
        job_set(job, "time", "tolerance", json_real(tolerance));
        trial run = study_run(s, job, "%s, %g", label, tolerance);
        errors[i] = largest_error(&run, exact);
        steps[i] = run.steps;
        study_row(
            s, (double[]){tolerance, steps[i], errors[i], i ? order_between(errors, steps, i - 1, i) : NAN});
        if (i)
            study_check(s, errors[i - 1] / errors[i], LEAST_GAIN, INFINITY,
                        "%s: the gain in accuracy from %g to %g", label, 10 * tolerance, tolerance);
    }
    study_check(s, order_between(errors, steps, 0, TOLERANCES - 1), LEAST_ORDER, INFINITY,
                "%s: the order over all tolerances", label);
    json_decref(job);
}

void study_tolerance(study *s) {
    tighten(s, "time", "passive membrane", passive_v);
    tighten(s, "splitting", "active membrane", cos);
}
