/* A step allocates only when a clamp that lets go changes the matrix. */
#include "sim/splitting/splitting.h"

#include "sim/splitting/maps.h"
#include "support/machine.h"
#include "support/report.h"

#include <stdlib.h>

static void set_clock(emi_splitting *s, int64_t steps) {
    s->base.clock = (emi_clock){(double)steps * s->membranes.step, s->membranes.step, steps};
    s->base.interpolant = (emi_interpolant){1, {s->base.clock.time}, {s->v}};
    s->base.finished = steps >= s->base.in.volume.d->problem->steps;
}

static emi_status prepare(emi_stepper *stepper, emi_report *report) {
    emi_splitting *s = (emi_splitting *)stepper;
    emi_status status = emi_splitting_choose_map(s, report);
    if (status != EMI_OK)
        return status;
    emi_membranes_set_inputs(&s->membranes, stepper->in.stimuli, NULL, s->conductances);
    if (stepper->in.monitored)
        emi_monitor_inspect_start(&s->monitor, stepper);
    return EMI_OK;
}

/* Sets the stimuli and the loads for the step that ends at time t. */
static emi_status set_inputs(emi_splitting *s, double t, emi_report *report) {
    const emi_stepper_inputs *in = &s->base.in;
    const emi_clock *clock = &s->base.clock;
    emi_status status = emi_stimuli_average(in->stimuli, clock->count, clock->step, report);
    if (status == EMI_OK)
        status = emi_loads_update(in->loads, t, report);
    if (status == EMI_OK && in->stimuli->switched)
        status = emi_splitting_choose_map(s, report);
    else if (status == EMI_OK && in->loads->levels_changed)
        status = emi_robin_map_set_loads(s->map, in->loads, report);
    if (status != EMI_OK)
        return status;
    const double *source = in->source ? in->source->current(in->source->context, clock->time, t) : NULL;
    if (source || in->stimuli->switched || in->stimuli->levels_changed)
        emi_membranes_set_inputs(&s->membranes, in->stimuli, source, s->conductances);
    return EMI_OK;
}

static emi_status step(emi_stepper *stepper, emi_report *report) {
    emi_splitting *s = (emi_splitting *)stepper;
    const emi_clock *clock = &stepper->clock;
    double t = (double)(clock->count + 1) * clock->step;
    emi_status status = set_inputs(s, t, report);
    if (status != EMI_OK)
        return status;
    double began = emi_machine_clock();
    emi_halving_step(&s->halving, clock->time, s->v);
    status = emi_membranes_step(&s->membranes, clock->time, s->v, report, s->w);
    stepper->in.volume.stats->seconds[EMI_PHASE_MEMBRANES] += emi_machine_clock() - began;
    if (status == EMI_OK)
        status = emi_robin_map_apply(s->map, stepper->in.loads, t, s->w, report, s->v);
    if (status != EMI_OK)
        return status;
    set_clock(s, clock->count + 1);
    if (stepper->in.monitored)
        emi_monitor_observe(&s->monitor, stepper, s->w, report);
    if (stepper->finished)
        emi_halving_conclude(&s->halving, report);
    return EMI_OK;
}

/* The membrane current is D (v - w). What the reduced basis damped away from v is no part of it. */
static double current_at(const emi_splitting *s, emi_quantity quantity, size_t facet, size_t node) {
    const emi_membranes *m = &s->membranes;
    if (quantity == EMI_PROBE_IONIC_CURRENT)
        return m->current[node] +
               m->passive->conductances[facet] * (s->v[node] - m->passive->reversals[node]);
    double damped = emi_robin_map_damped(s->map, s->w, node);
    return (s->v[node] - s->w[node] + damped) / m->resistances[node];
}

