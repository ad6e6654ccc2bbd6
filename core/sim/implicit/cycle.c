#include "sim/implicit/cycle.h"

#include "support/report.h"

#include <math.h>

/* The smoothing may leave this share of the step's correction v - v*, in the energy norm. What it leaves is
 * extrapolated and corrected in the next step, so it does not add up. */
static const double SMOOTHING_SHARE = 0.6;
/* In tolerances, the correction counts as at most MOST_CORRECTION, about that of an accepted step; and
 * everywhere as at least LEAST_CORRECTION, for a tissue at rest. */
static const double MOST_CORRECTION = 4, LEAST_CORRECTION = 1e-3;
/* Smoothing alone stalls on smooth errors, so a coarse correction follows after at most so many iterations.
 */
enum { MOST_SMOOTHINGS = 10 };
/* A last coarse correction of more than this times the tolerance leaves new jumps, and calls for another
 * round. */
static const double MOST_LAST_CHANGE = 3;
/* An excess under this share of a facet's stiffness leaves an error that the coarse correction covers. */
static const double SLIGHT_EXCESS = 0.05;
/* A calm is tried when the extrapolated jumps leave CALM_SHARE of the allowed energy, and its span aims at
 * CALM_TARGET. The span is short enough for a new wave to be seen early, and a calm that failed waits some
 * steps. */
static const double CALM_SHARE = 0.03, CALM_TARGET = 0.5;
enum { MOST_CALM_SPAN = 8, CALM_RETRY = 8 };

static emi_status respond(void *context, const double *density, emi_report *report, double *change) {
    emi_cycle *c = context;
    (void)report;
    emi_tracker_correct(c->tracker, c->factor, density, change);
    c->stats->solves++;
    return EMI_OK;
}

/* With the tracker's residual at v = `y`, and `density` set: corrects in the coarse space, then for the
 * mismatch. */
static emi_status correct(emi_cycle *c, const emi_robin_problem *problem, bool predicted, emi_report *report,
                          int *solves) {
    const emi_mismatch *m = c->mismatch;
    size_t count = emi_jump_count(m->jumps);
    respond(c, m->density, report, m->change);
    ++*solves;
#pragma omp parallel for simd schedule(static) if (parallel : m->jumps->threads > 1)
    for (size_t node = 0; node < count; node++)
        m->y[node] += m->change[node];
    return emi_mismatch_solve(m, (emi_factor_response){respond, c}, EMI_MISMATCH_SHARE * problem->tolerance,
                              predicted, report, solves);
}

typedef struct {
    double energy, largest, area;
} gap;

/* Of a - b, at each facet's first node: its energy in the D-weighted norm, and its largest entry. */
static gap measure_gap(const emi_jumps *jumps, const double *conductances, const double *a, const double *b) {
    gap parts[jumps->threads], all = {0};
    size_t n = (size_t)jumps->facet_nodes;
#pragma omp parallel for schedule(static) if (jumps->threads > 1)
    for (int part = 0; part < jumps->threads; part++) {
        gap own = {0};
        for (size_t f = emi_jumps_part(jumps, part), end = emi_jumps_part(jumps, part + 1); f < end; f++) {
            double difference = fabs(a[f * n] - b[f * n]), weight = jumps->areas[f] * conductances[f];
            own = (gap){own.energy + weight * difference * difference,
                        difference > own.largest ? difference : own.largest, own.area + weight};
        }
        parts[part] = own;
    }
    for (int part = 0; part < jumps->threads; part++)
        all = (gap){all.energy + parts[part].energy, fmax(all.largest, parts[part].largest),
                    all.area + parts[part].area};
    return all;
}

static emi_status correct_extrapolation(emi_cycle *c, const emi_robin_problem *problem, emi_report *report,
                                        int *solves) {
    const emi_mismatch *m = c->mismatch;
    size_t n = (size_t)m->jumps->facet_nodes;
    emi_tracker_start(c->tracker, problem->ratio, c->calm->span > 0, c->loads);
    emi_tracker_coarse_residual(c->tracker, problem->data, c->excess, m->y);
#pragma omp parallel for schedule(static) if (m->jumps->threads > 1)
    for (size_t f = 0; f < m->jumps->facet_count; f++)
        for (size_t node = f * n; node < (f + 1) * n; node++) {
            m->guess[node] = problem->predicted[node];
            m->density[node] = -(m->conductances[f] - m->factorised[f]) * (m->guess[node] - m->y[node]);
        }
    return correct(c, problem, true, report, solves);
}

