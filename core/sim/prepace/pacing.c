/* An isolated patch has C v' = I_stim - I_ion. It is stepped as tissue is under error control, by backward
 * differences (implicit/bdf.h) with one Newton iteration (membrane/newton.h), which leaves
 *
 *     (C gamma + g) v = C h + I_stim - I0 + g v*. */
#include "sim/prepace/pacing.h"

#include "job/schedule.h"
#include "membrane/hazards.h"
#include "membrane/sites.h"
#include "sim/implicit/bdf.h"
#include "support/report.h"

#include <math.h>
#include <stdalign.h>
#include <string.h>

/* In mV: the tolerance on v is relative to the height of an action potential. */
static const double SPIKE = 100;
/* In ms. The step after a pulse's edge starts well below the fastest gate's time constant. A state's error is
 * forgiven what the state changes in an instant, since one that starts from zero has no size of its own. */
static const double FIRST_STEP = 1e-3, INSTANT = 1e-3;
/* A patch that needs more attempts than this between two edges is blowing up. */
enum { MOST_ATTEMPTS = 2000000 };
/* A patch must fire in so many beats at the end. Under 2:1 block the very last may be one that does. */
enum { CHECKED_BEATS = 2 };

typedef struct {
    alignas(64) double v[EMI_LEVELS][EMI_LANES];
    bool excited[EMI_LANES],
        missed[EMI_LANES]; /* in the present beat; and not in one of those that are checked */
    const emi_pacing *pacing;
    double capacitance;
    emi_sites sites;
    emi_bdf bdf;
    emi_events events; /* of pulses in the model itself */
    emi_poles poles;
} pacer;

static double combine(const pacer *p, const emi_multistep *step, const double *weights, size_t lane) {
    double sum = 0;
    for (int j = 0; j < step->count; j++)
        sum += weights[j] * p->v[step->past[j]][lane];
    return sum;
}

/* Writes the errors over the tolerance. Lanes past the last patch copy it. */
static void attempt(pacer *p, emi_multistep step, double time, double errors[EMI_ESTIMATES]) {
    alignas(64) double predicted[EMI_LANES], current[EMI_LANES], conductance[EMI_LANES], change[EMI_LANES];
    size_t count = p->sites.count;
    double *v = p->v[step.target], stimulus = *emi_sites_stimuli(&p->sites, 0);
    step.time = time - emi_time_resolution(time);
    step.leeway = INSTANT / (time - p->bdf.times[0]);
    for (size_t lane = 0; lane < count; lane++)
        predicted[lane] = combine(p, &step, step.predictor, lane);
    emi_lanes_fill(predicted, predicted, count, 1);
    emi_sites_linearise(&p->sites, &step, 0, predicted, current, conductance);
    for (int m = 0; m < EMI_ESTIMATES; m++)
        errors[m] = 0;
    for (size_t lane = 0; lane < count; lane++) {
        /* A negative g may cancel only half of C gamma, so that the divisor keeps its sign. */
        double charging = p->capacitance * step.gamma, g = fmax(conductance[lane], -charging / 2);
        v[lane] = (p->capacitance * combine(p, &step, step.history, lane) + stimulus - current[lane] +
                   g * predicted[lane]) /
                  (charging + g);
        change[lane] = v[lane] - predicted[lane];
        for (int m = 0; m < step.estimate_count; m++) {
            double error =
                step.scales[m] * fabs(v[lane] - combine(p, &step, step.references[m], lane)) / SPIKE;
            errors[m] = isfinite(error) ? fmax(errors[m], error) : INFINITY;
        }
    }
    emi_lanes_fill(change, change, count, 1);
    emi_sites_correct(&p->sites, &step, 0, 0, change, errors);
    for (int m = 0; m < EMI_ESTIMATES; m++)
        errors[m] /= p->pacing->tolerance;
}

static void try_restart(pacer *p, double time) {
    double errors[EMI_ESTIMATES] = {0};
    for (int stage = 0; stage < EMI_RESTART_STAGES && isfinite(errors[0]); stage++)
        attempt(p, emi_bdf_restart_formula(&p->bdf, time, stage), emi_bdf_restart_time(&p->bdf, time, stage),
                errors);
    emi_sites_conclude(&p->sites, errors[0] <= 1);
    (errors[0] <= 1 ? emi_bdf_accept_restart : emi_bdf_reject_restart)(&p->bdf, time, errors[0]);
}

