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
    emi_f64x4 *kept[2];    /* u1 and u2 */
    double *coarse_vector; /* with a zero past its end */
    double *pending;       /* u is the fine level's u, plus x if `smoothed`, plus P times this */
    bool smoothed;
    /* P' A u, of the fine level's u plus x and of the kept ones. It spares a step its first product with A.
     */
    double *product, *kept_products[2];
    double *change,
        *kept_change; /* the coarse corrections of this step, and of the last if it held its jumps */
    bool holds_jumps;
    const double *loads;  /* f, or NULL */
    double *coarse_loads; /* P' f */
    double *density;      /* q - E B u at the last residual */
    bool owes_residual;   /* no coarse correction has taken that residual in */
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
    double **vectors[] = {&t->coarse_vector,    &t->pending, &t->product,     &t->kept_products[0],
                          &t->kept_products[1], &t->change,  &t->kept_change, &t->coarse_loads};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        *vectors[i] = emi_pool_new(pool, double, count + 1);
    t->density = emi_pool_new(pool, double, emi_jump_count(jumps));
    t->radau = emi_radau_start(pool, MOST_CALIBRATION_ITERATIONS, &t->least_eigenvalue);
    bool done = emi_transfer_create(jumps, &t->fine, &coarse->space, pool, &t->transfer);
    return done ? EMI_OK : emi_fail_memory(report, "the two-level solver");
}

void emi_tracker_rebind(emi_tracker *t, const emi_jumps *jumps) {
    int threads = t->transfer.jumps.threads;
    t->transfer.jumps = *jumps;
    t->transfer.jumps.threads = threads;
}

static emi_status invert_positions(emi_coarse_factor *coarse, int32_t count, emi_report *report) {
    if (!(coarse->unknowns = emi_pool_new(&coarse->pool, int32_t, coarse->factor.length)))
        return emi_fail_memory(report, "the coarse factor");
    for (size_t place = 0; place < coarse->factor.length; place++)
        coarse->unknowns[place] = count;
    for (int32_t i = 0; i < count; i++)
        coarse->unknowns[coarse->factor.positions[i]] = i;
    return EMI_OK;
}

emi_status emi_tracker_factorise(emi_tracker *t, const double *shift, emi_report *report,
                                 emi_coarse_factor *factor) {
    const emi_sparse *matrix = &t->coarse->cholesky.matrix;
    size_t entries = (size_t)matrix->starts[matrix->count];
    double *values = emi_pool_new(&factor->pool, double, entries);
    if (!values)
        return emi_fail_memory(report, "the coarse matrix");
    /* A factorisation is the peak of memory, and comes between steps, when these hold nothing. */
    const emi_pass_data *s = t->fine.data;
    emi_f64x4 *idle[] = {s->u, s->x, s->r, s->p, s->q, s->z, s->y};
    for (size_t i = 0; i < sizeof idle / sizeof *idle; i++)
        emi_discard_pages(idle[i], emi_fine_length(&t->fine) * sizeof *idle[i]);
    memcpy(values, matrix->values, entries * sizeof *values);
    emi_transfer_shift_matrix(&t->transfer, shift, matrix, values);
    emi_repack_options options = {.approximate = true, .threads = t->system->threads};
    emi_status status = emi_cholesky_factorise_values(&t->coarse->cholesky, values, &options, &factor->pool,
                                                      report, &factor->factor);
    emi_pool_free(&factor->pool, values);
    return status == EMI_OK ? invert_positions(factor, (int32_t)matrix->count, report) : status;
}

static double run(const emi_tracker *t, emi_pass pass, int32_t begin, int32_t end, double a) {
    return emi_fine_run(&t->fine, pass, begin, end, a, NULL);
}

/* Solves for what has been restricted, into the coarse vector, and adds that to the pending correction. */
static void solve_coarse(const emi_tracker *t, const emi_coarse_factor *coarse) {
    const emi_factor *factor = &coarse->factor;
    size_t count = t->fine.coarse_length;
    emi_fine_take_restricted(&t->fine, t->coarse_vector);
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
    for (size_t place = 0; place < factor->length; place++)
        factor->work[place] = t->coarse_vector[coarse->unknowns[place]];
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
    emi_fine_relax_forward(&t->fine, 0);
    double previous = INFINITY, first = 0;
    int k = 0;
    for (; k < MOST_CALIBRATION_ITERATIONS && previous > pow(CALIBRATION_REDUCTION, 2) * first; k++) {
        run(t, EMI_RESTRICT, 0, s->needs_y, 0);
        solve_coarse(t, factor);
        emi_fine_run(&t->fine, EMI_PROLONG, 0, s->needs_y, 0, t->coarse_vector);
        double rz = emi_fine_relax_backward(&t->fine),
               pq = run(t, EMI_DIRECTION, s->eliminated, s->count, rz / previous);
        if (!(rz > 0 && pq > 0))
            break;
        emi_fine_relax_forward(&t->fine, rz / pq);
        emi_radau_step(&t->radau, k, rz / pq, rz / previous);
        first = k ? first : rz;
        previous = rz;
    }
    *iterations += k;
    return t->least_eigenvalue;
}