static void read_current(const emi_stepper *stepper, emi_quantity quantity, emi_facet_list facets,
                         double *values) {
    size_t nodes = (size_t)stepper->in.volume.d->surface.facet_nodes;
    for (size_t i = 0; i < facets.count; i++)
        for (size_t facet = (size_t)facets.facets[i], node = facet * nodes; node < (facet + 1) * nodes;
             node++)
            values[node] = current_at((const emi_splitting *)stepper, quantity, facet, node);
}

static void read_variable(const emi_stepper *stepper, int variable, size_t first_facet, size_t end_facet,
                          double *values) {
    const emi_splitting *s = (const emi_splitting *)stepper;
    const emi_surface *surface = &stepper->in.volume.d->surface;
    int32_t g = surface->group_of_facet[first_facet];
    size_t nodes = (size_t)surface->facet_nodes, first = surface->groups[g].first * nodes;
    emi_patch_read(s->membranes.patches[g], variable, first_facet * nodes - first, end_facet * nodes - first,
                   stepper->clock.time, s->v + first, values + first);
}

static emi_state_table states_of(const emi_stepper *stepper, size_t group) {
    const emi_surface *surface = &stepper->in.volume.d->surface;
    return emi_patch_table(((const emi_splitting *)stepper)->membranes.patches[group],
                           surface->groups[group].count * surface->facet_nodes);
}

static emi_status solve_volume(emi_stepper *stepper, emi_report *report, const emi_volume **volume) {
    emi_splitting *s = (emi_splitting *)stepper;
    *volume = s->map->volume;
    return emi_robin_map_solve_volume(s->map, stepper->in.loads, stepper->clock.time, s->w, report);
}

static void archive_nodes(emi_stepper *stepper, emi_archive *archive) {
    emi_splitting *s = (emi_splitting *)stepper;
    size_t nodes = stepper->in.volume.d->surface.node_count;
    emi_archive_record(archive, s->v, emi_interface_length(&stepper->in.volume));
    emi_archive_record(archive, s->w, nodes);
    emi_archive_record(archive, s->membranes.current, nodes);
}

static void archive_states(emi_stepper *stepper, size_t group, emi_archive *archive) {
    const emi_patch *patch = ((emi_splitting *)stepper)->membranes.patches[group];
    size_t count = 0;
    double *states = patch ? emi_patch_states(patch, &count) : NULL;
    emi_archive_record(archive, states, count);
}

/* The basis goes into a checkpoint so that a resumed run takes the same path as an undisturbed one. At the
 * end it would only fill the disk. */
static void describe_solver(const emi_stepper *stepper, emi_solver_record *record) {
    emi_robin_map_describe(((const emi_splitting *)stepper)->map, !stepper->finished, record);
}

static void archive_solver(emi_stepper *stepper, const emi_solver_record *record, emi_archive *archive) {
    emi_splitting *s = (emi_splitting *)stepper;
    s->monitor_was_read = record->version >= 3;
    if (record->version >= 3) {
        emi_monitor_archive(&s->monitor, archive);
        emi_archive_end_record(archive);
    }
    if (record->version >= 4)
        emi_halving_archive(&s->halving, archive);
    emi_robin_map_archive(s->map, record, s->spare_bytes, archive);
}

/* Only a finished run is asked for its potentials without another step, which would set the loads. */
static emi_status resume(emi_stepper *stepper, int64_t steps, emi_report *report) {
    emi_splitting *s = (emi_splitting *)stepper;
    const emi_problem *problem = stepper->in.volume.d->problem;
    set_clock(s, steps);
    emi_monitor_resume(&s->monitor, stepper, s->monitor_was_read);
    s->map->solution_is_whole = false;
    if (steps < problem->steps)
        return EMI_OK;
    emi_halving_conclude(&s->halving, report);
    return emi_loads_update(stepper->in.loads, stepper->clock.time, report);
}

