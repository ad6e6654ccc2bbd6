/* Choosing and preparing the circuit, and what that will cost. */
#include "sim/sim.h"
#include "support/report.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* The program and its libraries, with BLAS's buffers. */
static const double PROCESS_BYTES = 60e6;

enum { SAMPLED_ELEMENTS = 10007 };

static double count_lengths(const emi_sim *sim) {
    const emi_domain *domain = &sim->domain;
    const emi_box *bounds = &domain->mesh->bounds;
    double conductance = 0, capacitance = 0, extent = 0;
    emi_index stride = 1 + domain->mesh->element_count / SAMPLED_ELEMENTS;
    for (emi_index e = 0; e < domain->mesh->element_count; e += stride) {
        emi_shape shape;
        emi_space_shape(&domain->space, e, &shape);
        if (domain->space.regions[e])
            conductance +=
                stride * shape.volume * domain->conductivities[emi_form_material(&sim->form, e)].at[0][0];
    }
    for (size_t f = 0; f < sim->whole.facet_count; f++)
        capacitance +=
            sim->whole.areas[f] * sim->whole.groups[sim->whole.group_of_facet[f]].spec->capacitance;
    for (int axis = 0; axis < 3; axis++)
        extent = hypot(extent, (bounds->high[axis] - bounds->low[axis]) * domain->space.unit);
    return conductance > 0 ? extent * sqrt(capacitance / (conductance * sim->problem->step)) : 0;
}

/* A wave brings a few new directions for each length that it travels. Cells that are all but isopotential
 * need some ten in all, and any others some tens. */
static double expected_solves(const emi_sim *sim) {
    double steps = (double)sim->problem->steps;
    if (!emi_circuit_reuses(sim))
        return steps;
    return fmin(steps, fmin(35, 10 + 15 * sim->lengths) + 5 * sim->lengths) + (double)sim->loads.term_count;
}

static bool clamps_switch(const emi_sim *sim) {
    for (size_t i = 0; i < sim->stimuli.count; i++) {
        const emi_stimulus_spec *spec = sim->stimuli.items[i].spec;
        if (spec->kind == EMI_STIMULUS_CLAMP && !spec->holds &&
            (spec->trains[0].start > 0 || isfinite(spec->trains[0].duration)))
            return true;
    }
    return false;
}

/* What the process holds beside its circuits. */
static double base_bytes(const emi_sim *sim) {
    const emi_mesh *mesh = sim->domain.mesh;
    return PROCESS_BYTES + 24.0 * mesh->vertex_count +
           (20 + 13.0 * sim->domain.space.sides) * mesh->element_count + emi_membranes_bytes(sim);
}

static emi_status create_circuit(emi_sim *sim, const double *conductances, emi_report *report) {
    double share = (sim->memory - base_bytes(sim)) / (clamps_switch(sim) ? 2 : 1);
    emi_budget budget = {expected_solves(sim), fmax(0, share - emi_circuit_vector_bytes(sim))};
    return emi_circuit_create(sim, conductances, budget, report, &sim->circuit);
}

/* Each facet's D with the clamps as they are, in the probes' scratch space. */
static const double *conductances_now(const emi_sim *sim) {
    emi_membranes_conductances(sim, sim->probes.scratch);
    return sim->probes.scratch;
}

/* What must exist before the matrix is known. */
static emi_status start_membranes(emi_sim *sim, emi_report *report) {
    if (sim->membranes.v)
        return EMI_OK;
    double least = base_bytes(sim) + emi_circuit_vector_bytes(sim);
    if (least > sim->memory)
        return emi_fail_at(
            report, EMI_MEMORY, "/mesh",
            "the job cannot fit in memory: it needs %.3g GB before any factor, and %.3g GB are allowed",
            least / 1e9, sim->memory / 1e9);
    sim->lengths = count_lengths(sim);
    emi_status status = emi_membranes_create(sim, report);
    if (status == EMI_OK &&
        !emi_means_create(sim, sim->measures.traces, sim->measures.count, &sim->measures.means))
        return emi_fail_memory(report, "the measures");
    return status == EMI_OK ? emi_stimuli_update(sim, report) : status;
}

