/* Making a volume operator: its matrix, and the solver that the job asks for. */
#include "fem/assemble.h"
#include "fem/continuous.h"
#include "sim/volume/backend.h"
#include "sim/volume/operator.h"
#include "sim/volume/riesz.h"
#include "support/intern.h"
#include "support/machine.h"
#include "support/report.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

uint64_t emi_volume_base_key(const emi_discretisation *d, bool reuses) {
    const emi_problem *problem = d->problem;
    const emi_domain *domain = &d->domain;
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
                               reuses};
    uint64_t key = emi_hash(0, settings, sizeof settings);
    key = emi_hash(key, mesh->points, sizeof(double[3]) * mesh->vertex_count);
    key = emi_hash(key, mesh->elements, sizeof(emi_index) * sides);
    key = emi_hash(key, domain->space.regions, sizeof(int32_t) * elements);
    key = emi_hash(key, domain->fixed, sides);
    if (d->form.scales)
        key = emi_hash(key, d->form.scales, sizeof(double) * elements);
    for (int32_t region = 0; region < domain->region_count; region++)
        key = emi_hash(key, &domain->conductivities[domain->tensors[region]], sizeof(emi_tensor));
    return emi_hash(key, d->whole.sides, sizeof(emi_index) * d->whole.facet_count);
}

uint64_t emi_volume_key(const emi_volume_inputs *in, uint64_t base_key, const double *conductances) {
    return emi_volume_points_key(in,
                                 emi_hash(base_key, conductances, sizeof(double) * in->d->whole.facet_count));
}

uint64_t emi_volume_points_key(const emi_volume_inputs *in, uint64_t key) {
    for (size_t i = 0; i < in->points.count; i++) {
        const emi_volume_point *point = &in->points.items[i];
        key = emi_hash(key + (uint64_t)point->element, point->weights, sizeof point->weights);
    }
    return key;
}

/* The unknowns on the membranes and under the probes of u. */
static bool find_interface_unknowns(emi_volume *volume) {
    const emi_discretisation *d = volume->in.d;
    emi_volume_points points = volume->in.points;
    size_t unknowns = emi_space_unknowns(&d->domain.space), size = volume->matrix.size;
    bool *marks = emi_pool_new(&volume->pool, bool, unknowns);
    int32_t *interface =
        emi_pool_new(&volume->pool, int32_t, 2 * d->surface.node_count + size * points.count);
    if (volume->pool.failed)
        return false;
    for (size_t node = 0; node < d->surface.node_count; node++)
        marks[d->surface.unknowns[node][0]] = marks[d->surface.unknowns[node][1]] = true;
    for (size_t i = 0; i < points.count; i++)
        if (emi_space_owns(&d->domain.space, points.items[i].element))
            memset(marks + emi_space_first_unknown(&d->domain.space, points.items[i].element), true, size);
    for (size_t i = 0; i < unknowns; i++)
        if (marks[i])
            interface[volume->system.interface_count++] = (int32_t)i;
    volume->system.interface = interface;
    emi_pool_free(&volume->pool, marks);
    return true;
}

static emi_status create_solver(emi_volume *volume, emi_budget budget, emi_report *report) {
    double solves = budget.solves;
    const emi_discretisation *d = volume->in.d;
    snprintf(volume->reason, sizeof volume->reason, "the job asks for it");
    if (d->comm)
        return d->comm->backend->create_solver(d, &volume->system, solves, report, volume->reason,
                                               &volume->solver);
    switch (budget.direct      ? EMI_SOLVER_DIRECT
            : budget.two_level ? EMI_SOLVER_TWO_LEVEL
                               : d->problem->solver.type) {
    case EMI_SOLVER_AUTO:
        return emi_solver_choose(&volume->system, solves, report, &volume->solver, volume->reason);
    case EMI_SOLVER_DIRECT:
        return emi_solver_direct(&volume->system, report, &volume->solver);
    case EMI_SOLVER_TWO_LEVEL:
        return emi_two_level_create(&volume->system, report, &volume->solver);
    default:
        return emi_riesz_create(d, volume->conductances, &volume->system, &volume->pool, report,
                                &volume->solver);
    }
}

