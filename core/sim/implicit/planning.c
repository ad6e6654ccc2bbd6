#include "sim/implicit/planning.h"

#include "base/costs.h"
#include "linear/two_level/two_level.h"
#include "sim/implicit/exact.h"
#include "sim/implicit/tracked.h"
#include "sim/setup/partition.h"
#include "sim/stepping/workload.h"
#include "support/machine.h"

#include <math.h>

/* The doubles kept for each node: its levels, its place and unknowns, and the arrays of nodes.h and
 * mismatch.h. */
enum { NODE_VALUES = EMI_LEVELS + 20 };

/* The nodes that share a site: about six triangles meet at a vertex, and two segments. */
static double nodes_per_site(const emi_discretisation *d) {
    int degree = d->problem->method.degree;
    double points = d->domain.space.dimension == 3 ? degree * degree / 2.0 : degree;
    return d->surface.facet_nodes / points;
}

/* Of all but the volume operators and the factors. */
static double own_bytes(const emi_stepper_inputs *in) {
    const emi_discretisation *d = in->volume.d;
    return (in->electrolyte ? emi_ions_bytes(in->electrolyte) : 0) +
           sizeof(double) * (NODE_VALUES * (double)d->surface.node_count +
                             (EMI_LEVELS + 1) * emi_workload_states(&d->surface) / nodes_per_site(d));
}

emi_status emi_implicit_check_memory(const emi_stepper_inputs *in, emi_report *report) {
    return emi_stepper_check_memory(in, own_bytes(in) + emi_volume_vector_bytes(in->volume.d), report);
}

static double count_pulses(const emi_problem *problem) {
    double most = 1, end = emi_end_time(problem);
    for (const emi_stimulus_spec *s = problem->stimuli; s < problem->stimuli + problem->stimulus_count; s++)
        most = fmax(most, emi_train_pulse(&s->trains[0], fmax(end, s->trains[0].start)) + s->train_count);
    return most;
}

static double expected_steps(const emi_implicit *s) {
    const emi_discretisation *d = s->nodes.d;
    double end = emi_end_time(d->problem), pulses = count_pulses(d->problem);
    double each = EMI_STEPS_FOR_A_PULSE + EMI_STEPS_FOR_A_LENGTH * emi_diffusion_lengths(d, EMI_FIRST_STEP);
    double steps =
        fmax(EMI_LEAST_STEPS + pulses * EMI_RESTART_STAGES, fmin(pulses * each, EMI_MOST_STEPS_PER_MS * end));
    return fmax(end / s->most_step, steps * pow(EMI_DEFAULT_TOLERANCE / d->problem->time_tolerance, 0.25));
}

static emi_backend_inputs backend_inputs(emi_implicit *s) {
    return (emi_backend_inputs){s->base.in.volume, s->base.in.loads, &s->mismatch, s->nodes.levels[0]};
}

static void find_key(emi_implicit *s) {
    const emi_volume_inputs *in = &s->base.in.volume;
    emi_factors_name_first(&s->factors);
    s->key = emi_volume_points_key(in, emi_volume_base_key(in->d, false) + s->factors.keys[0]);
}

static emi_status create_backend(emi_implicit *s, bool tracking, emi_report *report) {
    const emi_stepper_inputs *in = &s->base.in;
    const emi_discretisation *d = in->volume.d;
    emi_budget budget = {
        .solves = EMI_SOLVES_FOR_A_STEP * expected_steps(s),
        .bytes = fmax(0, in->memory - in->other_bytes - own_bytes(in) - emi_volume_vector_bytes(d)),
        .tracking = tracking};
    emi_pool scratch = {0};
    emi_volume *volume = NULL;
    double *conductances = emi_pool_new(&scratch, double, d->whole.facet_count);
    emi_status status =
        emi_comm_agree(d->comm, conductances ? EMI_OK : emi_fail_memory(report, "the matrix"), report);
    if (status == EMI_OK) {
        emi_gather_facets(d, s->factors.conductances[0], conductances);
        status = emi_volume_create(&in->volume, conductances, budget, report, &volume);
    }
    emi_pool_release(&scratch);
    if (status != EMI_OK) {
        emi_volume_destroy(volume);
        return status;
    }
    emi_backend_inputs inputs = backend_inputs(s);
    s->backend = tracking && emi_two_level_coarse(volume->solver)
                     ? emi_tracked_backend(&inputs, volume, budget)
                     : emi_exact_backend(&inputs, volume, s->factors.keys[0], budget);
    return emi_comm_agree(d->comm, s->backend ? EMI_OK : emi_fail_memory(report, "the solver"), report);
}

