#include "cell.h"

#include "suite.h"
#include "support/report.h"

#include <math.h>

enum { MOST_PATCHES = 16, ANY_ROLE = 7 };

emi_pool cell_pool;
static emi_patch *patches[MOST_PATCHES];
static size_t patch_count;

cells *cells_try(emi_patch_spec spec) {
    if (!spec.model)
        return NULL;
    cells *c = emi_pool_new(&cell_pool, cells, 1);
    double *points = emi_pool_new(&cell_pool, double, (size_t)3 * CELL_MOST_NODES);
    for (size_t i = 0; i < CELL_MOST_NODES; i++)
        points[3 * i] = (double)i;
    spec.watched_count = (size_t)emi_model_variable_count(spec.model);
    int *watched = emi_pool_new(&cell_pool, int, spec.watched_count);
    for (size_t i = 0; i < spec.watched_count; i++)
        watched[i] = (int)i;
    spec.points = points;
    spec.watched = watched;
    spec.count = spec.count ? spec.count : 1;
    spec.capacitance = spec.capacitance > 0 ? spec.capacitance : 1;
    spec.step = spec.step > 0 ? spec.step : 0.01;
    spec.tolerance = spec.tolerance > 0 ? spec.tolerance : 1e-8;
    c->spec = spec;
    if (emi_patch_create(&spec, report, c->v, &c->patch))
        return NULL;
    ck_assert_uint_lt(patch_count, MOST_PATCHES);
    patches[patch_count++] = c->patch;
    return c;
}

cells *cells_start(emi_patch_spec spec) {
    cells *c = cells_try(spec);
    assert_ok(emi_report_status(report));
    ck_assert_ptr_nonnull(c);
    return c;
}

bool cells_step_clamped(cells *c) {
    bool finite = emi_patch_step(c->patch, 0, 0, c->spec.count, c->t, c->v, c->stimulus, c->current);
    c->t += c->spec.step;
    return finite;
}

void cells_run(cells *c, double duration) {
    for (long n = lround(duration / c->spec.step); n > 0; n--) {
        if (!cells_step_clamped(c))
            ck_abort_msg("%s failed at %g ms", emi_patch_diagnose(c->patch).variable, c->t);
        for (size_t i = 0; i < c->spec.count; i++)
            c->v[i] += c->spec.step * (c->stimulus[i] - c->current[i]) / c->spec.capacitance;
    }
}

static int find(const emi_model *model, const char *name) {
    int variable = emi_model_find(model, name, ANY_ROLE, report);
    assert_ok(emi_report_status(report));
    return variable;
}

double cells_read(cells *c, const char *variable, size_t node) {
    double values[CELL_MOST_NODES];
    emi_patch_read(c->patch, find(c->spec.model, variable), node, node + 1, c->t, c->v, values);
    return values[node];
}

emi_override cell_override(const emi_model *model, const char *name, const char *formula, bool scale) {
    return (emi_override){find(model, name), emi_formula_parse(&cell_pool, formula, report), scale, NULL};
}

void cells_release(void) {
    while (patch_count)
        emi_patch_destroy(patches[--patch_count]);
    emi_pool_release(&cell_pool);
}
