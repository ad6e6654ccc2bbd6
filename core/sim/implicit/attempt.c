#include "sim/implicit/attempt.h"

#include "sim/implicit/coupling.h"
#include "sim/stepping/groups.h"
#include "support/machine.h"

#include <math.h>

/* The tolerance on v is relative to its excursion, the largest |v - v(0)| so far, so that a small signal is
 * resolved more finely than a spike. The excursion counts as at least LEAST_EXCURSION mV, or a run would
 * start with needlessly short steps; and at most MOST_EXCURSION, since accuracy matters on the scale of the
 * channels' gating however strong a stimulus is. */
static const double LEAST_EXCURSION = 5, MOST_EXCURSION = 100;
/* A state's error reaches v through a current, and so in proportion to the time that it lasts. The states'
 * relative tolerance is therefore the job's times STATE_SPAN / tau, with tau in ms and that factor kept
 * between TIGHT_STATES (on a plateau, or a slow approach to threshold) and LOOSE_STATES (in an upstroke). */
static const double STATE_SPAN = 0.15, TIGHT_STATES = 1, LOOSE_STATES = 10;

/* Where a rate jumps, as at a threshold on v or on a state, a state y may start from zero, and no step makes
 * its relative error small. So the error is taken relative to |y| + |y'| dt, which forgives a tiny shift in
 * time. dt is INSTANT ms, or INSTANT_SHARE times t if that is less. */
static const double INSTANT = 1e-3, INSTANT_SHARE = 1e-4;

/* A jump starts a boundary layer, in which charge spreads over the membranes. A step conserves that charge,
 * so its error fades at least as fast as 1 / t. It may be larger by what it will have faded when v is next
 * looked at, up to this. */
static const double MOST_LAYER_SLACK = 20;

/* With ions, what a spike's current gets wrong stays in the concentrations, and shifts every later spike. So
 * v and the states are held to this share of the tolerance. */
static const double SHARE_WITH_IONS = 0.25;

static double membrane_tolerance(const emi_implicit *s) {
    return s->nodes.d->problem->time_tolerance * (s->ions ? SHARE_WITH_IONS : 1);
}

static double v_tolerance(const emi_implicit *s, const emi_multistep *step, double excursion) {
    double scale = fmax(LEAST_EXCURSION, fmax(excursion, s->anticipated));
    return membrane_tolerance(s) * fmin(MOST_EXCURSION, scale) *
           fmax(1, fmin(MOST_LAYER_SLACK, s->layer_span / (step->time - s->jump_time)));
}

static double state_tolerance(const emi_implicit *s, const emi_multistep *step) {
    double scale = STATE_SPAN / (step->time - s->bdf.times[0]);
    return membrane_tolerance(s) * fmax(TIGHT_STATES, fmin(LOOSE_STATES, scale));
}

emi_status emi_attempt_set_inputs(emi_implicit *s, double time, emi_report *report, double *inside) {
    const emi_stepper_inputs *in = &s->base.in;
    *inside = time - emi_time_resolution(time);
    emi_status status = emi_stimuli_sample(in->stimuli, *inside, report);
    if (status == EMI_OK && (in->stimuli->levels_changed || in->stimuli->switched))
        emi_nodes_set_inputs(&s->nodes, in->stimuli, NULL);
    return status == EMI_OK ? emi_loads_update(in->loads, *inside, report) : status;
}

static double other_seconds(const emi_stats *stats) {
    return emi_stats_setup_seconds(stats) + stats->seconds[EMI_PHASE_IONS];
}

/* Sets `*solved` unless the factor proved too far from D. */
static emi_status solve(emi_implicit *s, const emi_multistep *step, double ratio, emi_report *report,
                        bool *solved) {
    emi_backend *backend = s->backend;
    double *seconds = s->base.in.volume.stats->seconds;
    double began = emi_machine_clock(), elsewhere = other_seconds(s->base.in.volume.stats);
    double steps_left =
        (emi_end_time(s->nodes.d->problem) - s->bdf.times[0]) / (step->time - s->bdf.times[0]);
    emi_factor_choice choice = emi_factors_choose(&s->factors, backend, steps_left);
    emi_robin_problem problem = {s->nodes.conductances,
                                 s->nodes.data,
                                 s->nodes.predicted,
                                 step->time,
                                 ratio,
                                 v_tolerance(s, step, s->excursion),
                                 NULL,
                                 NULL};
    size_t known_faults = emi_report_fault_count(report);
    int solves = 0;
    emi_status status =
        emi_coupling_solve(s, &choice, &problem, report, s->nodes.levels[step->target], &solves);
    emi_factors_record(&s->factors, backend, solves);
    seconds[EMI_PHASE_SOLVES] +=
        emi_machine_clock() - began - (other_seconds(s->base.in.volume.stats) - elsewhere);
    *solved = status == EMI_OK;
    return status == EMI_DIVERGED && emi_report_fault_count(report) == known_faults ? EMI_OK : status;
}

static void estimate(const emi_implicit *s, const emi_multistep *step, emi_attempt *attempt) {
    const emi_communicator *comm = s->nodes.d->comm;
    double states[EMI_ESTIMATES];
    emi_node_errors v = emi_nodes_estimate(&s->nodes, step);
    emi_models_correct(&s->nodes.models, step, s->nodes.levels[step->target], states);
    attempt->excursion = fmax(s->excursion, emi_comm_max(comm, v.excursion));
    attempt->change = emi_comm_max(comm, v.change);
    for (int m = step->estimate_count; m--;) {
        double of_v = v.errors[m] / v_tolerance(s, step, attempt->excursion);
        double of_states = states[m] / state_tolerance(s, step);
        attempt->errors[m] = emi_comm_max(comm, fmax(of_v, of_states));
        attempt->states_are_worse = of_states > of_v;
    }
}