static emi_status plan_ions(emi_implicit *s, emi_report *report) {
    double began = emi_machine_clock();
    emi_status status = emi_ions_plan(s->ions, &s->pool, report);
    s->base.in.volume.stats->seconds[EMI_PHASE_ANALYSIS] += emi_machine_clock() - began;
    return status;
}

emi_status emi_implicit_plan(emi_stepper *stepper, emi_report *report, emi_stepper_plan *plan) {
    emi_implicit *s = (emi_implicit *)stepper;
    const emi_discretisation *d = s->nodes.d;
    find_key(s);
    emi_status status =
        s->backend ? EMI_OK : create_backend(s, d->surface.facet_count > 0 || !s->ions, report);
    if (status == EMI_OK && s->ions)
        status = plan_ions(s, report);
    if (status != EMI_OK)
        return status;
    const emi_backend *b = s->backend;
    double steps = expected_steps(s), factors = fmin(b->capacity, 1 + steps / EMI_STEPS_FOR_A_FACTOR);
    double step_seconds =
        EMI_NEWTON_OVER_RUSH_LARSEN * emi_workload_model_seconds(&d->surface) / nodes_per_site(d) +
        EMI_IMPLICIT_NODE_SECONDS * (double)d->surface.node_count + b->step_seconds +
        (EMI_SOLVES_FOR_A_STEP + b->least_solves - 1) * b->solve_seconds;
    *plan = (emi_stepper_plan){.solver = b->name,
                               .reason = b->reason,
                               .dofs = b->dofs,
                               .steps = (int64_t)fmin(steps, 1e18),
                               .bytes = stepper->in.other_bytes + own_bytes(&stepper->in) + b->bytes,
                               .seconds = factors * b->factor_seconds + steps * step_seconds};
    if (s->ions) {
        emi_cost ions = emi_ions_cost(s->ions);
        plan->bytes += ions.bytes;
        plan->seconds += emi_cost_seconds(ions, steps);
    }
    if (stepper->hazards.edges.moving && isinf(s->most_step))
        emi_warn_at(
            report, "moving-edge", stepper->hazards.edges.moving,
            "an expression here makes a pulse at a time that depends on the place, so steps cannot land on "
            "it and may "
            "pass over a short pulse; set time.max_step below the shortest pulse's duration");
    return EMI_OK;
}

/* No other job adopts the new backend, since a run of its own would not start with it. */
emi_status emi_implicit_replace_backend(emi_implicit *s, emi_report *report) {
    s->backend->ops->destroy(s->backend);
    s->backend = NULL;
    s->key = 0;
    s->tracker_gave_up = true;
    return create_backend(s, false, report);
}

bool emi_implicit_adopt(emi_stepper *stepper, emi_stepper *donor) {
    emi_implicit *s = (emi_implicit *)stepper, *from = (emi_implicit *)donor;
    if (donor->ops != stepper->ops || s->backend)
        return false;
    find_key(s);
    if (from->key != s->key)
        return false;
    s->backend = from->backend;
    from->backend = NULL;
    emi_backend_inputs inputs = backend_inputs(s);
    s->backend->ops->transfer(s->backend, &inputs);
    return true;
}
