#include "linear/two_level/tracker.h"

#include "linear/two_level/radau.h"
#include "linear/two_level/transfer.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

/* The least Ritz value has settled to within a few tens of percent once a random error has fallen this far.
 */
static const double CALIBRATION_REDUCTION = 1e-3;
enum { MOST_CALIBRATION_ITERATIONS = 60 };

struct emi_tracker {
    const emi_system *system;
    emi_coarse_level *coarse;
    emi_fine_level fine;
    emi_transfer transfer;
    emi_f64x4 *kept[2]; /* u1 and u2 */
    double *coarse_vector;
    double *pending; /* u is the fine level's u, plus x if `smoothed`, plus P times this */
    bool smoothed;
    int32_t restrict_from; /* the first element whose residual the next coarse correction takes in */
    double least_eigenvalue;
    emi_radau radau;
};

emi_status emi_tracker_create(const emi_system *system, emi_coarse_level *coarse, const emi_jumps *jumps,
                              emi_pool *pool, emi_report *report, emi_tracker **made) {
    emi_tracker *t = *made = emi_pool_new(pool, emi_tracker, 1);
    if (!t)
        return emi_fail_memory(report, "the two-level solver");
    *t = (emi_tracker){.system = system, .coarse = coarse};
    size_t count = (size_t)coarse->space.count;
    emi_fine_spec spec = {system->matrix, &coarse->space, NULL, count, system->threads, true};
    emi_status status = emi_fine_create(&spec, pool, report, &t->fine);
    if (status != EMI_OK)
        return status;
    t->fine.data->u = emi_fine_vector(&t->fine, pool);
    t->kept[0] = emi_fine_vector(&t->fine, pool);
    t->kept[1] = emi_fine_vector(&t->fine, pool);
    t->coarse_vector = emi_pool_new(pool, double, count);
    t->pending = emi_pool_new(pool, double, count);
    t->radau = emi_radau_start(pool, MOST_CALIBRATION_ITERATIONS, &t->least_eigenvalue);
    bool done = emi_transfer_create(jumps, &t->fine, &coarse->space, pool, &t->transfer);
    return done ? EMI_OK : emi_fail_memory(report, "the two-level solver");
}

void emi_tracker_rebind(emi_tracker *t, const emi_jumps *jumps) {
    int threads = t->transfer.jumps.threads;
    t->transfer.jumps = *jumps;
    t->transfer.jumps.threads = threads;
}

emi_status emi_tracker_factorise(emi_tracker *t, const double *shift, emi_report *report,
                                 emi_coarse_factor *factor) {
    const emi_sparse *matrix = &t->coarse->cholesky.matrix;
    size_t entries = (size_t)matrix->starts[matrix->count];
    double *values = emi_pool_new(&factor->pool, double, entries);
    if (!values)
        return emi_fail_memory(report, "the coarse matrix");
    memcpy(values, matrix->values, entries * sizeof *values);
    emi_transfer_shift_matrix(&t->transfer, shift, matrix, values);
    emi_repack_options options = {.approximate = true, .threads = t->system->threads};
    emi_status status = emi_cholesky_factorise_values(&t->coarse->cholesky, values, &options, &factor->pool,
                                                      report, &factor->factor);
    emi_pool_free(&factor->pool, values);
    return status;
}

static double run(const emi_tracker *t, emi_pass pass, int32_t begin, int32_t end, double a) {
    return emi_fine_run(&t->fine, pass, begin, end, a, NULL);
}

/* Solves for what has been restricted, into the coarse vector, and adds that to the pending correction. */
static void solve_coarse(const emi_tracker *t, const emi_factor *factor) {
    size_t count = t->fine.coarse_length;
    emi_fine_take_restricted(&t->fine, t->coarse_vector);
    emi_factor_clear(factor);
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
    for (size_t i = 0; i < count; i++)
        factor->work[factor->positions[i]] = t->coarse_vector[i];
    emi_factor_solve(factor);
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
    for (size_t i = 0; i < count; i++)
        t->pending[i] += t->coarse_vector[i] = factor->work[factor->positions[i]];
}

/* The iteration of two_level.c on a right-hand side of noise, for its Lanczos matrix alone. */
double emi_tracker_calibrate(emi_tracker *t, const emi_coarse_factor *factor, int64_t *iterations) {
    const emi_pass_data *s = t->fine.data;
    run(t, EMI_CLEAR, 0, s->count, 0);
    uint32_t random = 1;
    for (size_t i = 0; i < emi_blocks_unknowns(t->system->matrix); i++) {
        random = random * 1664525U + 1013904223U;
        ((double *)s->x)[emi_fine_position(&t->fine, i)] = (double)(int32_t)random / INT32_MAX;
    }
    memcpy(s->u, s->x, emi_fine_length(&t->fine) * sizeof *s->u);
    run(t, EMI_MULTIPLY, 0, s->count, 0);
    run(t, EMI_ELIMINATE, 0, s->eliminated, 0);
    run(t, EMI_CONDENSE, s->eliminated, s->count, 0);
    emi_fine_sweep_forward(&t->fine, 0);
    double previous = INFINITY, first = 0;
    int k = 0;
    for (; k < MOST_CALIBRATION_ITERATIONS && previous > pow(CALIBRATION_REDUCTION, 2) * first; k++) {
        run(t, EMI_RESTRICT, 0, s->needs_y, 0);
        solve_coarse(t, &factor->factor);
        emi_fine_run(&t->fine, EMI_PROLONG, 0, s->needs_y, 0, t->coarse_vector);
        double rz = emi_fine_sweep_backward(&t->fine),
               pq = run(t, EMI_DIRECTION, s->eliminated, s->count, rz / previous);
        if (!(rz > 0 && pq > 0))
            break;
        emi_fine_sweep_forward(&t->fine, rz / pq);
        emi_radau_step(&t->radau, k, rz / pq, rz / previous);
        first = k ? first : rz;
        previous = rz;
    }
    *iterations += k;
    return t->least_eigenvalue;
}