static emi_status add_ions(emi_implicit *s, const emi_multistep *step, emi_report *report,
                           emi_attempt *attempt) {
    double errors[EMI_ESTIMATES];
    emi_status status = emi_coupling_advance(s, step, report, errors);
    attempt->ions_are_worse = errors[0] > attempt->errors[0];
    for (int m = 0; m < step->estimate_count; m++)
        attempt->errors[m] = fmax(attempt->errors[m], errors[m]);
    return status;
}

emi_status emi_attempt_step(emi_implicit *s, emi_multistep *step, double time, double ratio,
                            emi_report *report, emi_attempt *attempt) {
    const emi_stepper_inputs *in = &s->base.in;
    double *seconds = &in->volume.stats->seconds[EMI_PHASE_MEMBRANES];
    *attempt = (emi_attempt){.errors = {INFINITY}};
    emi_status status = emi_attempt_set_inputs(s, time, report, &step->time);
    if (status != EMI_OK)
        return status;
    step->leeway = fmin(INSTANT, INSTANT_SHARE * time) / (time - s->bdf.times[0]);
    emi_coupling_predict(s, step, ratio);
    double began = emi_machine_clock();
    if (in->source)
        emi_nodes_set_inputs(&s->nodes, in->stimuli, in->source->implicit_current(in->source->context, step));
    emi_models_conclude(&s->nodes.models, false);
    bool finite = !emi_comm_max_int(s->nodes.d->comm, !emi_nodes_linearise(&s->nodes, step));
    *seconds += emi_machine_clock() - began;
    if (finite && (status = emi_coupling_check_currents(s, time, report)) == EMI_OK)
        status = solve(s, step, ratio, report, &attempt->solved);
    began = emi_machine_clock();
    if (attempt->solved)
        estimate(s, step, attempt);
    *seconds += emi_machine_clock() - began;
    /* The stages of a restart go on whatever their errors; any other step is lost once v or a state is too
     * far off. */
    bool goes_on = ratio == 0 ? isfinite(attempt->errors[0]) : attempt->errors[0] <= 1;
    return s->ions && goes_on && !s->backend->gave_up ? add_ions(s, step, report, attempt) : status;
}

typedef struct {
    size_t node;
    const char *variable;
    bool finite;
} culprit;

/* The state with the largest error on this rank, if any has one. */
static bool find_worst_state(const emi_models *models, const emi_multistep *step, culprit *found) {
    double most = 0;
    for (size_t g = 0; g < models->d->surface.group_count; g++) {
        emi_state_error worst = emi_sites_worst(&models->groups[g], step);
        if (worst.error <= most)
            continue;
        most = worst.error;
        *found = (culprit){(size_t)models->nodes[models->starts[models->first_sites[g] + worst.site]],
                           emi_sites_state_name(&models->groups[g], worst.state), isfinite(most)};
    }
    return most > 0;
}

static culprit find_culprit(const emi_implicit *s, const emi_multistep *step, const emi_attempt *attempt) {
    culprit state = {0};
    bool has_state = find_worst_state(&s->nodes.models, step, &state);
    if (has_state && (attempt->solved ? attempt->states_are_worse : !state.finite))
        return state;
    return (culprit){emi_nodes_worst(&s->nodes, step), attempt->solved ? "v" : "i_ion",
                     isfinite(attempt->errors[0])};
}

static emi_status blame(const emi_implicit *s, culprit c, emi_report *report) {
    const emi_discretisation *d = s->nodes.d;
    size_t g = (size_t)d->surface.group_of_facet[c.node / d->surface.facet_nodes];
    double v = s->base.v[c.node];
    return emi_fail_at(report, c.finite ? EMI_DIVERGED : EMI_NOT_FINITE, d->surface.groups[g].spec->pointer,
                       "%s %s at t = %.9g ms, %s, where v was %.6g mV; check the model's equations, or "
                       "weaken the stimulus%s",
                       c.variable,
                       c.finite ? "changes faster than any step can follow" : "became NaN or infinite",
                       s->base.clock.time, emi_name_node(d, c.node).text, v,
                       emi_hazards_name_pole(&s->base.hazards, g, v).text);
}

/* Every rank finds its own worst node, and the rank with the worst of those speaks. */
emi_status emi_attempt_fail(const emi_implicit *s, const emi_multistep *step, const emi_attempt *attempt,
                            emi_report *report) {
    const emi_discretisation *d = s->nodes.d;
    if (attempt->ions_are_worse)
        return emi_coupling_fail(s, step, report);
    bool has_nodes = d->surface.node_count > 0;
    culprit c = has_nodes ? find_culprit(s, step, attempt) : (culprit){0};
    double badness = has_nodes ? emi_nodes_badness(&s->nodes, step, c.node) : -1;
    emi_status status = EMI_OK;
    if (badness == emi_comm_max(d->comm, badness))
        status = has_nodes ? blame(s, c, report)
                           : emi_fail_at(report, EMI_DIVERGED, "/time",
                                         "no step can follow the inputs at t = %.9g ms", s->base.clock.time);
    return emi_comm_agree(d->comm, status, report);
}