static emi_status build(emi_volume *volume, emi_budget budget, emi_report *report) {
    const emi_discretisation *d = volume->in.d;
    const emi_problem *problem = d->problem;
    double began = emi_machine_clock();
    emi_form form = d->form;
    form.conductances = volume->conductances;
    emi_status status =
        emi_assemble(&form, volume->in.threads, budget.bytes, &volume->pool, report, &volume->matrix);
    if (status != EMI_OK)
        return status;
    bool continuous = problem->method.continuous;
    volume->system = (emi_system){.matrix = &volume->matrix,
                                  .subspace = continuous ? &volume->continuous : NULL,
                                  .coarse = continuous ? NULL : &volume->continuous,
                                  .symmetric = form.epsilon == -1,
                                  .tracking = budget.tracking,
                                  .threads = volume->in.threads,
                                  .max_iterations = problem->solver.max_iterations,
                                  .memory = budget.bytes - emi_blocks_bytes(&volume->matrix)};
    if (!emi_continuous_embedding(&d->domain.space, !continuous, &volume->pool, &volume->continuous) ||
        !find_interface_unknowns(volume))
        return emi_fail_memory(report, "the matrix");
    double assembled = emi_machine_clock();
    status = create_solver(volume, budget, report);
    volume->in.stats->seconds[EMI_PHASE_ASSEMBLY] += assembled - began;
    volume->in.stats->seconds[EMI_PHASE_ANALYSIS] += emi_machine_clock() - assembled;
    if (status == EMI_OK && volume->solver->cost.bytes > volume->system.memory)
        return emi_fail_at(
            report, EMI_MEMORY, "/solver",
            "the factor cannot fit in memory: the %s solver needs about %.3g GB, and %.3g GB are "
            "left for it; use a coarser mesh%s",
            volume->solver->name, volume->solver->cost.bytes / 1e9, volume->system.memory / 1e9,
            problem->solver.type == EMI_SOLVER_DIRECT ? ", or the solver \"auto\"" : "");
    return status;
}

emi_status emi_volume_create(const emi_volume_inputs *in, const double *conductances, emi_budget budget,
                             emi_report *report, emi_volume **made) {
    const emi_discretisation *d = in->d;
    emi_volume *volume = *made = calloc(1, sizeof *volume);
    if (!volume || !(volume->conductances = emi_pool_new(&volume->pool, double, d->whole.facet_count)))
        return emi_comm_agree(d->comm, emi_fail_memory(report, "the matrix"), report);
    memcpy(volume->conductances, conductances, d->whole.facet_count * sizeof *conductances);
    volume->in = *in;
    volume->length = emi_space_unknowns(&d->domain.space);
    return emi_comm_agree(d->comm, build(volume, budget, report), report);
}

void emi_volume_destroy(emi_volume *volume) {
    if (!volume)
        return;
    emi_solver_destroy(volume->solver);
    emi_pool_release(&volume->pool);
    free(volume);
}

double emi_volume_vector_bytes(const emi_discretisation *d) {
    return (2 * sizeof(double) + sizeof(int32_t)) * (double)emi_space_unknowns(&d->domain.space);
}

bool emi_volume_allocate(emi_volume *volume) {
    volume->rhs = emi_pool_new(&volume->pool, double, volume->length);
    volume->rhs_is_zero = true;
    volume->solution = emi_pool_new(&volume->pool, double, volume->length);
    volume->means = emi_pool_new(&volume->pool, double, volume->in.d->ground.count);
    return !volume->pool.failed;
}

emi_status emi_volume_factorise(emi_volume *volume, const double *v, emi_report *report) {
    const emi_discretisation *d = volume->in.d;
    double began = emi_machine_clock();
    emi_status status = volume->solver->prepare(volume->solver, report);
    volume->in.stats->seconds[EMI_PHASE_FACTORISATION] += emi_machine_clock() - began;
    if (status != EMI_OK)
        return status;
    volume->in.stats->factorizations++;
    bool guesses = d->problem->solver.type == EMI_SOLVER_AMG;
    if (!emi_volume_allocate(volume) || (guesses && !emi_riesz_guess(d, v, volume->solution)))
        return emi_fail_memory(report, "the solver's vectors");
    return EMI_OK;
}

int64_t emi_volume_dofs(const emi_volume *volume) {
    return volume->system.subspace ? volume->system.subspace->count
                                   : (int64_t)volume->in.d->domain.mesh->element_count * volume->matrix.size;
}