void emi_tracker_extrapolate(emi_tracker *t, double ratio) {
    emi_f64x4 *u = t->fine.data->u;
    const emi_f64x4 *newer = t->kept[0], *older = t->kept[1];
    size_t length = emi_fine_length(&t->fine);
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
    for (size_t i = 0; i < length; i++)
        u[i] = newer[i] + ratio * (newer[i] - older[i]);
    memset(t->pending, 0, t->fine.coarse_length * sizeof *t->pending);
    t->smoothed = false;
    t->restrict_from = 0;
}

/* Adds the corrections so far to the fine level's u. */
static void settle(emi_tracker *t) {
    emi_fine_run(&t->fine, EMI_SETTLE, 0, t->fine.data->count, t->smoothed, t->pending);
    memset(t->pending, 0, t->fine.coarse_length * sizeof *t->pending);
    t->smoothed = false;
}

void emi_tracker_residual(emi_tracker *t, const double *f, const double *q, const double *excess, double *v) {
    const emi_pass_data *s = t->fine.data;
    if (t->restrict_from == s->count)
        settle(t);
    run(t, EMI_MULTIPLY, 0, s->count, 0);
    emi_transfer_fine_load(&t->transfer, (const double *)s->u, q, excess, v, (double *)s->r);
    size_t count = f ? emi_blocks_unknowns(t->system->matrix) : 0;
#pragma omp parallel for schedule(static) if (t->fine.threads > 1 && f)
    for (size_t i = 0; i < count; i++)
        if (f[i] != 0)
            ((double *)s->r)[emi_fine_position(&t->fine, i)] += f[i];
    t->restrict_from = 0;
}

/* After a coarse correction the residual is orthogonal to the coarse space, so r'z over the least eigenvalue
 * of the two-level method bounds the error's energy. */
int emi_tracker_smooth(emi_tracker *t, double least_eigenvalue, int most_iterations, double *energy,
                       bool *was_within, double *change) {
    const emi_pass_data *s = t->fine.data;
    run(t, EMI_ELIMINATE, 0, s->eliminated, 0);
    run(t, EMI_CONDENSE, s->eliminated, s->count, 0);
    emi_fine_sweep_forward(&t->fine, 0);
    double previous = INFINITY, estimate = INFINITY;
    int iterations = 0;
    *was_within = false;
    while (estimate > *energy && iterations < most_iterations) {
        run(t, EMI_BYPASS, 0, s->needs_y, 0);
        double rz = emi_fine_sweep_backward(&t->fine);
        estimate = rz / least_eigenvalue;
        *was_within |= iterations == 0 && estimate <= *energy;
        if (rz == 0 || !isfinite(rz))
            break;
        double pq = run(t, EMI_DIRECTION, s->eliminated, s->count, rz / previous);
        if (rz < 0 || pq <= 0)
            return -1;
        emi_fine_sweep_forward(&t->fine, rz / pq);
        estimate *= iterations++ ? fmin(1, rz / previous) : 1;
        previous = rz;
    }
    run(t, EMI_RECOVER, 0, s->eliminated, 0);
    if (!*was_within)
        emi_transfer_fine_jumps(&t->transfer, (const double *)s->x, change);
    t->smoothed = true;
    t->restrict_from = s->eliminated;
    *energy = estimate;
    return iterations;
}

void emi_tracker_correct(emi_tracker *t, const emi_coarse_factor *factor, const double *q, double *change) {
    const emi_pass_data *s = t->fine.data;
    if (t->restrict_from < s->count)
        run(t, EMI_RESIDUAL, t->restrict_from, s->count, 0);
    t->restrict_from = s->count;
    emi_transfer_coarse_load(&t->transfer, q, &t->fine);
    solve_coarse(t, &factor->factor);
    emi_transfer_coarse_jumps(&t->transfer, t->coarse_vector, change);
}

void emi_tracker_keep(emi_tracker *t) {
    settle(t);
    emi_f64x4 *oldest = t->kept[1];
    t->kept[1] = t->kept[0];
    t->kept[0] = t->fine.data->u;
    t->fine.data->u = oldest;
}

void emi_tracker_forget(emi_tracker *t) {
    for (int age = 0; age < 2; age++)
        memset(t->kept[age], 0, emi_fine_length(&t->fine) * sizeof *t->kept[age]);
}

void emi_tracker_export(const emi_tracker *t, int age, double *u) {
    size_t count = emi_blocks_unknowns(t->system->matrix);
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
    for (size_t i = 0; i < count; i++)
        u[i] = ((const double *)t->kept[age])[emi_fine_position(&t->fine, i)];
}

void emi_tracker_import(emi_tracker *t, int age, const double *u) {
    for (size_t i = 0; i < emi_blocks_unknowns(t->system->matrix); i++)
        ((double *)t->kept[age])[emi_fine_position(&t->fine, i)] = u[i];
}
