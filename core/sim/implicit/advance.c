#include "sim/implicit/advance.h"

#include "job/bounds.h"
#include "sim/implicit/attempt.h"
#include "sim/implicit/coupling.h"
#include "sim/implicit/onset.h"
#include "sim/implicit/planning.h"
#include "sim/ions/history.h"

#include <math.h>

/* A run fails once its step would be shorter than LEAST_RESOLUTIONS times emi_time_resolution(t), with t
 * taken as at least LEAST_TIME ms. */
static const double LEAST_RESOLUTIONS = 100, LEAST_TIME = 1e-3;
/* A step may stretch by this much to reach a stop, which the margin of its error allows. */
static const double MOST_STRETCH = 1.1;
/* A restart is of first order, so it needs a short step. It first tries this multiple of the last
 * restart's. */
static const double RESTART_GROWTH = 2;
/* The tolerance on v is relative to its excursion, but just after a jump the stimulus has not yet moved v. So
 * the excursion counts as at least ANTICIPATION times the change of v in the restart, a guess that is
 * multiplied by FADING in each step. */
static const double ANTICIPATION = 25, FADING = 0.8;
/* The estimate's scale is the step over the span of its history, 0.2 for even steps of order 4. It presumes
 * that the solution is as smooth in the step as it was over that span. A far shorter step says otherwise, so
 * the formula restarts, and sooner past a corner. */
static const double LEAST_SCALE = 0.03, LEAST_SCALE_AT_CORNER = 0.15;
/* After so long, in ms, channels respond to v, and its error no longer just fades. */
static const double MOST_LAYER_SPAN = 0.05;
/* A run fails if, at the pace of this many steps, it would pass the limit on steps. */
enum { PACE_STEPS = 20000 };

void emi_implicit_publish(emi_implicit *s, int count) {
    emi_interpolant *curve = &s->base.interpolant;
    curve->count = count;
    for (int j = 0; j < count; j++) {
        curve->times[j] = s->bdf.times[j];
        curve->values[j] = s->nodes.levels[s->bdf.levels[j]];
    }
    s->base.v = s->nodes.levels[s->bdf.levels[0]];
    emi_coupling_publish(s);
    s->base.clock.time = s->bdf.times[0];
    s->base.finished = emi_time_has_reached(s->base.clock.time, emi_end_time(s->nodes.d->problem));
}

/* An input that varies within the layer brings an error in the charge itself, which never fades. */
static double layer_span(const emi_implicit *s, double t) {
    double span = fmin(MOST_LAYER_SPAN, emi_next_output_time(s->nodes.d->problem, t) - t);
    double reach =
        fmin(MOST_LAYER_SPAN, emi_edges_next(&s->base.hazards.edges, t, t + MOST_LAYER_SPAN).time - t);
    return emi_edges_limit_step(&s->base.hazards.edges, t, reach) < reach ? 0 : span;
}

/* The stops are the edges, the end, and snapshots of more than v, which alone has an interpolant. Past a jump
 * the curve starts anew. False if no stop is due. */
static bool pass_stop(emi_implicit *s) {
    const emi_problem *problem = s->nodes.d->problem;
    double t = s->bdf.times[0], end = emi_end_time(problem);
    if (!emi_time_has_reached(t, s->stop.time))
        return false;
    if (s->stop.jump) {
        emi_bdf_forget(&s->bdf, s->restart_step);
        s->jump_time = t;
        s->layer_span = layer_span(s, t);
    }
    bool lands = problem->output.snapshots_of_u || problem->output.variable_count;
    double until = fmin(end, lands ? emi_next_snapshot_time(problem, t) : INFINITY);
    s->stop = emi_event_earlier(emi_edges_next(&s->base.hazards.edges, t, until), (emi_event){until, false},
                                2 * emi_time_resolution(until));
    return true;
}

/* The end of the next step. If the stop is under two steps away, the distance is halved, so that no tiny step
 * is left. A restart has no interpolant, so it must not pass the time of any output. */
static double choose_time(const emi_implicit *s) {
    const emi_problem *problem = s->nodes.d->problem;
    double t = s->bdf.times[0], step = fmin(s->bdf.step, s->most_step / MOST_STRETCH);
    double stop = fmin(s->stop.time, emi_end_time(problem));
    if (s->bdf.count == 1) {
        double output = emi_next_output_time(problem, t);
        stop = emi_time_has_reached(output, stop) ? stop : output;
    }
    double time = t + MOST_STRETCH * step >= stop ? stop : t + fmin(step, (stop - t) / 2);
    step = emi_edges_limit_step(&s->base.hazards.edges, t, time - t);
    return step < time - t ? t + fmin(step, (stop - t) / 2) : time;
}

