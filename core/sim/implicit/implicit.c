/* The implicit stepper's making, its readings, and its part of a checkpoint. */
#include "sim/implicit/implicit.h"

#include "sim/implicit/advance.h"
#include "sim/implicit/attempt.h"
#include "sim/implicit/coupling.h"
#include "sim/implicit/planning.h"
#include "sim/stepping/groups.h"
#include "sim/stepping/workload.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The gamma of the first factor, in 1/ms, suits the steps of an upstroke, which are most of a run's. A
 * phenomenological model has a slow one, and a cardiac ionic model a faster one than the squid's. Their
 * numbers of states tell them apart. */
static const double SLOW_GAMMA = 32, SQUID_GAMMA = 64, CARDIAC_GAMMA = 128;
enum { SQUID_STATES = 3, CARDIAC_STATES = 7 };
/* A short run is taken to need at least this many steps. */
static const double LEAST_STEPS = 30;

static emi_status prepare(emi_stepper *stepper, emi_report *report) {
    emi_implicit *s = (emi_implicit *)stepper;
    emi_factor_choice choice = emi_factors_current(&s->factors);
    return s->backend->ops->select(s->backend, &choice, report);
}

static void read_sites(const emi_implicit *s, int variable, size_t first_facet, size_t end_facet,
                       double *values) {
    const emi_surface *surface = &s->nodes.d->surface;
    int32_t g = surface->group_of_facet[first_facet];
    size_t nodes = (size_t)surface->facet_nodes, first = first_facet * nodes;
    double t = s->base.clock.time;
    emi_sites_read(&s->nodes.models.groups[g], variable, s->bdf.levels[0],
                   t - (t > 0 ? emi_time_resolution(t) : 0), first - surface->groups[g].first * nodes,
                   end_facet * nodes - first, s->base.v + first, values + first);
}

static void read_variable(const emi_stepper *stepper, int variable, size_t first_facet, size_t end_facet,
                          double *values) {
    read_sites((const emi_implicit *)stepper, variable, first_facet, end_facet, values);
}

/* The facets are consecutive in one group. */
static void read_ionic_current(const emi_implicit *s, size_t first_facet, size_t end_facet, double *values) {
    const emi_passive *passive = s->nodes.passive;
    size_t nodes = (size_t)s->nodes.jumps.facet_nodes;
    if (s->nodes.sites[first_facet * nodes] >= 0) {
        read_sites(s, -1, first_facet, end_facet, values);
        return;
    }
    for (size_t node = first_facet * nodes; node < end_facet * nodes; node++)
        values[node] = passive->conductances[node / nodes] * (s->base.v[node] - passive->reversals[node]);
}

static void read_current(const emi_stepper *stepper, emi_quantity quantity, emi_facet_list facets,
                         double *values) {
    const emi_implicit *s = (const emi_implicit *)stepper;
    size_t nodes = (size_t)s->nodes.jumps.facet_nodes;
    for (size_t begin = 0, end = 0; begin < facets.count; begin = end) {
        end = emi_facet_run_end(&s->nodes.d->surface, facets, begin);
        size_t first = (size_t)facets.facets[begin], count = end - begin;
        if (quantity == EMI_PROBE_IONIC_CURRENT)
            read_ionic_current(s, first, first + count, values);
        else
            memcpy(values + first * nodes, s->current + first * nodes, count * nodes * sizeof *values);
    }
}

static void bound_variable(const emi_stepper *stepper, size_t group, int variable, double bounds[2]) {
    emi_sites_bounds(&((const emi_implicit *)stepper)->nodes.models.groups[group], variable, bounds);
}

static emi_state_table states_of(const emi_stepper *stepper, size_t group) {
    const emi_implicit *s = (const emi_implicit *)stepper;
    const emi_sites *sites = &s->nodes.models.groups[group];
    return (emi_state_table){sites->levels[s->bdf.levels[0]], sites->state_count, sites->of_node};
}

static emi_status solve_volume(emi_stepper *stepper, emi_report *report, const emi_volume **volume) {
    emi_implicit *s = (emi_implicit *)stepper;
    double t = stepper->clock.time;
    emi_status status = prepare(stepper, report);
    return status == EMI_OK
               ? s->backend->ops->solve_volume(s->backend, t - emi_time_resolution(t), stepper->v, s->current,
                                               s->ions ? s->ions->kept[0] : NULL, report, volume)
               : status;
}

