#include "sim/implicit/coupling.h"

#include "sim/implicit/rest.h"
#include "sim/ions/advance.h"
#include "sim/ions/history.h"
#include "sim/ions/potential.h"
#include "sim/stepping/groups.h"
#include "support/machine.h"

#include <math.h>

/* The conductivity is renewed once an element's has drifted by MOST_DRIFT, where the iteration on the
 * drift becomes slow. It is renewed from LEAST_DRIFT on, a few times the rounding of the base, once that
 * iteration has cost RENEWAL_PRICE solves. */
static const double MOST_DRIFT = 0.25, LEAST_DRIFT = 0.02;
enum { RENEWAL_PRICE = 30, MOST_DRIFT_ITERATIONS = 50 };
/* The ions' currents must add up to the total within this share of their sizes, or of 1 uA/cm2. More than
 * rounding is left by any current that has been forgotten. */
static const double MOST_UNCARRIED = 1e-9;
/* Before the run the currents are also tried this far from the initial v, in mV, where no current is at its
 * reversal potential, in a step of 1 ms. */
static const double TRIAL_SHIFT = 37;

static emi_status try_currents(emi_implicit *s, emi_report *report) {
    emi_multistep step = {.gamma = 1, .count = 1, .target = 1, .predictor = {1}, .history = {1}};
    emi_status status = EMI_OK;
    for (int trial = 0; trial < 2 && status == EMI_OK; trial++) {
        for (size_t node = 0; node < s->nodes.d->surface.node_count; node++)
            s->nodes.predicted[node] = s->nodes.levels[0][node] + trial * TRIAL_SHIFT;
        emi_models_linearise(&s->nodes.models, &step, s->nodes.predicted);
        status = emi_coupling_check_currents(s, 0, report);
    }
    return status;
}

emi_status emi_coupling_start(emi_implicit *s, emi_report *report) {
    const emi_stepper_inputs *in = &s->base.in;
    if (!in->electrolyte)
        return EMI_OK;
    emi_status status = try_currents(s, report);
    if (status != EMI_OK)
        return status;
    if (!in->start->v && (status = emi_bring_to_rest(in->electrolyte, &s->nodes, report)) != EMI_OK)
        return status;
    status = emi_ions_create(in->electrolyte, in->stimuli, in->loads, in->volume.threads, &s->pool, report,
                             &s->ions);
    s->base.ions = s->ions;
    return status;
}

void emi_coupling_predict(emi_implicit *s, const emi_multistep *step, double ratio) {
    if (!s->ions)
        return;
    double began = emi_machine_clock();
    emi_ions_predict(s->ions, step, ratio);
    emi_models_set_concentrations(&s->nodes.models, (const double *)s->ions->at_nodes);
    s->base.in.volume.stats->seconds[EMI_PHASE_IONS] += emi_machine_clock() - began;
}

emi_status emi_coupling_check_currents(const emi_implicit *s, double time, emi_report *report) {
    const emi_models *m = &s->nodes.models;
    const emi_ion_set *ions = &m->d->problem->ions;
    for (size_t g = 0; ions->count && g < m->d->surface.group_count; g++)
        for (size_t i = 0, site = m->first_sites[g]; i < m->groups[g].count; i++, site++) {
            double left = m->currents[site], size = 1;
            for (size_t k = 0; k < ions->count; k++) {
                left -= *emi_sites_ion_current(&m->groups[g], i, k);
                size += fabs(*emi_sites_ion_current(&m->groups[g], i, k));
            }
            if (fabs(left) > MOST_UNCARRIED * size)
                return emi_fail_at(report, EMI_INVALID, m->d->surface.groups[g].spec->pointer,
                                   "no ion carries %.3g uA/cm2 of this model's current at v = %.4g mV, t = "
                                   "%.9g ms, %s; give each ion its current, or let one carry what is left, "
                                   "as in \"ions\": {\"%s\": \"rest\"}",
                                   left, m->v[site], time,
                                   emi_name_node(m->d, (size_t)m->nodes[m->starts[site]]).text,
                                   emi_name_ion_term(&ions->items[ions->count - 1], EMI_ION_CURRENT).text);
        }
    return EMI_OK;
}

