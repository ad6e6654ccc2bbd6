/* Making a circuit: its matrix, and the solver that the job asks for. */
#include "fem/assemble.h"
#include "fem/continuous.h"
#include "sim/riesz.h"
#include "sim/sim.h"
#include "support/intern.h"
#include "support/machine.h"
#include "support/report.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

uint64_t emi_circuit_key(const emi_sim *sim, const double *conductances) {
    const emi_problem *problem = sim->problem;
    const emi_domain *domain = &sim->domain;
    const emi_mesh *mesh = domain->mesh;
    const emi_method *method = &problem->method;
    const emi_solver_spec *solver = &problem->solver;
    size_t elements = mesh->element_count, sides = elements * domain->space.sides;
    const double settings[] = {domain->space.unit,
                               method->continuous,
                               method->degree,
                               method->epsilon,
                               method->penalty,
                               solver->type,
                               solver->norm,
                               solver->inverse,
                               solver->multigrid_coarse,
                               solver->tolerance,
                               solver->absolute_tolerance,
                               solver->max_iterations,
                               solver->reuse_tolerance,
                               emi_circuit_reuses(sim)};
    uint64_t key = emi_hash(0, settings, sizeof settings);
    key = emi_hash(key, mesh->points, sizeof(double[3]) * mesh->vertex_count);
    key = emi_hash(key, mesh->elements, sizeof(emi_index) * sides);
    key = emi_hash(key, domain->space.regions, sizeof(int32_t) * elements);
    key = emi_hash(key, domain->fixed, sides);
    for (int32_t region = 0; region < domain->region_count; region++)
        key = emi_hash(key, &domain->conductivities[domain->materials[region]], sizeof(emi_tensor));
    key = emi_hash(key, sim->whole.sides, sizeof(emi_index) * sim->whole.facet_count);
    key = emi_hash(key, conductances, sizeof(double) * sim->whole.facet_count);
    for (size_t i = 0; i < sim->probes.point_count; i++) {
        const emi_point_probe *point = &sim->probes.points[i];
        key = emi_hash(key + (uint64_t)point->element, point->weights, sizeof point->weights);
    }
    return key;
}

/* The unknowns on the membranes and under the probes of u. */
static bool find_focus(const emi_sim *sim, emi_circuit *c) {
    size_t unknowns = emi_space_unknowns(&sim->domain.space), size = c->matrix.size;
    bool *marks = emi_pool_new(&c->pool, bool, unknowns);
    int32_t *focus =
        emi_pool_new(&c->pool, int32_t, 2 * sim->surface.node_count + size * sim->probes.point_count);
    if (c->pool.failed)
        return false;
    for (size_t node = 0; node < sim->surface.node_count; node++)
        marks[sim->surface.unknowns[node][0]] = marks[sim->surface.unknowns[node][1]] = true;
    for (size_t i = 0; i < sim->probes.point_count; i++)
        if (emi_space_owns(&sim->domain.space, sim->probes.points[i].element))
            memset(marks + emi_space_first_unknown(&sim->domain.space, sim->probes.points[i].element), true,
                   size);
    for (size_t i = 0; i < unknowns; i++)
        if (marks[i])
            focus[c->system.interface_count++] = (int32_t)i;
    c->system.interface = focus;
    emi_pool_free(&c->pool, marks);
    return true;
}

static emi_status create_solver(const emi_sim *sim, double solves, emi_report *report, emi_circuit *c) {
    snprintf(c->reason, sizeof c->reason, "the job asks for it");
    if (sim->share.ranks)
        return sim->share.ranks->backend->create_solver(sim, &c->system, solves, report, c->reason,
                                                        &c->solver);
    switch (sim->problem->solver.type) {
    case EMI_SOLVER_AUTO:
        return emi_solver_choose(&c->system, solves, report, &c->solver, c->reason);
    case EMI_SOLVER_DIRECT:
        return emi_solver_direct(&c->system, report, &c->solver);
    case EMI_SOLVER_TWO_LEVEL:
        return emi_two_level_create(&c->system, report, &c->solver);
    default:
        return emi_riesz_create(sim, report, c);
    }
}

static emi_status build(emi_sim *sim, emi_budget budget, emi_report *report, emi_circuit *c) {
    const emi_problem *problem = sim->problem;
    double began = emi_machine_clock();
    emi_form form = sim->form;
    form.conductances = c->conductances;
    emi_status status = emi_assemble(&form, sim->threads, budget.bytes, &c->pool, report, &c->matrix);
    if (status != EMI_OK)
        return status;
    bool continuous = problem->method.continuous;
    c->system = (emi_system){.matrix = &c->matrix,
                             .subspace = continuous ? &c->continuous : NULL,
                             .coarse = continuous ? NULL : &c->continuous,
                             .symmetric = form.epsilon == -1,
                             .threads = sim->threads,
                             .max_iterations = problem->solver.max_iterations,
                             .memory = budget.bytes - emi_blocks_bytes(&c->matrix)};
    if (!emi_continuous_embedding(&sim->domain.space, !continuous, &c->pool, &c->continuous) ||
        !find_focus(sim, c))
        return emi_fail_memory(report, "the matrix");
    double assembled = emi_machine_clock();
    status = create_solver(sim, budget.solves, report, c);
    sim->stats.seconds[EMI_PHASE_ASSEMBLY] += assembled - began;
    sim->stats.seconds[EMI_PHASE_ANALYSIS] += emi_machine_clock() - assembled;
    if (status == EMI_OK && c->solver->cost.bytes > c->system.memory)
        return emi_fail_at(
            report, EMI_MEMORY, "/solver",
            "the factor cannot fit in memory: the %s solver needs about %.3g GB, and %.3g GB are "
            "left for it; use a coarser mesh%s",
            c->solver->name, c->solver->cost.bytes / 1e9, c->system.memory / 1e9,
            problem->solver.type == EMI_SOLVER_DIRECT ? ", or the solver \"auto\"" : "");
    return status;
}

emi_status emi_circuit_create(emi_sim *sim, const double *conductances, emi_budget budget, emi_report *report,
                              emi_circuit **circuit) {
    emi_circuit *c = *circuit = calloc(1, sizeof *c);
    if (!c || !(c->conductances = emi_pool_new(&c->pool, double, sim->whole.facet_count)))
        return emi_fail_memory(report, "the matrix");
    memcpy(c->conductances, conductances, sim->whole.facet_count * sizeof *conductances);
    c->length = emi_space_unknowns(&sim->domain.space);
    c->key = emi_circuit_key(sim, conductances);
    return emi_sim_agree(sim, build(sim, budget, report, c), report);
}

void emi_circuit_destroy(emi_circuit *circuit) {
    if (!circuit)
        return;
    emi_solver_destroy(circuit->solver);
    emi_pool_release(&circuit->pool);
    free(circuit);
}