/* Each thread clears the part that it uses, which then stays in its cache. */
static void clear_coarse(const emi_tracker *t, double *vector) {
#pragma omp parallel for simd schedule(static) if (parallel : t->fine.threads > 1)
    for (size_t i = 0; i < t->fine.coarse_length; i++)
        vector[i] = 0;
}

/* Adds the corrections so far to the fine level's u, and to its product. */
static void settle(emi_tracker *t) {
    const emi_sparse *matrix = &t->coarse->cholesky.matrix;
    emi_fine_run(&t->fine, EMI_SETTLE, 0, t->fine.data->count, t->smoothed, t->pending);
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
    for (size_t i = 0; i < t->fine.coarse_length; i++) {
        double sum = 0;
        for (long k = matrix->starts[i]; k < matrix->starts[i + 1]; k++)
            sum += matrix->values[k] * t->pending[matrix->columns[k]];
        t->product[i] += sum;
        t->change[i] += t->pending[i];
    }
    clear_coarse(t, t->pending);
    t->smoothed = false;
}

/* The residual is free until the step first finds it. */
static void restrict_loads(emi_tracker *t, const double *f) {
    t->loads = f;
    if (!f) {
        clear_coarse(t, t->coarse_loads);
        return;
    }
    emi_fine_import(&t->fine, f, false, t->fine.data->r);
    run(t, EMI_RESIDUAL, 0, t->fine.data->count, 0);
    emi_fine_take_restricted(&t->fine, t->coarse_loads);
}

void emi_tracker_start(emi_tracker *t, double ratio, bool holds_jumps, const double *f) {
    emi_f64x4 *u = t->fine.data->u;
    const emi_f64x4 *newer = t->kept[0], *older = t->kept[1];
    size_t length = emi_fine_length(&t->fine);
    double whole = holds_jumps ? 0 : ratio;
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
    for (size_t i = 0; i < length; i++)
        u[i] = newer[i] + whole * (newer[i] - older[i]);
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
    for (size_t i = 0; i < t->fine.coarse_length; i++) {
        t->product[i] = t->kept_products[0][i] + whole * (t->kept_products[0][i] - t->kept_products[1][i]);
        t->pending[i] = (ratio - whole) * t->kept_change[i];
        t->change[i] = 0;
    }
    t->smoothed = false;
    t->holds_jumps = holds_jumps;
    if (holds_jumps)
        settle(t);
    restrict_loads(t, f);
}

/* `density` = q - E v */
static void set_density(emi_tracker *t, const double *q, const double *excess, const double *v) {
    const emi_jumps *jumps = &t->transfer.jumps;
    size_t n = (size_t)jumps->facet_nodes;
#pragma omp parallel for schedule(static) if (jumps->threads > 1)
    for (size_t f = 0; f < jumps->facet_count; f++)
        for (size_t node = f * n; node < (f + 1) * n; node++)
            t->density[node] = q[node] - excess[f] * v[node];
    t->owes_residual = true;
}

void emi_tracker_coarse_residual(emi_tracker *t, const double *q, const double *excess, double *v) {
    emi_transfer_fine_jumps(&t->transfer, (const double *)t->fine.data->u, v);
    set_density(t, q, excess, v);
}

void emi_tracker_residual(emi_tracker *t, const double *q, const double *excess, double *v) {
    const emi_pass_data *s = t->fine.data;
    settle(t);
    run(t, EMI_MULTIPLY, 0, s->count, 0);
    emi_transfer_fine_load(&t->transfer, (const double *)s->u, q, excess, v, (double *)s->r);
    set_density(t, q, excess, v);
    if (t->loads)
        emi_fine_import(&t->fine, t->loads, true, s->r);
}

/* P' A u = P' (f + B' M density - r). The first colour's residual is zero after a smoothing. */
static void find_product(emi_tracker *t) {
    const emi_pass_data *s = t->fine.data;
    run(t, EMI_RESIDUAL, s->eliminated, s->count, 0);
    emi_fine_take_restricted(&t->fine, t->coarse_vector);
    emi_transfer_coarse_load(&t->transfer, t->density, &t->fine);
    emi_fine_take_restricted(&t->fine, t->product);
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
    for (size_t i = 0; i < t->fine.coarse_length; i++)
        t->product[i] += t->coarse_loads[i] - t->coarse_vector[i];
}

/* After a coarse correction the residual is orthogonal to the coarse space, so r'z over the least eigenvalue
 * of the two-level method bounds the error's energy. */