/* No other job may adopt the new factors. */
static void drop_old_base(emi_implicit *s) {
    s->key = 0;
    s->renewed = true;
    s->backend->ops->renew(s->backend);
}

static emi_status renew_if_due(emi_implicit *s, emi_report *report, emi_drift *drift) {
    *drift = emi_ions_drift(s->ions);
    if (drift->of_bases <= (s->drift_solves < RENEWAL_PRICE ? MOST_DRIFT : LEAST_DRIFT))
        return EMI_OK;
    emi_electrolyte_renew(s->ions->electrolyte, s->ions->predicted);
    *drift = emi_ions_drift(s->ions);
    s->drift_solves = 0;
    drop_old_base(s);
    return emi_loads_renew(s->base.in.loads, report); /* Dirichlet data are weighted by the conductivity */
}

/* Only the first solve counts toward a new factor, which would not spare the others. */
static emi_status iterate_on_drift(emi_implicit *s, const emi_factor_choice *choice,
                                   emi_robin_problem *problem, double drift, emi_report *report, double *v,
                                   int *solves) {
    double change = 0, *seconds = s->base.in.volume.stats->seconds;
    for (int k = 0; k < MOST_DRIFT_ITERATIONS; k++, s->drift_solves++) {
        double began = emi_machine_clock(), last = change;
        emi_ions_find_load(s->ions);
        seconds[EMI_PHASE_IONS] += emi_machine_clock() - began;
        problem->load = s->ions->load;
        problem->potential = s->ions->u;
        emi_status status =
            s->backend->ops->solve(s->backend, choice, problem, report, v, k ? &(int){0} : solves);
        if (status != EMI_OK || s->backend->gave_up)
            return status;
        change = emi_ions_potential_change(s->ions);
        if (change * (k ? fmin(drift, change / last) : drift) <= EMI_MISMATCH_SHARE * problem->tolerance)
            return EMI_OK;
    }
    return EMI_DIVERGED;
}

emi_status emi_coupling_solve(emi_implicit *s, const emi_factor_choice *choice, emi_robin_problem *problem,
                              emi_report *report, double *v, int *solves) {
    emi_drift drift = {0};
    emi_status status = s->ions ? renew_if_due(s, report, &drift) : EMI_OK;
    if (status == EMI_OK)
        status = s->backend->ops->select(s->backend, choice, report);
    if (status != EMI_OK)
        return status;
    return s->ions ? iterate_on_drift(s, choice, problem, drift.at_nodes, report, v, solves)
                   : s->backend->ops->solve(s->backend, choice, problem, report, v, solves);
}

emi_status emi_coupling_advance(emi_implicit *s, const emi_multistep *step, emi_report *report,
                                double errors[EMI_ESTIMATES]) {
    const emi_membrane_source *source = s->base.in.source;
    emi_stats *stats = s->base.in.volume.stats;
    double began = emi_machine_clock() - emi_stats_setup_seconds(stats);
    emi_nodes_find_current(&s->nodes, s->nodes.levels[step->target], s->current);
    emi_models_ion_currents(&s->nodes.models, (double *)s->ions->carried);
    emi_ion_sources_add_currents(&s->ions->sources, s->ions->electrolyte->packs, s->ions->carried);
    const emi_f64x4 *loads = NULL;
    bool converged = false;
    emi_status status = source ? source->ion_loads(source->context, step->time, report, &loads) : EMI_OK;
    if (status == EMI_OK)
        status =
            emi_ions_advance(s->ions, (emi_ion_step){step, s->current, loads}, stats, report, &converged);
    emi_ions_estimate(s->ions, step, errors);
    errors[0] = converged ? errors[0] : INFINITY;
    stats->seconds[EMI_PHASE_IONS] += emi_machine_clock() - emi_stats_setup_seconds(stats) - began;
    return status;
}

static void warn_of_limiting(const emi_implicit *s, emi_report *report) {
    const emi_ion *ion = &s->nodes.d->problem->ions.items[s->limited.ion];
    emi_warn_at(report, "limited", ion->pointer,
                "at t = %.9g ms the concentration of %s would have been negative %s, and was raised; values "
                "near there may be far off. Refine the mesh, or weaken what drains or floods that place",
                s->limited_time, ion->name, emi_name_unknown(s->nodes.d, s->limited.unknown).text);
}

