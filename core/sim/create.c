/* A simulation's making and settings. */
#include "sim/forcing/job_loads.h"
#include "sim/setup/partition.h"
#include "sim/setup/plausibility.h"
#include "sim/simulation.h"
#include "support/machine.h"
#include "support/report.h"

#include <math.h>
#include <stdlib.h>

/* A manufactured problem may have any size and shape, so only a real one is warned of its unit or geometry.
 */
static emi_status pose_problem(emi_sim *sim, emi_report *report) {
    const emi_problem *problem = sim->d.problem;
    if (problem->manufactured)
        return emi_manufactured_create(&sim->loads, &sim->passive, sim->electrolyte, report,
                                       &sim->manufactured);
    emi_report_set_place(report, "/mesh/unit");
    emi_mesh_check_unit(sim->d.domain.mesh, problem->mesh.unit_in_cm, report);
    emi_report_set_place(report, "");
    return emi_check_geometry(&sim->d, report);
}

/* Applies the job to the whole mesh. Stages go on past a fault where they can, so that the report has all. */
static emi_status apply_job(emi_sim *sim, emi_report *report) {
    emi_status status = emi_stimuli_create(&sim->d, &sim->pool, report, &sim->stimuli);
    if (status == EMI_OK)
        status = emi_loads_create(&sim->d, &sim->stimuli, &sim->pool, report, &sim->loads);
    if (status == EMI_OK)
        status = pose_problem(sim, report);
    return status == EMI_OK ? emi_observers_create(&sim->d, &sim->pool, report, &sim->observers) : status;
}

static emi_status keep_own_part(emi_sim *sim, emi_report *report) {
    if (!emi_partition(&sim->d, &sim->pool))
        return emi_fail_memory(report, "this rank's part of the mesh");
    emi_stimuli_partition(&sim->stimuli, &sim->d, &sim->pool);
    emi_loads_partition(&sim->loads);
    return EMI_OK;
}

static emi_status build(emi_sim *sim, const emi_problem *problem, const emi_communicator *comm,
                        const emi_files *files, emi_report *report) {
    size_t known_faults = emi_report_fault_count(report);
    emi_status status = emi_discretisation_create(problem, comm, files, &sim->pool, report, &sim->d);
    if (status == EMI_OK && problem->ions.count)
        status = emi_electrolyte_create(&sim->d, &sim->pool, report, &sim->electrolyte);
    if (status == EMI_OK)
        status = apply_job(sim, report);
    if (emi_report_fault_count(report) > known_faults)
        return emi_report_fault(report, known_faults)->status;
    if (status == EMI_OK && comm)
        status = keep_own_part(sim, report);
    if (status == EMI_OK)
        status = emi_observers_allocate(&sim->observers, &sim->pool, report);
    if (status == EMI_OK)
        status = emi_prepace_create(&sim->d, &sim->pool, report, &sim->prepace);
    return status == EMI_OK ? emi_passive_create(&sim->d, &sim->pool, report, &sim->passive) : status;
}

emi_status emi_sim_create_on(const emi_communicator *comm, const emi_job *job, const emi_files *files,
                             emi_report *report, emi_sim **sim) {
    double began = emi_machine_clock();
    emi_sim *made = *sim = calloc(1, sizeof *made);
    if (!made)
        return emi_comm_agree(comm, emi_fail_memory(report, "a simulation"), report);
    emi_status status = emi_comm_agree(comm, build(made, emi_job_problem(job), comm, files, report), report);
    emi_sim_limit_threads(made, emi_machine_threads());
    emi_sim_limit_memory(made, emi_machine_memory());
    made->stats.seconds[EMI_PHASE_MESH] = emi_machine_clock() - began;
    if (status != EMI_OK) {
        emi_sim_destroy(made);
        *sim = NULL;
    }
    return status;
}

emi_status emi_sim_create(const emi_job *job, const emi_files *files, emi_report *report, emi_sim **sim) {
    return emi_sim_create_on(NULL, job, files, report, sim);
}

void emi_sim_destroy(emi_sim *sim) {
    if (!sim)
        return;
    emi_stepper_destroy(sim->stepper);
    emi_manufactured_release(sim->manufactured);
    emi_discretisation_release(&sim->d);
    emi_pool_release(&sim->pool);
    free(sim);
}

void emi_sim_limit_threads(emi_sim *sim, int threads) {
    int asked = sim->d.comm ? 1 : sim->d.problem->resources.threads;
    if (sim->stage == EMI_CREATED && threads > 0)
        sim->thread_limit = asked > 0 && asked < threads ? asked : threads;
}

void emi_sim_limit_memory(emi_sim *sim, double bytes) {
    double asked = sim->d.problem->resources.memory_bytes;
    if (sim->stage == EMI_CREATED && bytes > 0)
        sim->memory_limit = asked > 0 ? fmin(asked, bytes) : bytes;
}

emi_status emi_sim_set_output_folder(emi_sim *sim, const char *folder) {
    sim->observers.snapshots.folder = emi_pool_string(&sim->pool, folder);
    return sim->observers.snapshots.folder ? EMI_OK : EMI_MEMORY;
}

void emi_sim_set_tick(emi_sim *sim, bool (*tick)(void *context, double time), void *context) {
    sim->tick = tick;
    sim->tick_context = context;
}
