#include "sim/steppers.h"

#include "base/costs.h"
#include "sim/implicit/implicit.h"
#include "sim/splitting/splitting.h"

emi_status emi_sim_create_stepper(emi_sim *sim, emi_scheme scheme, emi_report *report,
                                  emi_stepper **stepper) {
    emi_stepper_inputs in = {
        .volume = {&sim->d, sim->observers.probes.points, sim->thread_limit, &sim->stats},
        .passive = &sim->passive,
        .electrolyte = sim->electrolyte,
        .stimuli = &sim->stimuli,
        .loads = &sim->loads,
        .source = emi_manufactured_source(sim->manufactured),
        .monitored = !sim->manufactured,
        .start = &sim->start,
        .memory = sim->memory_limit,
        .other_bytes = EMI_PROCESS_BYTES + emi_discretisation_bytes(&sim->d) + sim->start.bytes};
    return (scheme == EMI_SCHEME_SPLITTING ? emi_splitting_create : emi_implicit_create)(&in, report,
                                                                                         stepper);
}

emi_status emi_sim_create_stand_in(emi_sim *sim, emi_scheme scheme, emi_report *report,
                                   emi_stepper **stepper) {
    emi_status status =
        emi_comm_agree(sim->d.comm, emi_sim_create_stepper(sim, scheme, report, stepper), report);
    if (status == EMI_OK)
        status = (*stepper)->ops->plan(*stepper, report, &(emi_stepper_plan){0});
    return status == EMI_OK ? (*stepper)->ops->prepare(*stepper, report) : status;
}

emi_status emi_sim_relieve_stepper(emi_sim *sim, emi_report *report) {
    emi_stepper *fixed = sim->stepper, *implicit = NULL;
    if (fixed->ops->scheme != EMI_SCHEME_SPLITTING || fixed->finished ||
        !(fixed->findings.of[EMI_FOUND_STIFF].size > 0))
        return EMI_OK;
    fixed->findings.of[EMI_FOUND_STIFF].time = fixed->clock.time;
    emi_findings_report(&fixed->findings, EMI_FOUND_STIFF, &sim->d, report);
    emi_patch *const *patches = emi_splitting_retire(fixed);
    emi_status status = emi_sim_create_stand_in(sim, EMI_SCHEME_IMPLICIT, report, &implicit);
    if (status == EMI_OK)
        status = emi_comm_agree(sim->d.comm,
                                emi_implicit_take_over(implicit, fixed, patches)
                                    ? EMI_OK
                                    : emi_fail_memory(report, "the membranes"),
                                report);
    sim->stepper = status == EMI_OK ? implicit : fixed;
    emi_stepper_destroy(status == EMI_OK ? fixed : implicit);
    return status;
}