static void keep_solution(emi_implicit *s, const emi_multistep *step) {
    s->backend->ops->keep(s->backend, s->nodes.levels[step->target] + s->nodes.d->surface.node_count);
    if (s->ions)
        emi_ions_keep(s->ions);
}

static emi_status try_restart(emi_implicit *s, double time, emi_report *report, emi_multistep *step,
                              emi_attempt *attempt) {
    emi_status status = EMI_OK;
    for (int stage = 0; stage < EMI_RESTART_STAGES && status == EMI_OK; stage++) {
        *step = emi_bdf_restart_formula(&s->bdf, time, stage);
        status = emi_attempt_step(s, step, emi_bdf_restart_time(&s->bdf, time, stage), 0, report, attempt);
        if (!isfinite(attempt->errors[0]) || s->backend->gave_up)
            break;
        if (stage == 0 && s->bdf.times[0] == s->jump_time)
            s->anticipated = ANTICIPATION * attempt->change;
        if (stage + 1 < EMI_RESTART_STAGES)
            keep_solution(s, step);
    }
    return status;
}

static emi_status try_step(emi_implicit *s, double time, emi_report *report, emi_multistep *step,
                           emi_attempt *attempt) {
    const double *times = s->bdf.times;
    *step = emi_bdf_formula(&s->bdf, time);
    return emi_attempt_step(s, step, time, (time - times[0]) / (times[0] - times[1]), report, attempt);
}

static void accept(emi_implicit *s, const emi_multistep *step, double time, const emi_attempt *attempt) {
    bool restarts = s->bdf.count == 1;
    int points = restarts ? 1 : s->bdf.order + 1;
    keep_solution(s, step);
    emi_models_conclude(&s->nodes.models, true);
    emi_nodes_find_current(&s->nodes, s->nodes.levels[step->target], s->current);
    s->excursion = attempt->excursion;
    s->anticipated *= FADING;
    s->base.clock.step = time - s->bdf.times[0];
    s->base.clock.count++;
    if (restarts) {
        if (s->bdf.times[0] == s->jump_time)
            s->restart_step = fmin(EMI_FIRST_STEP, RESTART_GROWTH * fmax(s->base.clock.step, s->bdf.step));
        emi_bdf_accept_restart(&s->bdf, time, attempt->errors[0]);
    } else {
        emi_bdf_accept(&s->bdf, time, attempt->errors);
    }
    emi_implicit_publish(s, points);
}

static bool is_too_slow(emi_implicit *s) {
    if (s->base.clock.count % PACE_STEPS != PACE_STEPS - 1)
        return false;
    double t = s->base.clock.time, gained = t - s->pace_time;
    s->pace_time = t;
    return gained * EMI_MAX_STEPS < PACE_STEPS * (emi_end_time(s->nodes.d->problem) - t);
}

emi_status emi_implicit_step(emi_stepper *stepper, emi_report *report) {
    emi_implicit *s = (emi_implicit *)stepper;
    emi_stats *stats = stepper->in.volume.stats;
    bool too_slow = is_too_slow(s);
    stats->step_iterations = 0;
    double least_scale = pass_stop(s) ? LEAST_SCALE_AT_CORNER : LEAST_SCALE;
    for (;; stats->rejected_steps++) {
        emi_multistep step;
        emi_attempt attempt;
        double time = choose_time(s);
        if (s->bdf.count > 1 && time - s->bdf.times[0] < least_scale * (time - s->bdf.times[s->bdf.order])) {
            emi_bdf_forget(&s->bdf, s->bdf.step);
            time = choose_time(s);
        }
        bool restarts = s->bdf.count == 1;
        emi_status status = (restarts ? try_restart : try_step)(s, time, report, &step, &attempt);
        if (status == EMI_OK && s->backend->gave_up) {
            /* Its last values may be noise, so the curve starts anew. */
            emi_bdf_forget(&s->bdf, EMI_FIRST_STEP);
            if ((status = emi_implicit_replace_backend(s, report)) == EMI_OK)
                continue;
        }
        if (status != EMI_OK)
            return status;
        if (attempt.errors[0] <= 1 && !too_slow) {
            int order = restarts ? 1 : s->bdf.order;
            accept(s, &step, time, &attempt);
            emi_coupling_accept(s, report);
            emi_onset_watch(s, order, report);
            emi_hazards_check_poles(&stepper->hazards, time, stepper->v, report);
            return EMI_OK;
        }
        if (restarts)
            emi_bdf_reject_restart(&s->bdf, time, attempt.errors[0]);
        else
            emi_bdf_reject(&s->bdf, time, attempt.errors);
        if (too_slow || s->bdf.step < LEAST_RESOLUTIONS * emi_time_resolution(fmax(time, LEAST_TIME)))
            return emi_attempt_fail(s, &step, &attempt, report);
    }
}
