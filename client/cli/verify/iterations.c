/* The studies of the paper's solvers. Each job's first probe counts the iterations of a step. */
#include "client/cli/verify/study.h"
#include "support/json_members.h"

enum { LENGTHS = 5, MESHES = 4, STEPS = 4 };

/* By geometry (one cell, a row), norm (plain, scaled) and length. */
static const double PAPER_LONG[2][2][LENGTHS] = {{{19, 19, 20, 23, 28}, {23, 23, 23, 23, 23}},
                                                 {{19, 28, 39, 59, 98}, {19, 19, 19, 19, 19}}};

static json_t *box(double x0, double y0, double x1, double y1) {
    return json_pack("[[ff][ff]]", x0, y0, x1, y1);
}

/* The cells fill the domain up to 0.25 from its boundary. Those of a row are squares. */
static void stretch(json_t *job, int length, bool row) {
    json_t *boxes = json_object_get(json_object_get(job, "mesh"), "boxes"), *cells = json_array();
    double width = row ? 0.5 : length - 0.5;
    for (int i = 0; i < (row ? 2 * length - 1 : 1); i++)
        json_array_append_new(cells, json_pack("{siso}", "tag", i + 1, "box",
                                               box(0.25 + i * width, 0.25, 0.25 + (i + 1) * width, 0.75)));
    json_object_set_new(boxes, "domain", box(0, 0, length, 1));
    json_object_set_new(boxes, "cells", cells);
    if (!row)
        json_object_del(job, "junctions");
}

static void long_domain(study *s, bool row) {
    static const char *const NORMS[] = {"plain", "scaled"};
    const char *label = row ? "row of cells" : "one long cell";
    study_table(s,
                (column[]){{"L", AS_GIVEN},
                           {"plain", AS_GIVEN},
                           {"scaled", AS_GIVEN},
                           {"paper plain", AS_GIVEN},
                           {"paper scaled", AS_GIVEN},
                           {0}},
                "%s", label);
    double counts[2][LENGTHS];
    json_t *job = study_job("long-domain");
    for (int i = 0; i < LENGTHS; i += s->quick ? LENGTHS - 1 : 1) {
        stretch(job, 2 << i, row);
        for (int norm = 0; norm < 2; norm++) {
            job_set(job, "solver", "norm", json_string(NORMS[norm]));
            counts[norm][i] = study_run(s, job, "%s, %s, L = %d", label, NORMS[norm], 2 << i).traces[0][1];
        }
        study_row(
            s, (double[]){2 << i, counts[0][i], counts[1][i], PAPER_LONG[row][0][i], PAPER_LONG[row][1][i]});
    }
    json_decref(job);
    double longest = counts[1][LENGTHS - 1];
    study_check(s, longest / counts[1][0], -INFINITY, 1.2,
                "%s: the scaled count at L = 32 over that at L = 2", label);
    study_check(s, counts[0][LENGTHS - 1] - longest, 1, INFINITY,
                "%s: the plain count less the scaled at L = 32", label);
}

void study_long_domains(study *s) {
    long_domain(s, false);
    long_domain(s, true);
}

/* Unlike fmax, this keeps a NaN, so that a missing value fails its check. */
static double larger(double a, double b) {
    return isnan(a) || a > b ? a : b;
}

/* The largest of the values over the smallest. */
static double spread(const double *values, int count) {
    double most = values[0], least = values[0];
    for (int i = 1; i < count; i++) {
        most = larger(most, values[i]);
        least = fmin(least, values[i]);
    }
    return most / least;
}