static void archive_nodes(emi_stepper *stepper, emi_archive *archive) {
    emi_implicit *s = (emi_implicit *)stepper;
    size_t nodes = s->nodes.d->surface.node_count;
    emi_bdf_archive(&s->bdf, archive);
    archive->failed |= !emi_bdf_is_valid(&s->bdf);
    emi_archive_i32(archive, &stepper->interpolant.count, 1);
    archive->failed |= stepper->interpolant.count < 1 || stepper->interpolant.count > EMI_LEVELS;
    emi_archive_f64(archive, &stepper->clock.step, 1);
    emi_archive_f64(archive, &s->stop.time, 1);
    emi_archive_flag(archive, &s->stop.jump);
    emi_archive_f64(archive, &s->restart_step, 1);
    emi_archive_f64(archive, &s->jump_time, 1);
    emi_archive_f64(archive, &s->layer_span, 1);
    emi_archive_f64(archive, &s->excursion, 1);
    emi_archive_f64(archive, &s->anticipated, 1);
    emi_archive_f64(archive, &s->pace_time, 1);
    emi_archive_flag(archive, &s->tracker_gave_up);
    emi_factors_archive(&s->factors, archive);
    for (int level = 0; level < EMI_LEVELS; level++)
        emi_archive_f64(archive, s->nodes.levels[level], emi_interface_length(&stepper->in.volume));
    emi_archive_record(archive, s->current, nodes);
    emi_coupling_archive(s, archive);
}

static void archive_states(emi_stepper *stepper, size_t group, emi_archive *archive) {
    emi_sites_archive(&((emi_implicit *)stepper)->nodes.models.groups[group], archive);
    emi_archive_end_record(archive);
}

static void describe_solver(const emi_stepper *stepper, emi_solver_record *record) {
    record->room = ((const emi_implicit *)stepper)->backend->memory_count;
}

/* Another machine may have chosen the other backend, whose memory is of no use here and only saves time. */
static void archive_solver(emi_stepper *stepper, const emi_solver_record *record, emi_archive *archive) {
    emi_backend *backend = ((emi_implicit *)stepper)->backend;
    if (record->room && record->room == backend->memory_count)
        backend->ops->archive(backend, archive);
    else
        emi_archive_skip(archive, record->room * sizeof(double));
    emi_archive_end_record(archive);
}

static emi_status resume(emi_stepper *stepper, int64_t steps, emi_report *report) {
    emi_implicit *s = (emi_implicit *)stepper;
    double inside = 0;
    stepper->clock.count = steps;
    emi_implicit_publish(s, stepper->interpolant.count);
    emi_status status = s->tracker_gave_up ? emi_implicit_replace_backend(s, report) : EMI_OK;
    if (status == EMI_OK)
        status = emi_coupling_resume(s, report);
    return status == EMI_OK && steps ? emi_attempt_set_inputs(s, stepper->clock.time, report, &inside)
                                     : status;
}

static void destroy(emi_stepper *stepper) {
    emi_implicit *s = (emi_implicit *)stepper;
    if (s->backend)
        s->backend->ops->destroy(s->backend);
    emi_ions_release(s->ions);
    emi_pool_release(&s->pool);
    free(s);
}

static const emi_stepper_ops OPS = {.scheme = EMI_SCHEME_IMPLICIT,
                                    .plan = emi_implicit_plan,
                                    .adopt = emi_implicit_adopt,
                                    .prepare = prepare,
                                    .step = emi_implicit_step,
                                    .destroy = destroy,
                                    .read_current = read_current,
                                    .read_variable = read_variable,
                                    .bound_variable = bound_variable,
                                    .states = states_of,
                                    .solve_volume = solve_volume,
                                    .archive_nodes = archive_nodes,
                                    .archive_states = archive_states,
                                    .archive_solver = archive_solver,
                                    .describe_solver = describe_solver,
                                    .resume = resume};

/* The sites take their states from a patch, as they do when a fixed step proves too stiff. */
static emi_status take_start(emi_implicit *s, emi_report *report) {
    const emi_discretisation *d = s->nodes.d;
    emi_status status = EMI_OK;
    for (size_t g = 0; status == EMI_OK && g < d->surface.group_count; g++) {
        emi_patch *patch = NULL;
        if (emi_group_is_active(&d->surface.groups[g]))
            status = emi_group_create_patch(&d->surface, g, 0, 1, NULL, report, s->nodes.levels[0], &patch);
        if (patch)
            emi_start_set_states(s->base.in.start, d, g, patch);
        if (patch && !emi_sites_take_states(&s->nodes.models.groups[g], patch,
                                            d->surface.groups[g].count * d->surface.facet_nodes))
            status = emi_fail_memory(report, "the membranes");
        emi_patch_destroy(patch);
    }
    emi_start_set_v(s->base.in.start, d, s->nodes.levels[0]);
    return status;
}

