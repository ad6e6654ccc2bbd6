/* A simulation's making and settings. */
#include "sim/sim.h"
#include "support/machine.h"
#include "support/report.h"

#include <math.h>
#include <stdlib.h>

static emi_status find_form(emi_sim *sim, emi_report *report) {
    const emi_domain *domain = &sim->domain;
    if (!emi_ground_find(domain, &sim->pool, &sim->ground))
        return emi_fail_memory(report, "the mesh's parts");
    sim->ground.ranks = sim->share.ranks;
    sim->whole = sim->surface;
    sim->form = (emi_form){.space = &domain->space,
                           .epsilon = sim->problem->method.epsilon,
                           .penalty = sim->problem->method.penalty,
                           .materials = domain->materials,
                           .conductivities = domain->conductivities,
                           .fixed = domain->fixed,
                           .facets = sim->surface.facet_of_side,
                           .pins = sim->ground.pins,
                           .pin_count = sim->ground.count};
    return EMI_OK;
}

static emi_status build(emi_sim *sim, const emi_files *files, emi_report *report) {
    size_t known_faults = emi_report_fault_count(report);
    emi_status status = emi_domain_create(sim->problem, files, &sim->pool, report, &sim->domain);
    if (status == EMI_OK)
        status = emi_surface_create(sim->problem, &sim->domain, files, &sim->pool, report, &sim->surface);
    emi_status (*const stages[])(emi_sim *, emi_report *) = {find_form, emi_stimuli_create, emi_loads_create,
                                                             emi_probes_create, emi_measures_create};
    for (size_t i = 0; status == EMI_OK && i < sizeof stages / sizeof *stages; i++)
        status = stages[i](sim, report);
    if (status == EMI_OK && sim->problem->manufactured)
        status = emi_exact_create(sim, report);
    if (emi_report_fault_count(report) > known_faults)
        return emi_report_fault(report, known_faults)->status;
    if (status == EMI_OK && sim->share.ranks)
        status = emi_share_narrow(sim, report);
    return status == EMI_OK ? emi_snapshots_create(sim, report) : status;
}

emi_status emi_sim_create_on(const emi_communicator *comm, const emi_job *job, const emi_files *files,
                             emi_report *report, emi_sim **sim) {
    double began = emi_machine_clock();
    emi_sim *made = *sim = calloc(1, sizeof *made);
    if (!made)
        return emi_comm_agree(comm, emi_fail_memory(report, "a simulation"), report);
    made->share.ranks = comm;
    made->problem = emi_job_problem(job);
    emi_sim_limit_threads(made, emi_machine_threads());
    emi_sim_limit_memory(made, emi_machine_memory());
    emi_status status = emi_sim_agree(made, build(made, files, report), report);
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
    emi_circuit_destroy(sim->circuit);
    emi_circuit_destroy(sim->spare);
    emi_membranes_destroy(sim);
    emi_mesh_destroy(sim->domain.mesh);
    emi_pool_release(&sim->pool);
    free(sim);
}

void emi_sim_limit_threads(emi_sim *sim, int threads) {
    int asked = sim->share.ranks ? 1 : sim->problem->resources.threads;
    if (sim->stage == EMI_CREATED && threads > 0)
        sim->threads = asked > 0 && asked < threads ? asked : threads;
}

void emi_sim_limit_memory(emi_sim *sim, double bytes) {
    double asked = sim->problem->resources.memory_bytes;
    if (sim->stage == EMI_CREATED && bytes > 0)
        sim->memory = asked > 0 ? fmin(asked, bytes) : bytes;
}

emi_status emi_sim_set_output_folder(emi_sim *sim, const char *folder) {
    sim->folder = emi_pool_string(&sim->pool, folder);
    return sim->folder ? EMI_OK : EMI_MEMORY;
}

void emi_sim_set_tick(emi_sim *sim, bool (*tick)(void *context, double time), void *context) {
    sim->tick = tick;
    sim->tick_context = context;
}
