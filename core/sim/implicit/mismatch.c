/* z = y - guess is the preconditioned residual of the guess, and (S + D) z = residual + (D - D0) z, so an
 * iteration costs one solve and no product with the matrix. The first guess's residual is not known, so the
 * first iteration simply takes y as the next guess. */
#include "sim/implicit/mismatch.h"

#include <math.h>

/* Enough for a condition number of some thousands. Past that, another factor or a shorter step is cheaper. */
enum { MOST_ITERATIONS = 150 };
/* What is left of one step's error comes back in the next prediction, amplified. Unless most of a
 * prediction's error is removed, that noise grows until it limits the steps, even at rest. So only
 * CORRECTION_SHARE of it may be left, though the tolerance shrinks to no less than LEAST_SHARE. */
static const double CORRECTION_SHARE = 0.2, LEAST_SHARE = 0.03;

typedef enum { MEASURE, DIRECT, MOVE, START, FINISH } pass;

typedef struct {
    double sum, largest, change;
} totals;

bool emi_mismatch_create(const emi_jumps *jumps, const emi_communicator *comm, emi_pool *pool,
                         emi_mismatch *m) {
    *m = (emi_mismatch){.jumps = jumps, .comm = comm};
    double **arrays[] = {&m->guess, &m->y, &m->residual, &m->direction, &m->product, &m->density, &m->change};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        *arrays[i] = emi_pool_new(pool, double, emi_jump_count(jumps));
    return !pool->failed;
}

/* y += a change. Gives (residual, z) and the bound on y's error. */
EMI_INLINE totals measure(const emi_mismatch *m, size_t begin, size_t end, double a, int n) {
    totals found = {0};
    for (size_t f = begin; f < end; f++) {
        double z[EMI_MOST_JUMP_NODES], most = 0;
        for (int p = 0; p < n; p++) {
            z[p] = (m->y[f * n + p] += a * m->change[f * n + p]) - m->guess[f * n + p];
            most = fabs(z[p]) > most ? fabs(z[p]) : most;
        }
        found.change = most > found.change ? most : found.change;
        double mismatch = fabs(m->conductances[f] - m->factorised[f]) * most;
        found.largest =
            mismatch > found.largest * m->conductances[f] ? mismatch / m->conductances[f] : found.largest;
        found.sum += m->jumps->areas[f] * emi_facet_product(m->jumps, n, m->residual + f * n, z);
    }
    return found;
}

/* direction = z + a direction, and its product likewise. Gives (direction, product). */
EMI_INLINE totals direct(const emi_mismatch *m, size_t begin, size_t end, double a, int n) {
    totals found = {0};
    for (size_t f = begin; f < end; f++) {
        double mismatch = m->conductances[f] - m->factorised[f];
        for (size_t node = f * n; node < (f + 1) * n; node++) {
            double z = m->y[node] - m->guess[node];
            m->direction[node] = z + (a != 0 ? a * m->direction[node] : 0);
            m->product[node] = m->residual[node] + mismatch * z + (a != 0 ? a * m->product[node] : 0);
        }
        found.sum +=
            m->jumps->areas[f] * emi_facet_product(m->jumps, n, m->direction + f * n, m->product + f * n);
    }
    return found;
}

/* The other passes, which sum nothing. */
EMI_INLINE totals update(const emi_mismatch *m, pass what, size_t begin, size_t end, double a, double *v,
                         int n) {
    for (size_t f = begin; f < end; f++) {
        double mismatch = m->conductances[f] - m->factorised[f],
               share = what == FINISH ? mismatch / m->conductances[f] : 0;
        for (size_t node = f * n; node < (f + 1) * n; node++)
            if (what == MOVE) {
                m->guess[node] += a * m->direction[node];
                m->residual[node] -= a * m->product[node];
                m->density[node] = -a * mismatch * m->direction[node];
            } else if (what == START) {
                m->density[node] = m->residual[node] = -mismatch * (m->y[node] - m->guess[node]);
                m->guess[node] = m->y[node];
            } else {
                v[node] = m->y[node] - share * (m->y[node] - m->guess[node]);
            }
    }
    return (totals){0};
}

EMI_INLINE totals run_facets(const emi_mismatch *m, pass what, size_t begin, size_t end, double a, double *v,
                             int n) {
    return what == MEASURE  ? measure(m, begin, end, a, n)
           : what == DIRECT ? direct(m, begin, end, a, n)
           : what == MOVE   ? update(m, MOVE, begin, end, a, v, n)
           : what == START  ? update(m, START, begin, end, a, v, n)
                            : update(m, FINISH, begin, end, a, v, n);
}

EMI_KERNEL static totals run_part(const emi_mismatch *shared, pass what, int part, double a, double *v) {
    emi_mismatch m = *shared; /* stores to the vectors cannot change a copy */
    return EMI_WITH_FACET_NODES(m.jumps, run_facets, &m, what, emi_jumps_part(m.jumps, part),
                                emi_jumps_part(m.jumps, part + 1), a, v);
}

/* The threads' sums are added in a fixed order. */
static totals run(const emi_mismatch *m, pass what, double a, double *v) {
    int threads = m->jumps->threads;
    totals parts[threads], all = {0};
#pragma omp parallel for schedule(static) if (threads > 1)
    for (int part = 0; part < threads; part++)
        parts[part] = run_part(m, what, part, a, v);
    for (int part = 0; part < threads; part++)
        all = (totals){all.sum + parts[part].sum, fmax(all.largest, parts[part].largest),
                       fmax(all.change, parts[part].change)};
    if (what == MEASURE || what == DIRECT)
        emi_comm_sum(m->comm, &all.sum, 1);
    all.largest = what == MEASURE ? emi_comm_max(m->comm, all.largest) : 0;
    return all;
}

emi_status emi_mismatch_solve(const emi_mismatch *m, emi_factor_response response, double tolerance,
                              bool predicted, emi_report *report, int *solves) {
    double previous = INFINITY;
    for (int k = 0; k < MOST_ITERATIONS; k++) {
        totals now = run(m, MEASURE, k > 0, NULL);
        if (k == 0 && predicted) {
            double correction = fmax(now.largest, emi_comm_max(m->comm, now.change));
            tolerance = fmax(LEAST_SHARE * tolerance, fmin(tolerance, CORRECTION_SHARE * correction));
        }
        if (now.largest <= tolerance)
            return EMI_OK;
        if (k == 0) {
            run(m, START, 0, NULL);
        } else {
            double curvature = run(m, DIRECT, now.sum / previous, NULL).sum;
            bool breaks_down =
                !(now.sum > 0 && curvature > 0); /* by rounding, or in a variant that is not symmetric */
            run(m, breaks_down ? START : MOVE, now.sum / curvature, NULL);
            previous = breaks_down ? INFINITY : now.sum;
        }
        emi_status status = response.apply(response.context, m->density, report, m->change);
        ++*solves;
        if (status != EMI_OK)
            return status;
    }
    return EMI_DIVERGED;
}

void emi_mismatch_finish(const emi_mismatch *m, double *v) {
    run(m, FINISH, 0, v);
}
