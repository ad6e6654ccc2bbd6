#include "sim/ions/diffusion.h"

#include "fem/assemble.h"
#include "fem/continuous.h"
#include "linear/two_level/enrich.h"
#include "support/report.h"

#include <math.h>

/* Enough for cubic elements at the tightest tolerance. Past that a shorter step is cheaper. */
enum { MOST_ITERATIONS = 400 };

/* Keeps the diagonal blocks of K, which the matrix has beside `assembled` M. */
static void keep_blocks(const emi_diffusion *d, const emi_blocks *matrix, double assembled) {
    const emi_basis *basis = &d->transport->space->element.volume;
    int n = basis->count;
    for (emi_index e = 0; e < matrix->element_count; e++) {
        const double *block = emi_blocks_at(matrix, matrix->kinds[e], matrix->sides);
        for (int i = 0; i < n * n; i++)
            d->blocks[(size_t)e * n * n + i] =
                (float)(block[i] - assembled * d->transport->volumes[e] * basis->mass[i / n][i % n]);
    }
}

/* With this s, M is about as large as K, so that no entry of either is lost from the pattern as negligible.
 */
static double balanced_shift(const emi_transport *t) {
    double stiffness = 0, volume = 0;
    for (emi_index e = 0; e < t->space->mesh->element_count; e++) {
        stiffness += t->stiffnesses[e][0][0];
        volume += t->volumes[e];
    }
    return stiffness / volume;
}

/* The form of `assembled` M + K, with the held sides. */
static emi_form shift_form(const emi_diffusion *d, emi_form form, size_t materials, double assembled,
                           emi_pool *scratch) {
    double *reactions = emi_pool_new(scratch, double, materials);
    bool *fixed = emi_pool_array(scratch, form.space->mesh->element_count, form.space->sides * sizeof(bool));
    for (size_t m = 0; reactions && m < materials; m++)
        reactions[m] = assembled;
    for (size_t i = 0; fixed && i < d->held_count; i++)
        fixed[d->held_sides[i]] = true;
    form.reactions = reactions;
    form.fixed = fixed;
    return form;
}

static emi_status analyse(emi_diffusion *d, emi_form form, size_t materials, bool continuous, emi_pool *pool,
                          emi_pool *scratch, emi_report *report) {
    size_t count = (size_t)form.space->mesh->element_count, n = (size_t)form.space->element.volume.count;
    double assembled = balanced_shift(d->transport);
    emi_blocks matrix;
    form = shift_form(d, form, materials, assembled, scratch);
    emi_status status = scratch->failed
                            ? emi_fail_memory(report, "the ions' matrix")
                            : emi_assemble(&form, d->transport->threads, INFINITY, scratch, report, &matrix);
    if (status != EMI_OK)
        return status;
    if (emi_continuous_embedding(form.space, !continuous, pool, &d->ladder.space) && !continuous) {
        emi_enrich_coarse_space(&matrix, pool, &d->ladder.space);
        if ((d->blocks = emi_pool_array(pool, count, n * n * sizeof(float))))
            keep_blocks(d, &matrix, assembled);
    }
    return pool->failed ? emi_fail_memory(report, "the ions' matrix")
                        : emi_ladder_analyse(&d->ladder, d->transport, &matrix, assembled, pool, report);
}

emi_status emi_diffusion_create(emi_diffusion *d, const emi_form *form, size_t materials, bool continuous,
                                emi_pool *pool, emi_report *report) {
    emi_pool scratch = {0};
    emi_status status = analyse(d, *form, materials, continuous, pool, &scratch, report);
    emi_pool_release(&scratch);
    if (status != EMI_OK)
        return status;
    d->direction = emi_pool_new(pool, emi_f64x4, emi_space_unknowns(form->space));
    d->product = emi_pool_new(pool, emi_f64x4, emi_space_unknowns(form->space));
    d->restricted = emi_pool_array(pool, d->ladder.space.count, d->transport->threads * sizeof(emi_f64x4));
    d->coarse = emi_pool_new(pool, emi_f64x4, d->ladder.space.count);
    return pool->failed ? emi_fail_memory(report, "the ions' solver") : EMI_OK;
}

void emi_diffusion_release(emi_diffusion *d) {
    emi_ladder_release(&d->ladder);
}

/* The system is divided by D, so its matrix is s M + K in each lane. */
typedef struct {
    emi_f64x4 shifts; /* s */
    emi_f64x4 step;   /* along the direction, or of the last direction in the next */
    const emi_diffusion *d;
    const emi_diffusion_problem *problem;
    bool first;
} iteration;