static void fill_plan(emi_sim *sim) {
    const emi_problem *problem = sim->problem;
    const emi_circuit *c = sim->circuit;
    double circuit_bytes =
        emi_blocks_bytes(&c->matrix) + c->solver->cost.bytes + emi_circuit_vector_bytes(sim);
    double step_seconds = 1e-9 * (emi_membranes_work(sim) + 10.0 * (double)sim->surface.node_count);
    double seconds =
        emi_cost_seconds(c->solver->cost, expected_solves(sim)) + (double)problem->steps * step_seconds;
    snprintf(sim->solver_reason, sizeof sim->solver_reason, "%s", c->reason);
    sim->plan = (emi_plan){
        .dimension = sim->domain.space.dimension,
        .cells = sim->domain.region_count - 1,
        .threads = sim->threads,
        .elements = sim->domain.mesh->element_count,
        .dofs = c->system.subspace ? c->system.subspace->count
                                   : (int64_t)sim->domain.mesh->element_count * c->matrix.size,
        .membrane_nodes = (int64_t)sim->whole.node_count,
        .steps = problem->steps,
        .samples = 1 + (problem->steps + problem->steps_per_sample - 1) / problem->steps_per_sample,
        .solver = c->solver->name,
        .solver_reason = sim->solver_reason,
        .memory_bytes = base_bytes(sim) + (clamps_switch(sim) ? 2 : 1) * circuit_bytes,
        .seconds = seconds / sqrt(sim->threads) + 2e-6 * sim->domain.mesh->element_count};
}

static emi_status fail_spent(emi_report *report) {
    return emi_fail(report, EMI_INVALID, "the simulation has failed or given its matrix away");
}

emi_status emi_sim_plan(emi_sim *sim, emi_report *report, const emi_plan **plan) {
    if (sim->stage == EMI_SPENT)
        return fail_spent(report);
    if (sim->stage == EMI_CREATED) {
        emi_status status = emi_sim_agree(sim, start_membranes(sim, report), report);
        if (status == EMI_OK && !sim->circuit)
            status = create_circuit(sim, conductances_now(sim), report);
        sim->stage = status == EMI_OK ? EMI_PLANNED : EMI_SPENT;
        if (status != EMI_OK)
            return status;
        fill_plan(sim);
        emi_snapshots_check_folder(sim, report);
    }
    if (plan)
        *plan = &sim->plan;
    return EMI_OK;
}

emi_status emi_sim_use_circuit(emi_sim *sim, emi_report *report) {
    const double *conductances = conductances_now(sim);
    uint64_t key = emi_circuit_key(sim, conductances);
    emi_status status = EMI_OK;
    if (sim->circuit->key != key) {
        emi_circuit *other = sim->spare;
        sim->spare = sim->circuit;
        sim->circuit = other;
    }
    if (!sim->circuit || sim->circuit->key != key) {
        emi_circuit_destroy(sim->circuit);
        status = create_circuit(sim, conductances, report);
    }
    if (status == EMI_OK)
        status = emi_circuit_prepare(sim, report);
    if (status == EMI_OK)
        status = emi_circuit_update_offset(sim, report);
    if (status == EMI_OK)
        emi_membranes_update(sim);
    return status;
}

emi_status emi_sim_prepare(emi_sim *sim, emi_report *report) {
    emi_status status = emi_sim_plan(sim, report, NULL);
    if (status != EMI_OK || sim->stage == EMI_PREPARED)
        return status;
    emi_threads_enter(&sim->team, sim->threads);
    status = emi_circuit_prepare(sim, report);
    if (status == EMI_OK)
        status = emi_loads_prepare(sim, report, emi_circuit_clear_load(sim->circuit));
    if (status == EMI_OK)
        status = emi_sim_use_circuit(sim, report);
    status = emi_sim_agree(sim, status, report);
    sim->stage = status == EMI_OK ? EMI_PREPARED : EMI_SPENT;
    if (status == EMI_OK)
        emi_measures_sample(sim);
    emi_threads_leave(&sim->team);
    return status;
}

static void forget(void *context, void *bytes, size_t size) {
    (void)context;
    memset(bytes, 0, size);
}

bool emi_sim_adopt(emi_sim *sim, emi_sim *donor) {
    if (sim->stage != EMI_CREATED || sim->circuit || donor->stage != EMI_PREPARED)
        return false;
    emi_report *report = emi_report_create();
    bool started = emi_comm_max(sim->share.ranks, !report || start_membranes(sim, report) != EMI_OK) == 0;
    emi_report_destroy(report);
    if (!started) { /* planning will meet the same fault, and report it */
        emi_membranes_destroy(sim);
        sim->membranes = (emi_membranes){0};
        return false;
    }
    uint64_t key = emi_circuit_key(sim, conductances_now(sim));
    bool current = donor->circuit->key == key;
    if (!current && (!donor->spare || donor->spare->key != key))
        return false;
    sim->circuit = current ? donor->circuit : donor->spare;
    sim->spare = current ? donor->spare : donor->circuit;
    if (sim->circuit->reuse) {
        emi_reuse_widen(sim->circuit->reuse, &sim->circuit->pool, sim->memory - donor->plan.memory_bytes);
        emi_charges_visit(&sim->circuit->charges, forget, NULL);
    }
    if (sim->spare && sim->spare->reuse)
        emi_charges_visit(&sim->spare->charges, forget, NULL);
    donor->circuit = donor->spare = NULL;
    donor->stage = EMI_SPENT;
    return true;
}