static void destroy(emi_stepper *stepper) {
    emi_splitting *s = (emi_splitting *)stepper;
    emi_robin_map_destroy(s->map);
    emi_robin_map_destroy(s->previous);
    emi_halving_release(&s->halving);
    emi_membranes_release(&s->membranes);
    emi_pool_release(&s->pool);
    free(s);
}

emi_patch *const *emi_splitting_retire(emi_stepper *stepper) {
    emi_splitting *s = (emi_splitting *)stepper;
    emi_robin_map_destroy(s->map);
    emi_robin_map_destroy(s->previous);
    s->map = s->previous = NULL;
    return s->membranes.patches;
}

static const emi_stepper_ops OPS = {.scheme = EMI_SCHEME_SPLITTING,
                                    .plan = emi_splitting_plan,
                                    .adopt = emi_splitting_adopt,
                                    .prepare = prepare,
                                    .step = step,
                                    .destroy = destroy,
                                    .read_current = read_current,
                                    .read_variable = read_variable,
                                    .states = states_of,
                                    .solve_volume = solve_volume,
                                    .archive_nodes = archive_nodes,
                                    .archive_states = archive_states,
                                    .archive_solver = archive_solver,
                                    .describe_solver = describe_solver,
                                    .resume = resume};

static void take_start(emi_splitting *s) {
    const emi_stepper_inputs *in = &s->base.in;
    emi_start_set_v(in->start, in->volume.d, s->v);
    for (size_t g = 0; g < in->volume.d->surface.group_count; g++)
        if (s->membranes.patches[g])
            emi_start_set_states(in->start, in->volume.d, g, s->membranes.patches[g]);
}

static emi_status start(emi_splitting *s, emi_report *report) {
    const emi_stepper_inputs *in = &s->base.in;
    const emi_discretisation *d = in->volume.d;
    double tau = d->problem->step;
    size_t length = emi_robin_map_length(&in->volume);
    s->base.v = s->v = emi_pool_new(&s->pool, double, length);
    s->w = emi_pool_new(&s->pool, double, length);
    s->own_conductances = emi_pool_new(&s->pool, double, d->surface.facet_count);
    s->conductances = emi_pool_new(&s->pool, double, d->whole.facet_count);
    s->lengths = emi_diffusion_lengths(d, tau);
    s->base_key = emi_volume_base_key(d, emi_robin_map_reuses(d->problem, in->loads));
    s->membranes = (emi_membranes){.d = d, .passive = in->passive, .hazards = &s->base.hazards, .step = tau};
    s->halving.membranes = &s->membranes;
    set_clock(s, 0);
    emi_status status =
        emi_membranes_start(&s->membranes, in->stimuli, length, in->volume.threads, &s->pool, report, s->v);
    s->base.stripes = s->membranes.workload.stripes;
    if (status == EMI_OK)
        take_start(s);
    if (status == EMI_OK && in->source)
        status = in->source->start(in->source->context, tau, report, s->v);
    if (status == EMI_OK)
        status = emi_hazards_create(in->loads, s->v, &s->pool, report, &s->base.hazards);
    if (status == EMI_OK &&
        !emi_monitor_create(&s->membranes, in->stimuli, s->v, &s->pool, &s->base.findings, &s->monitor))
        status = emi_fail_memory(report, "the membranes");
    if (status == EMI_OK && in->monitored)
        status = emi_halving_create(&s->monitor, &s->pool, report, &s->halving);
    return status == EMI_OK ? emi_stimuli_average(in->stimuli, 0, tau, report) : status;
}

emi_status emi_splitting_create(const emi_stepper_inputs *in, emi_report *report, emi_stepper **stepper) {
    *stepper = NULL;
    emi_status status = emi_splitting_check_memory(in, report);
    if (status != EMI_OK)
        return status;
    emi_splitting *s = calloc(1, sizeof *s);
    if (!s)
        return emi_fail_memory(report, "the membranes");
    s->base = (emi_stepper){.ops = &OPS, .in = *in};
    *stepper = &s->base;
    return start(s, report);
}