/* Runs `body(arguments..., n)` with n a constant for linear elements, so that its loops unroll. */
#define WITH_NODES(it, body, ...)                                                \
    ((it)->d->transport->space->element.volume.count == 4 ? body(__VA_ARGS__, 4) \
     : (it)->d->transport->space->element.volume.count == 3                      \
         ? body(__VA_ARGS__, 3)                                                  \
         : body(__VA_ARGS__, (it)->d->transport->space->element.volume.count))

/* Updates the residual, or divides the first one by D; and restricts it. */
EMI_INLINE void restrict_range(const iteration *it, emi_element_range range, int n) {
    const emi_embedding space = it->d->ladder.space;
    emi_f64x4 *restricted = it->d->restricted + (size_t)range.thread * space.count,
              *r = it->problem->residual;
    const emi_f64x4 *q = it->d->product, step = it->step, scale = 1 / it->problem->diffusivities;
    bool first = it->first;
    for (size_t e = (size_t)range.begin; e < (size_t)range.end; e++)
        for (int i = 0; i < n; i++) {
            emi_f64x4 value = r[e * n + i] =
                first ? scale * r[e * n + i] : r[e * n + i] - step * q[e * n + i];
            if (!space.weights)
                restricted[space.indices[e * n + i]] += value;
            for (int a = 0; space.weights && a < space.size; a++)
                restricted[space.indices[e * space.size + a]] += space.weights[i * space.size + a] * value;
        }
}

EMI_KERNEL static void pass_restrict(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const iteration *it = context;
    (void)totals;
    WITH_NODES(it, restrict_range, it, range);
}

/* Replaces z with the inverse of the element's block times z, by symmetric elimination. */
EMI_INLINE void solve_block(const iteration *it, size_t e, emi_f64x4 *z, int n) {
    const emi_basis *basis = &it->d->transport->space->element.volume;
    emi_f64x4 a[EMI_MAX_NODES][EMI_MAX_NODES], mass = it->shifts * it->d->transport->volumes[e];
#pragma GCC unroll 4
    for (int i = 0; i < n; i++)
#pragma GCC unroll 4
        for (int j = i; j < n; j++)
            a[i][j] = (double)it->d->blocks[(e * n + i) * n + j] + mass * basis->mass[i][j];
#pragma GCC unroll 4
    for (int k = 0; k < n; k++) {
        a[k][k] = 1 / a[k][k];
#pragma GCC unroll 3
        for (int i = k + 1; i < n; i++) {
            emi_f64x4 multiple = a[k][i] * a[k][k];
            z[i] -= multiple * z[k];
#pragma GCC unroll 3
            for (int j = i; j < n; j++)
                a[i][j] -= multiple * a[k][j];
        }
    }
#pragma GCC unroll 4
    for (int k = n - 1; k >= 0; k--) {
#pragma GCC unroll 3
        for (int j = k + 1; j < n; j++)
            z[k] -= a[k][j] * z[j];
        z[k] *= a[k][k];
    }
}

/* Writes the preconditioned residual z, as the first direction or else over the last product. Returns r'z. */
EMI_INLINE emi_f64x4 precondition_range(const iteration *it, emi_element_range range, int n) {
    const emi_embedding space = it->d->ladder.space;
    const emi_f64x4 *r = it->problem->residual, *coarse = it->d->coarse;
    emi_f64x4 *out = it->first ? it->d->direction : it->d->product, sum = {0};
    for (size_t e = (size_t)range.begin; e < (size_t)range.end; e++) {
        emi_f64x4 z[EMI_MAX_NODES];
        for (int i = 0; i < n; i++)
            z[i] = it->d->blocks ? r[e * n + i] : (emi_f64x4){0};
        if (it->d->blocks)
            solve_block(it, e, z, n);
        for (int i = 0; i < n; i++) {
            if (!space.weights)
                z[i] += coarse[space.indices[e * n + i]];
            for (int a = 0; space.weights && a < space.size; a++)
                z[i] += space.weights[i * space.size + a] * coarse[space.indices[e * space.size + a]];
            sum += r[e * n + i] * (out[e * n + i] = z[i]);
        }
    }
    return sum;
}

EMI_KERNEL static void pass_precondition(const void *context, emi_element_range range,
                                         emi_pass_totals *totals) {
    const iteration *it = context;
    totals->sum = WITH_NODES(it, precondition_range, it, range);
}

EMI_KERNEL static void pass_direct(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const iteration *it = context;
    size_t n = (size_t)it->d->transport->space->element.volume.count;
    emi_f64x4 *p = it->d->direction, step = it->step;
    const emi_f64x4 *z = it->d->product;
    (void)totals;
    for (size_t i = range.begin * n; i < range.end * n; i++)
        p[i] = z[i] + step * p[i];
}

