/* From a created simulation to a prepared one: choosing the stepper, planning and factorising. */
#include "base/costs.h"
#include "sim/forcing/balance.h"
#include "sim/steppers.h"
#include "support/machine.h"
#include "support/report.h"

#include <math.h>
#include <stdio.h>

static emi_status start_stepper(emi_sim *sim, emi_report *report) {
    if (sim->stepper) { /* from emi_sim_adopt; the limit may have changed since */
        sim->stepper->in.memory = sim->memory_limit;
        return EMI_OK;
    }
    emi_status status = emi_sim_create_stepper(
        sim, sim->d.problem->step > 0 ? EMI_SCHEME_SPLITTING : EMI_SCHEME_IMPLICIT, report, &sim->stepper);
    if (status == EMI_OK &&
        !emi_traces_plan(&sim->observers.measures.traces, &sim->stepper->stripes, &sim->pool))
        return emi_fail_memory(report, "the measures");
    return status;
}

/* Another job's final state replaces the paced one. */
static bool must_pace(const emi_sim *sim) {
    return sim->prepace.count && !sim->start.v;
}

/* Time falls with about the square root of the threads, since the solves are bound by memory. */
static void fill_plan(emi_sim *sim, const emi_stepper_plan *plan) {
    const emi_discretisation *d = &sim->d;
    const emi_problem *problem = d->problem;
    snprintf(sim->solver_reason, sizeof sim->solver_reason, "%s", plan->reason);
    sim->plan = (emi_plan){.dimension = d->domain.space.dimension,
                           .cells = d->domain.region_count - 1,
                           .threads = sim->thread_limit,
                           .elements = d->domain.mesh->element_count,
                           .dofs = plan->dofs,
                           .membrane_nodes = (int64_t)d->whole.node_count,
                           .steps = plan->steps,
                           .samples = emi_sample_count(problem),
                           .solver = plan->solver,
                           .solver_reason = sim->solver_reason,
                           .memory_bytes = plan->bytes,
                           .seconds = (plan->seconds + (must_pace(sim) ? sim->prepace.seconds : 0)) /
                                          sqrt(sim->thread_limit) +
                                      EMI_ELEMENT_SECONDS * d->domain.mesh->element_count};
}

emi_status emi_sim_plan(emi_sim *sim, emi_report *report, const emi_plan **plan) {
    if (sim->stage == EMI_SPENT)
        return emi_fail(report, EMI_INVALID, "the simulation has failed or given its matrix away");
    if (sim->stage == EMI_CREATED) {
        emi_stepper_plan expected;
        emi_status status = emi_comm_agree(sim->d.comm, start_stepper(sim, report), report);
        if (status == EMI_OK)
            status = sim->stepper->ops->plan(sim->stepper, report, &expected);
        if (status == EMI_OK)
            status = emi_loads_foresee_balance(&sim->loads, report);
        sim->stage = status == EMI_OK ? EMI_PLANNED : EMI_SPENT;
        if (status != EMI_OK)
            return status;
        fill_plan(sim, &expected);
        emi_snapshots_check_folder(&sim->observers.snapshots, report);
    }
    if (plan)
        *plan = &sim->plan;
    return EMI_OK;
}

/* Pacing may take long, and validation ends with the plan. So the plan is made from the unpaced states, and a
 * stepper with the paced ones then takes over its analysis. */
static emi_status start_from_paced_states(emi_sim *sim, emi_report *report) {
    double began = emi_machine_clock();
    emi_status status = emi_prepace_run(&sim->prepace, &sim->d, &sim->pool, report);
    sim->stats.seconds[EMI_PHASE_MEMBRANES] += emi_machine_clock() - began;
    if (status != EMI_OK)
        return status;
    emi_stepper *unpaced = sim->stepper;
    sim->stepper = NULL;
    status = emi_comm_agree(sim->d.comm, start_stepper(sim, report), report);
    if (status == EMI_OK)
        sim->stepper->ops->adopt(sim->stepper, unpaced);
    emi_stepper_destroy(unpaced);
    return status == EMI_OK ? sim->stepper->ops->plan(sim->stepper, report, &(emi_stepper_plan){0}) : status;
}

emi_status emi_sim_prepare(emi_sim *sim, emi_report *report) {
    emi_status status = emi_sim_plan(sim, report, NULL);
    if (status != EMI_OK || sim->stage == EMI_PREPARED)
        return status;
    emi_threads_enter(&sim->threads, sim->thread_limit);
    if (must_pace(sim))
        status = start_from_paced_states(sim, report);
    if (status == EMI_OK)
        status = emi_loads_prepare(&sim->loads, report);
    if (status == EMI_OK)
        status = sim->stepper->ops->prepare(sim->stepper, report);
    status = emi_comm_agree(sim->d.comm, status, report);
    if (status == EMI_OK)
        status = emi_sim_relieve_stepper(sim, report);
    sim->stage = status == EMI_OK ? EMI_PREPARED : EMI_SPENT;
    if (status == EMI_OK)
        emi_observers_start(&sim->observers, sim->stepper);
    emi_threads_leave(&sim->threads);
    return status;
}

bool emi_sim_adopt(emi_sim *sim, emi_sim *donor) {
    if (sim->stage != EMI_CREATED || donor->stage != EMI_PREPARED)
        return false;
    emi_report *report = emi_report_create();
    bool started = emi_comm_max(sim->d.comm, !report || start_stepper(sim, report) != EMI_OK) == 0;
    emi_report_destroy(report);
    if (!started) { /* planning will meet the same fault, and report it */
        emi_stepper_destroy(sim->stepper);
        sim->stepper = NULL;
        return false;
    }
    bool adopted = sim->stepper->ops->adopt(sim->stepper, donor->stepper);
    donor->stage = adopted ? EMI_SPENT : donor->stage;
    return adopted;
}