/* Finds the residual after a coarse correction, and returns the energy of the error that may remain. */
static double begin_smoothing(const emi_cycle *c, const emi_robin_problem *problem) {
    const emi_mismatch *m = c->mismatch;
    size_t n = (size_t)m->jumps->facet_nodes;
#pragma omp parallel for schedule(static) if (m->jumps->threads > 1)
    for (size_t f = 0; f < m->jumps->facet_count; f++)
        for (size_t node = f * n; node < (f + 1) * n; node++)
            m->density[node] =
                problem->data[node] + (m->conductances[f] - m->factorised[f]) * (m->y[node] - m->guess[node]);
    emi_tracker_residual(c->tracker, m->density, c->excess, m->y);
    gap step = measure_gap(m->jumps, m->conductances, m->y, problem->predicted);
    double share = SMOOTHING_SHARE * fmin(1, MOST_CORRECTION * problem->tolerance / step.largest);
    double least = LEAST_CORRECTION * problem->tolerance;
    return share * share * step.energy + least * least * step.area;
}

/* Takes the smoothing's change into v, and sets the density that it leaves unbalanced. */
static void end_smoothing(const emi_cycle *c, double *v) {
    const emi_mismatch *m = c->mismatch;
    size_t n = (size_t)m->jumps->facet_nodes;
#pragma omp parallel for schedule(static) if (m->jumps->threads > 1)
    for (size_t f = 0; f < m->jumps->facet_count; f++)
        for (size_t node = f * n; node < (f + 1) * n; node++) {
            m->density[node] = -c->excess[f] * m->change[node] -
                               (m->conductances[f] - m->factorised[f]) * (m->y[node] - m->guess[node]);
            v[node] = m->guess[node] = m->y[node] += m->change[node];
        }
}

/* The energy of the error that the smoothing's change makes through the excess, which it took as a fixed
 * load. That matters only where D is near the penalty's conductance or above it: under a clamp, or in a very
 * short step. */
static double unbalanced_energy(const emi_cycle *c) {
    const emi_mismatch *m = c->mismatch;
    size_t n = (size_t)m->jumps->facet_nodes;
    double energy = 0;
    for (size_t f = 0; f < m->jumps->facet_count; f++) {
        double own = c->stiffnesses[f] + m->conductances[f], excess = fabs(c->excess[f]);
        for (size_t node = f * n; excess > SLIGHT_EXCESS * own && node < (f + 1) * n; node++)
            energy += m->jumps->areas[f] / (double)n * pow(excess * m->change[node], 2) / own;
    }
    return energy;
}

/* Sets `*share` to the energy of the error before any smoothing, over what may remain. */
static emi_status smooth_and_correct(emi_cycle *c, const emi_robin_problem *problem, emi_report *report,
                                     double *v, int *solves, double *share) {
    const emi_mismatch *m = c->mismatch;
    for (int left = c->most_iterations; left > 0;) {
        double target = begin_smoothing(c, problem);
        emi_smoothing done =
            emi_tracker_smooth(c->tracker, c->least_eigenvalue,
                               left < MOST_SMOOTHINGS ? left : MOST_SMOOTHINGS, target, m->change);
        if (done.iterations < 0)
            return emi_fail_indefinite(report);
        *share = left == c->most_iterations ? done.before / target : *share;
        left -= done.iterations + !done.iterations;
        c->stats->iterations += done.iterations;
        c->stats->step_iterations += done.iterations;
        if (done.before <= target)
            return EMI_OK;
        done.after += unbalanced_energy(c);
        end_smoothing(c, v);
        emi_status status = correct(c, problem, false, report, solves);
        if (status != EMI_OK || !isfinite(done.after))
            return status;
        if (done.after <= target &&
            measure_gap(m->jumps, m->conductances, m->y, v).largest <= MOST_LAST_CHANGE * problem->tolerance)
            return EMI_OK;
    }
    c->stalled = true;
    return EMI_DIVERGED;
}

/* Held jumps err in proportion to the steps that they are held for, and the energy as its square. */
static emi_calm judge_calm(emi_calm calm, double share) {
    if (calm.span == 0)
        return share < CALM_SHARE && calm.wait == 0 ? (emi_calm){1, 0}
                                                    : (emi_calm){0, calm.wait - (calm.wait > 0)};
    double span = fmin(fmin(2 * calm.span, MOST_CALM_SPAN), floor(calm.span * sqrt(CALM_TARGET / share)));
    return share < 1 && span >= 1 ? (emi_calm){(int32_t)span, (int32_t)span - 1} : (emi_calm){0, CALM_RETRY};
}

emi_status emi_cycle_solve(emi_cycle *c, const emi_robin_problem *problem, emi_report *report, double *v,
                           int *solves) {
    if (problem->ratio == 0)
        *c->calm = (emi_calm){0};
    *solves = 0;
    emi_status status = correct_extrapolation(c, problem, report, solves);
    double share = INFINITY;
    if (c->calm->span && c->calm->wait) {
        c->calm->wait--;
    } else if (status == EMI_OK) {
        status = smooth_and_correct(c, problem, report, v, solves, &share);
        *c->calm = judge_calm(*c->calm, share);
    }
    emi_mismatch_finish(c->mismatch, v);
    return status;
}