/* Moves the solution, and finds the largest move over its bound. */
EMI_KERNEL static void pass_move(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const iteration *it = context;
    size_t n = (size_t)it->d->transport->space->element.volume.count;
    emi_f64x4 *x = it->problem->solution, step = it->step, largest = {0};
    const emi_f64x4 *p = it->d->direction, *bounds = it->problem->bounds;
    for (size_t e = (size_t)range.begin; e < (size_t)range.end; e++) {
        emi_f64x4 most = {0};
        for (size_t i = e * n; i < (e + 1) * n; i++) {
            x[i] += step * p[i];
            most = emi_f64x4_max(most, emi_f64x4_abs(step * p[i]));
        }
        largest = emi_f64x4_max(largest, most / bounds[e]);
    }
    totals->largest[0] = largest;
}

static void run(const iteration *it, emi_element_pass *pass, emi_pass_totals *totals) {
    const emi_transport *t = it->d->transport;
    emi_pass_elements(t->threads, t->space->mesh->element_count, pass, it, totals);
}

static void solve_coarse(const emi_diffusion *d, const emi_factor *const *factors, int lanes) {
    size_t count = (size_t)d->ladder.space.count;
    int threads = d->transport->threads;
#pragma omp parallel for schedule(static) if (threads > 1)
    for (size_t i = 0; i < count; i++) {
        d->coarse[i] = (emi_f64x4){0};
        for (size_t at = i; at < threads * count; at += count) {
            d->coarse[i] += d->restricted[at];
            d->restricted[at] = (emi_f64x4){0};
        }
    }
    for (int lane = 0; lane < lanes; lane++) {
        const emi_factor *factor = factors[lane];
        emi_factor_clear(factor);
        for (size_t i = 0; i < count; i++)
            factor->work[factor->positions[i]] = d->coarse[i][lane];
        emi_factor_solve(factor);
        for (size_t i = 0; i < count; i++)
            d->coarse[i][lane] = factor->work[factor->positions[i]];
    }
}

/* A lane whose residual is zero stands still. */
static void divide(const emi_f64x4 *a, const emi_f64x4 *b, emi_f64x4 *quotient) {
    for (int lane = 0; lane < EMI_PACK; lane++)
        (*quotient)[lane] = (*b)[lane] > 0 ? (*a)[lane] / (*b)[lane] : 0;
}

/* The iteration ends once a move is within the bounds. What it leaves is mostly in the jumps between
 * elements, which decay within a step, so it does not add up over the steps. */
static void iterate(emi_diffusion *d, emi_diffusion_problem *problem, const emi_factor *const *factors,
                    emi_stats *stats) {
    iteration it = {
        .shifts = problem->gamma / problem->diffusivities, .d = d, .problem = problem, .first = true};
    emi_flux flux = {.mass = it.shifts, .scale = {1, 1, 1, 1}, .c = d->direction, .out = d->product};
    emi_f64x4 previous = {0}, curvature;
    problem->change = 0;
    for (int k = 0; k < MOST_ITERATIONS; k++, it.first = false) {
        emi_pass_totals residual, move;
        run(&it, pass_restrict, NULL);
        solve_coarse(d, factors, problem->lanes);
        run(&it, pass_precondition, &residual);
        divide(&residual.sum, &previous, &it.step);
        if (!it.first)
            run(&it, pass_direct, NULL);
        emi_transport_apply(d->transport, &flux, &curvature);
        emi_transport_add_dirichlet(d->transport, &flux, d->held_sides, d->held_count, NULL, &curvature);
        divide(&residual.sum, &curvature, &it.step);
        run(&it, pass_move, &move);
        previous = residual.sum;
        stats->ion_iterations++;
        if (!isfinite(emi_f64x4_sum(residual.sum + curvature)))
            break;
        problem->change = fmax(problem->change, emi_f64x4_largest(move.largest[0]));
        if (emi_f64x4_largest(move.largest[0]) <= 1)
            return;
    }
    problem->change = INFINITY;
}

emi_status emi_diffusion_solve(emi_diffusion *d, emi_diffusion_problem *problem, emi_stats *stats,
                               emi_report *report) {
    const emi_factor *factors[EMI_PACK];
    emi_status status = EMI_OK;
    for (int lane = 0; status == EMI_OK && lane < problem->lanes; lane++)
        status = emi_ladder_find(&d->ladder, problem->gamma / problem->diffusivities[lane], stats, report,
                                 &factors[lane]);
    if (status == EMI_OK)
        iterate(d, problem, factors, stats);
    return status;
}