emi_smoothing emi_tracker_smooth(emi_tracker *t, double least_eigenvalue, int most_iterations, double energy,
                                 double *change) {
    const emi_pass_data *s = t->fine.data;
    run(t, EMI_ELIMINATE, 0, s->eliminated, 0);
    run(t, EMI_CONDENSE, s->eliminated, s->count, 0);
    emi_fine_relax_forward(&t->fine, 0);
    emi_smoothing done = {.after = INFINITY};
    for (double previous = INFINITY; done.after > energy && done.iterations < most_iterations;) {
        run(t, EMI_BYPASS, 0, s->needs_y, 0);
        double rz = emi_fine_relax_backward(&t->fine);
        done.after = rz / least_eigenvalue;
        done.before = done.iterations ? done.before : done.after;
        if (rz == 0 || !isfinite(rz))
            break;
        double pq = run(t, EMI_DIRECTION, s->eliminated, s->count, rz / previous);
        if (rz < 0 || pq <= 0)
            return (emi_smoothing){.iterations = -1};
        done.after *= done.iterations++ ? fmin(1, rz / previous) : 1;
        if (done.after > energy && done.iterations < most_iterations)
            emi_fine_relax_forward(&t->fine, rz / pq);
        else
            run(t, EMI_ADVANCE, s->eliminated, s->count, rz / pq);
        previous = rz;
    }
    run(t, EMI_RECOVER, 0, s->eliminated, 0);
    if (!(done.before <= energy))
        emi_transfer_fine_jumps(&t->transfer, (const double *)s->x, change);
    t->smoothed = true;
    find_product(t);
    return done;
}

void emi_tracker_correct(emi_tracker *t, const emi_coarse_factor *factor, const double *q, double *change) {
    if (t->owes_residual) {
        size_t nodes = emi_jump_count(&t->transfer.jumps);
#pragma omp parallel for schedule(static) if (t->transfer.jumps.threads > 1)
        for (size_t node = 0; node < nodes; node++)
            t->density[node] += q[node];
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
        for (size_t i = 0; i < t->fine.coarse_length; i++)
            t->fine.restricted[i] = t->coarse_loads[i] - t->product[i];
    }
    emi_transfer_coarse_load(&t->transfer, t->owes_residual ? t->density : q, &t->fine);
    t->owes_residual = false;
    solve_coarse(t, factor);
    emi_transfer_coarse_jumps(&t->transfer, t->coarse_vector, change);
}

void emi_tracker_keep(emi_tracker *t) {
    settle(t);
    emi_f64x4 *oldest = t->kept[1];
    t->kept[1] = t->kept[0];
    t->kept[0] = t->fine.data->u;
    t->fine.data->u = oldest;
    double *oldest_product = t->kept_products[1];
    t->kept_products[1] = t->kept_products[0];
    t->kept_products[0] = t->product;
    t->product = oldest_product;
#pragma omp parallel for schedule(static) if (t->fine.threads > 1)
    for (size_t i = 0; i < t->fine.coarse_length; i++)
        t->kept_change[i] = t->holds_jumps ? t->change[i] : 0;
}

void emi_tracker_forget(emi_tracker *t) {
    for (int age = 0; age < 2; age++) {
        memset(t->kept[age], 0, emi_fine_length(&t->fine) * sizeof *t->kept[age]);
        memset(t->kept_products[age], 0, t->fine.coarse_length * sizeof(double));
    }
    memset(t->kept_change, 0, t->fine.coarse_length * sizeof(double));
}

void emi_tracker_export(const emi_tracker *t, int age, double *u) {
    emi_fine_export(&t->fine, t->kept[age], u);
}

void emi_tracker_read(emi_tracker *t, double *u) {
    settle(t);
    emi_fine_export(&t->fine, t->fine.data->u, u);
}

size_t emi_tracker_memory_count(const emi_system *system, const emi_coarse_level *coarse) {
    return 2 * emi_blocks_unknowns(system->matrix) + 3 * (size_t)coarse->space.count;
}

void emi_tracker_save(const emi_tracker *t, double *memory) {
    size_t count = emi_blocks_unknowns(t->system->matrix), coarse = t->fine.coarse_length;
    for (int age = 0; age < 2; age++, memory += count + coarse) {
        emi_tracker_export(t, age, memory);
        memcpy(memory + count, t->kept_products[age], coarse * sizeof *memory);
    }
    memcpy(memory, t->kept_change, coarse * sizeof *memory);
}

void emi_tracker_load(emi_tracker *t, const double *memory, bool same_matrix) {
    const emi_pass_data *s = t->fine.data;
    size_t count = emi_blocks_unknowns(t->system->matrix), coarse = t->fine.coarse_length;
    for (int age = 0; age < 2; age++, memory += count + coarse) {
        emi_fine_import(&t->fine, memory, false, t->kept[age]);
        memcpy(t->kept_products[age], memory + count, coarse * sizeof *memory);
        if (same_matrix)
            continue;
        memcpy(s->u, t->kept[age], emi_fine_length(&t->fine) * sizeof *s->u);
        run(t, EMI_MULTIPLY, 0, s->count, 0);
        run(t, EMI_RESIDUAL, 0, s->count, 0);
        emi_fine_take_restricted(&t->fine, t->kept_products[age]);
        for (size_t i = 0; i < coarse; i++)
            t->kept_products[age][i] = -t->kept_products[age][i];
    }
    for (size_t i = 0; i < coarse; i++)
        t->kept_change[i] = same_matrix ? memory[i] : 0;
}
