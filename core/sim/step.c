/* The time loop. It allocates only when a clamp that lets go changes the matrix. */
#include "sim/sim.h"
#include "support/machine.h"
#include "support/report.h"

/* Sets the stimuli and the loads for the coming step. */
static emi_status set_inputs(emi_sim *sim, double t, emi_report *report) {
    emi_status status = emi_stimuli_update(sim, report);
    if (status == EMI_OK)
        status = emi_loads_update(sim, t, report);
    if (status != EMI_OK)
        return status;
    if (sim->problem->manufactured)
        emi_exact_force(sim);
    if (sim->stimuli.switched)
        return emi_sim_use_circuit(sim, report);
    if (sim->stimuli.levels_changed || sim->problem->manufactured)
        emi_membranes_update(sim);
    return sim->loads.levels_changed ? emi_circuit_update_offset(sim, report) : EMI_OK;
}

static emi_status take_step(emi_sim *sim, emi_report *report) {
    double t = emi_step_time(sim->problem, sim->step + 1);
    emi_status status = set_inputs(sim, t, report);
    if (status != EMI_OK)
        return status;
    double began = emi_machine_clock();
    status = emi_membranes_step(sim, report);
    sim->stats.seconds[EMI_PHASE_MEMBRANES] += emi_machine_clock() - began;
    if (status == EMI_OK)
        status = emi_circuit_step(sim, t, report);
    if (status != EMI_OK)
        return status;
    sim->step++;
    return emi_sim_finished(sim) && sim->problem->manufactured ? emi_exact_measure(sim, report) : EMI_OK;
}

/* Time 0 is recorded with the first step, so that a run restored from a checkpoint does not record it. */
static emi_status record(emi_sim *sim, emi_report *report) {
    emi_measures_observe(sim);
    return emi_snapshots_observe(sim, report);
}

static emi_status step_to_sample(emi_sim *sim, emi_report *report) {
    for (bool go_on = true; go_on && !emi_sim_finished(sim);) {
        emi_threads_adapt(&sim->team, sim->threads);
        emi_status status = sim->step == 0 ? record(sim, report) : EMI_OK;
        if (status == EMI_OK)
            status = take_step(sim, report);
        if (status == EMI_OK)
            status = record(sim, report);
        if (status != EMI_OK)
            return status;
        go_on = (!sim->tick || sim->tick(sim->tick_context, emi_sim_time(sim))) && !emi_sim_at_sample(sim);
    }
    return EMI_OK;
}

emi_status emi_sim_advance(emi_sim *sim, emi_report *report) {
    if (sim->stage != EMI_PREPARED)
        return emi_fail(report, EMI_INVALID, "the simulation is not prepared, or has failed");
    emi_threads_enter(&sim->team, sim->threads);
    emi_status status = step_to_sample(sim, report);
    emi_threads_leave(&sim->team);
    if (status != EMI_OK)
        sim->stage = EMI_SPENT;
    return status;
}

bool emi_sim_at_sample(const emi_sim *sim) {
    return sim->step % sim->problem->steps_per_sample == 0 || emi_sim_finished(sim);
}

bool emi_sim_finished(const emi_sim *sim) {
    return sim->step >= sim->problem->steps;
}

double emi_sim_time(const emi_sim *sim) {
    return emi_step_time(sim->problem, sim->step);
}