static emi_status start_values(emi_implicit *s, emi_report *report) {
    const emi_stepper_inputs *in = &s->base.in;
    const emi_discretisation *d = in->volume.d;
    size_t length = emi_interface_length(&in->volume);
    s->nodes = (emi_nodes){.d = d, .passive = in->passive};
    s->base.stripes = emi_workload_stripes(&d->surface, (length / EMI_STRIPE_UNIT + 1) * EMI_STRIPE_UNIT,
                                           in->volume.threads);
    emi_status status = emi_nodes_start(&s->nodes, length, in->volume.threads, &s->pool, report);
    s->base.v = s->nodes.levels[0];
    if (status == EMI_OK && in->start->v)
        status = take_start(s, report);
    if (status == EMI_OK && in->source)
        status = in->source->start(in->source->context, 0, report, s->nodes.levels[0]);
    if (status == EMI_OK)
        status = emi_coupling_start(s, report);
    if (status != EMI_OK)
        return status;
    emi_nodes_mark_initial(&s->nodes);
    return emi_hazards_create(in->loads, s->base.v, &s->pool, report, &s->base.hazards);
}

static double first_gamma(const emi_models *models) {
    int most = 0;
    for (size_t g = 0; g < models->d->surface.group_count; g++)
        most = (int)models->groups[g].state_count > most ? (int)models->groups[g].state_count : most;
    most = emi_comm_max_int(models->d->comm, most);
    return most >= CARDIAC_STATES ? CARDIAC_GAMMA : most >= SQUID_STATES ? SQUID_GAMMA : SLOW_GAMMA;
}

/* The start counts as a jump. A job with a fixed step gets here only if that step proved too stiff. If some
 * of its edges cannot be landed on, its step then becomes the longest allowed. */
static emi_status start(emi_implicit *s, emi_report *report) {
    const emi_stepper_inputs *in = &s->base.in;
    const emi_problem *problem = in->volume.d->problem;
    emi_status status = start_values(s, report);
    if (status == EMI_OK)
        status = emi_stimuli_sample(in->stimuli, emi_time_resolution(0), report);
    if (status != EMI_OK)
        return status;
    emi_edges_measure_signals(&s->base.hazards.edges);
    s->bdf = emi_bdf_start(0);
    s->stop = (emi_event){0, true};
    s->restart_step = EMI_FIRST_STEP;
    s->most_step = problem->step > 0 && s->base.hazards.edges.moving ? problem->step : problem->most_step;
    emi_implicit_publish(s, 1);
    emi_nodes_set_inputs(&s->nodes, in->stimuli, NULL);
    s->current = emi_pool_new(&s->pool, double, s->nodes.d->surface.node_count);
    double gamma =
        fmax(first_gamma(&s->nodes.models), fmax(LEAST_STEPS / emi_end_time(problem), 2 / s->most_step));
    if (!emi_mismatch_create(&s->nodes.jumps, s->nodes.d->comm, &s->pool, &s->mismatch) ||
        !emi_factors_start(&s->factors, &s->nodes, gamma, &s->pool))
        return emi_fail_memory(report, "the membranes");
    /* With ions a passive junction is a model too, and its large conductance belongs in the first factor. */
    if (s->ions &&
        emi_nodes_linearise(
            &s->nodes,
            &(emi_multistep){.gamma = gamma, .count = 1, .target = 1, .predictor = {1}, .history = {gamma}}))
        emi_factors_refit_first(&s->factors);
    return EMI_OK;
}

emi_status emi_implicit_create(const emi_stepper_inputs *in, emi_report *report, emi_stepper **stepper) {
    *stepper = NULL;
    emi_status status = emi_implicit_check_memory(in, report);
    if (status != EMI_OK)
        return status;
    emi_implicit *s = calloc(1, sizeof *s);
    if (!s)
        return emi_fail_memory(report, "the membranes");
    s->base = (emi_stepper){.ops = &OPS, .in = *in};
    *stepper = &s->base;
    return start(s, report);
}

bool emi_implicit_take_over(emi_stepper *stepper, const emi_stepper *from, emi_patch *const *patches) {
    emi_implicit *s = (emi_implicit *)stepper;
    const emi_surface *surface = &s->nodes.d->surface;
    bool taken = true;
    memcpy(s->nodes.levels[0], from->v, emi_interface_length(&stepper->in.volume) * sizeof(double));
    for (size_t g = 0; g < surface->group_count; g++)
        if (patches[g])
            taken &= emi_sites_take_states(&s->nodes.models.groups[g], patches[g],
                                           surface->groups[g].count * surface->facet_nodes);
    stepper->clock = from->clock;
    stepper->findings = from->findings;
    stepper->hazards.pole_group = from->hazards.pole_group;
    stepper->hazards.pole_time = from->hazards.pole_time;
    stepper->hazards.pole = from->hazards.pole;
    s->bdf = emi_bdf_start(s->pace_time = from->clock.time);
    emi_implicit_publish(s, 1);
    return taken;
}