static void multigrid_table(study *s, const char *inverse, const char *norm) {
    study_table(s,
                (column[]){{"level", AS_GIVEN},
                           {"unknowns", AS_GIVEN},
                           {"step 1e-2", AS_GIVEN},
                           {"1e-4", AS_GIVEN},
                           {"1e-6", AS_GIVEN},
                           {"1e-8", AS_GIVEN},
                           {0}},
                "%s, %s norm", inverse, norm);
    json_t *job = study_job("multigrid");
    job_set(job, "solver", "inverse", json_string(inverse));
    job_set(job, "solver", "norm", json_string(norm));
    int meshes = s->quick ? 2 : MESHES;
    double rows[MESHES][2 + STEPS], widest = 0, growth = 0;
    for (int mesh = 0; mesh < meshes; mesh++) {
        job_set(job, "mesh", "refine", json_integer(mesh + 1));
        for (int i = 0; i < STEPS; i++) {
            double step = pow(10, -2 * (i + 1));
            json_object_set_new(job, "time", json_pack("{sfsf}", "end", step, "step", step));
            trial t = study_run(s, job, "%s, %s, level %d, step %g", inverse, norm, mesh + 1, step);
            rows[mesh][0] = mesh + 1;
            rows[mesh][1] = t.dofs;
            rows[mesh][2 + i] = t.traces[0][1];
        }
        study_row(s, rows[mesh]);
        widest = larger(widest, spread(rows[mesh] + 2, STEPS));
    }
    json_decref(job);
    for (int i = 0; i < STEPS; i++)
        growth = larger(growth, rows[meshes - 1][2 + i] / rows[meshes - 2][2 + i]);
    study_check(s, growth, -INFINITY, 1.3, "%s, %s norm: the largest growth to the finest level", inverse,
                norm);
    study_check(s, widest, -INFINITY, 2, "%s, %s norm: the largest ratio between steps", inverse, norm);
}

void study_multigrid(study *s) {
    for (int i = 0; i < 4; i++)
        multigrid_table(s, i < 2 ? "boomeramg" : "gamg", i % 2 ? "energy" : "scaled");
}

/* The stimulus begins halfway through the run. Traces are compared at the times of the longest step. */
void study_sheet(study *s) {
    static const int DIVISIONS[] = {1, 2, 5, 10};
    int runs = s->quick ? 2 : (int)(sizeof DIVISIONS / sizeof *DIVISIONS);
    study_table(s,
                (column[]){{"step", AS_GIVEN},
                           {"most at rest", AS_GIVEN},
                           {"at the onset", AS_GIVEN},
                           {"mean after", AS_ORDER},
                           {"last v of cell 1", AS_ORDER},
                           {0}},
                "iterations in a step");
    json_t *job = study_job("sheet");
    if (s->quick) { /* the first two cells alone */
        job_set(json_object_get(job, "mesh"), "sheet", "cells", json_pack("[ii]", 2, 1));
        json_object_set_new(json_array_get(json_object_get(job, "stimuli"), 0), "cells", json_pack("[i]", 2));
    }
    double longest = number_of(json_object_get(job, "time"), "step");
    int coarse_steps = (int)lround(number_of(json_object_get(job, "time"), "end") / longest);
    double resting = 0, onset = INFINITY, means[sizeof DIVISIONS / sizeof *DIVISIONS], gap = 0;
    trial first;
    for (int run = 0; run < runs; run++) {
        int division = DIVISIONS[run], steps = coarse_steps * division, half = steps / 2;
        job_set(job, "time", "step", json_real(longest / division));
        trial t = study_run(s, job, "step %g", longest / division);
        first = run ? first : t;
        const double *counts = t.traces[0], *v = t.traces[1];
        double at_rest = 0;
        means[run] = 0;
        for (int n = 1; n <= half; n++) {
            at_rest = larger(at_rest, counts[n]);
            means[run] += counts[half + n] / half;
        }
        for (int n = 0; n <= coarse_steps; n++)
            gap = larger(gap, fabs(v[n * division] - first.traces[1][n]) / fabs(v[steps] - v[0]));
        study_row(s, (double[]){longest / division, at_rest, counts[half + 1], means[run], v[steps]});
        resting = larger(resting, at_rest);
        onset = -larger(-onset, -counts[half + 1]);
    }
    json_decref(job);
    study_check(s, resting, -INFINITY, 0, "the largest count at rest");
    study_check(s, onset, 5, INFINITY, "the smallest count at the onset");
    study_check(s, spread(means, runs), -INFINITY, 1.3, "the largest ratio of mean counts between steps");
    study_check(s, gap, -INFINITY, 0.05, "the largest gap between traces, as a share of the rise in v,");
}
