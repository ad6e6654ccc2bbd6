/* The time loop. */
#include "sim/steppers.h"
#include "support/report.h"

/* Time 0 is observed with the first step, so that a run restored from a checkpoint does not observe it. */
static emi_status take_step(emi_sim *sim, emi_report *report) {
    emi_stepper *stepper = sim->stepper;
    emi_status status =
        stepper->clock.count == 0 ? emi_observers_observe(&sim->observers, stepper, report) : EMI_OK;
    if (status == EMI_OK)
        status = stepper->ops->step(stepper, report);
    if (status == EMI_OK && stepper->finished)
        status = emi_manufactured_measure(sim->manufactured, stepper, report);
    if (status == EMI_OK)
        status = emi_observers_observe(&sim->observers, stepper, report);
    return status == EMI_OK ? emi_sim_relieve_stepper(sim, report) : status;
}

static emi_status step_to_sample(emi_sim *sim, emi_report *report) {
    for (bool go_on = true; go_on && !emi_sim_finished(sim);) {
        emi_threads_adapt(&sim->threads, sim->thread_limit);
        emi_status status =
            emi_observers_have_sample_due(&sim->observers, sim->stepper) ? EMI_OK : take_step(sim, report);
        if (status != EMI_OK)
            return status;
        emi_observers_move_on(&sim->observers, sim->stepper);
        go_on = (!sim->tick || sim->tick(sim->tick_context, emi_sim_time(sim))) && !emi_sim_at_sample(sim);
    }
    return EMI_OK;
}

emi_status emi_sim_advance(emi_sim *sim, emi_report *report) {
    if (sim->stage != EMI_PREPARED)
        return emi_fail(report, EMI_INVALID, "the simulation is not prepared, or has failed");
    emi_threads_enter(&sim->threads, sim->thread_limit);
    emi_status status = step_to_sample(sim, report);
    emi_threads_leave(&sim->threads);
    if (status != EMI_OK)
        sim->stage = EMI_SPENT;
    return status;
}

bool emi_sim_at_sample(const emi_sim *sim) {
    return sim->observers.at_sample || sim->observers.time == 0;
}

bool emi_sim_finished(const emi_sim *sim) {
    return emi_observers_are_finished(&sim->observers);
}

double emi_sim_time(const emi_sim *sim) {
    return sim->observers.time;
}