static void try_step(pacer *p, double time) {
    double errors[EMI_ESTIMATES];
    attempt(p, emi_bdf_formula(&p->bdf, time), time, errors);
    emi_sites_conclude(&p->sites, errors[0] <= 1);
    (errors[0] <= 1 ? emi_bdf_accept : emi_bdf_reject)(&p->bdf, time, errors);
}

/* Notes which patches have fired in the last step. False if one has passed a pole. */
static bool observe(pacer *p, const double *before) {
    const double *v = p->v[p->bdf.levels[0]];
    bool sound = true;
    for (size_t lane = 0; lane < p->sites.count; lane++) {
        p->excited[lane] |= before[lane] < p->pacing->threshold && v[lane] >= p->pacing->threshold;
        sound &= v[lane] > p->poles.below && v[lane] < p->poles.above;
    }
    return sound;
}

/* From one edge to the next. False if the steps do not get there. */
static bool advance_smoothly(pacer *p, double end) {
    p->bdf.count = 1;
    p->bdf.step = FIRST_STEP;
    for (int attempts = 0; !emi_time_has_reached(p->bdf.times[0], end); attempts++) {
        double t = p->bdf.times[0], step = p->bdf.step;
        if (attempts == MOST_ATTEMPTS || t + step / 4 == t)
            return false;
        const double *before = p->v[p->bdf.levels[0]];
        (p->bdf.count == 1 ? try_restart : try_step)(p,
                                                     t + step >= end ? end : t + fmin(step, (end - t) / 2));
        if (!observe(p, before))
            return false;
    }
    return true;
}

static bool advance(pacer *p, double stimulus, double end) {
    emi_lanes_fill(emi_sites_stimuli(&p->sites, 0), &stimulus, 1, 1);
    for (double t = 0; !emi_time_has_reached(t = p->bdf.times[0], end);)
        if (!advance_smoothly(
                p, fmin(end, emi_events_next(&p->events, t + 4 * emi_time_resolution(t), end).time)))
            return false;
    return true;
}

static emi_status run_beats(pacer *p, emi_report *report) {
    const emi_prepace_spec *protocol = p->pacing->protocol;
    for (int beat = 0; beat < protocol->beats; beat++) {
        memset(p->excited, 0, sizeof p->excited);
        if (!advance(p, protocol->amplitude, beat * protocol->period + protocol->duration) ||
            !advance(p, 0, (beat + 1) * protocol->period))
            return emi_fail_at(report, EMI_DIVERGED, protocol->pointer,
                               "pre-pacing failed in beat %d, at t = %.9g ms with v near %.6g mV: the model "
                               "blows up or passes a pole; "
                               "weaken the stimulus, or check the parameters and the equations",
                               beat + 1, p->bdf.times[0], p->v[p->bdf.levels[0]][0]);
        for (size_t lane = 0; beat >= protocol->beats - CHECKED_BEATS && lane < p->sites.count; lane++)
            p->missed[lane] |= !p->excited[lane];
    }
    return EMI_OK;
}

emi_status emi_pace(const emi_patch_spec *spec, const emi_pacing *pacing, emi_report *report, double *rows,
                    double *unexcited) {
    emi_pool pool = {0};
    pacer p = {.pacing = pacing, .capacitance = spec->capacitance, .bdf = emi_bdf_start(0)};
    int32_t points[EMI_LANES];
    for (int32_t lane = 0; lane < EMI_LANES; lane++)
        points[lane] = lane;
    emi_status status = emi_sites_create(spec, points, spec->count, &pool, report, p.v[0], &p.sites);
    p.sites.overshoot = EMI_OVERSHOOT * pacing->tolerance;
    emi_events_start(&p.events, &pool);
    if (status == EMI_OK)
        status = emi_hazards_find(spec, p.v[0][0], report, &p.events, &p.poles);
    if (status == EMI_OK)
        status = run_beats(&p, report);
    for (size_t lane = 0; status == EMI_OK && lane < spec->count; lane++) {
        for (size_t state = 0; state < p.sites.state_count; state++)
            *rows++ = p.sites.levels[p.bdf.levels[0]][state * EMI_LANES + lane];
        *rows++ = p.v[p.bdf.levels[0]][lane];
        *unexcited += p.missed[lane];
    }
    emi_pool_release(&pool);
    return status;
}