/* u goes as 1 / kappa or as log c, so it is curved even where the concentrations are straight. If kappa
 * changes by the share d in each step, the interpolant of order p errs by about p! d^(p + 1) / 4 of u. */
static void hold_next_step(emi_implicit *s) {
    int p = s->bdf.order;
    double allowed = pow(4 * s->nodes.d->problem->time_tolerance / tgamma(p + 1), 1.0 / (p + 1));
    if (s->ions->conductivity_change * s->bdf.step > allowed * s->base.clock.step)
        s->bdf.step = s->base.clock.step * allowed / s->ions->conductivity_change;
}

/* The undershoot just after a jump fades as the layer spreads over an element. It matters only if it is still
 * there when someone looks. */
void emi_coupling_accept(emi_implicit *s, emi_report *report) {
    if (!s->ions)
        return;
    s->ions->excursions = s->ions->new_excursions;
    hold_next_step(s);
    double t = s->base.clock.time;
    if (s->limited.found || !s->ions->limited.found ||
        !emi_time_has_reached(t, emi_next_output_time(s->nodes.d->problem, t - s->base.clock.step)))
        return;
    s->limited = s->ions->limited;
    s->limited_time = t;
    warn_of_limiting(s, report);
}

/* Whether it is in a cell, and a model keeps its own concentration of that ion. */
static bool has_own_store(const emi_discretisation *d, emi_ion_place place) {
    bool found = false;
    for (size_t g = 0; g < d->surface.group_count; g++)
        found |= emi_model_keeps_own(d->surface.groups[g].model, place.ion);
    return found && d->domain.space.regions[place.unknown / (size_t)d->domain.space.element.volume.count];
}

emi_status emi_coupling_fail(const emi_implicit *s, const emi_multistep *step, emi_report *report) {
    bool exhausted = false;
    emi_ion_place place = emi_ions_worst(s->ions, step, &exhausted);
    const emi_ion *ion = &s->nodes.d->problem->ions.items[place.ion];
    const char *advice = has_own_store(s->nodes.d, place)
                             ? "the membrane model has its own buffered concentration of it, so in `cells` "
                               "give the total, free and bound, such as 0.5 mM of calcium"
                             : "either a current or a source takes more of it than there is, or the mesh is "
                               "too coarse for its gradient";
    return emi_fail_at(report, EMI_DIVERGED, ion->pointer,
                       "the concentration of %s %s at t = %.9g ms, %s; %s", ion->name,
                       exhausted ? "falls to zero" : "changes faster than any step can follow",
                       s->base.clock.time, emi_name_unknown(s->nodes.d, place.unknown).text, advice);
}

void emi_coupling_publish(emi_implicit *s) {
    if (!s->ions)
        return;
    s->ions->newest = s->bdf.levels[0];
    emi_electrolyte_at_nodes(s->ions->electrolyte, emi_ions_now(s->ions), s->ions->at_nodes);
    emi_models_set_concentrations(&s->nodes.models, (const double *)s->ions->at_nodes);
}

void emi_coupling_archive(emi_implicit *s, emi_archive *archive) {
    if (!s->ions)
        return;
    emi_ions_archive(s->ions, archive);
    emi_archive_i64(archive, &s->base.in.volume.stats->ion_iterations, 1);
    emi_archive_i64(archive, &s->drift_solves, 1);
    emi_archive_flag(archive, &s->renewed);
    uint64_t place[] = {s->limited.ion, s->limited.unknown};
    emi_archive_flag(archive, &s->limited.found);
    emi_archive_u64(archive, place, 2);
    emi_archive_f64(archive, &s->limited_time, 1);
    emi_archive_end_record(archive);
    archive->failed |=
        place[0] >= s->ions->electrolyte->ions->count || place[1] >= s->ions->electrolyte->length;
    s->limited = (emi_ion_place){s->limited.found, place[0], place[1]};
    if (archive->action != EMI_ARCHIVE_READ || !s->renewed)
        return;
    emi_electrolyte_apply_scales(s->ions->electrolyte);
    drop_old_base(s);
}

emi_status emi_coupling_resume(emi_implicit *s, emi_report *report) {
    if (s->limited.found)
        warn_of_limiting(s, report);
    return s->renewed ? emi_loads_renew(s->base.in.loads, report) : EMI_OK;
}
