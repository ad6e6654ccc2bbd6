/* A simulation's plan and figures, as JSON text. */
#include "sim/simulation.h"

#include <jansson.h>
#include <math.h>

static const char *const PHASE_NAMES[EMI_PHASE_COUNT] = {
    [EMI_PHASE_MESH] = "mesh",           [EMI_PHASE_ASSEMBLY] = "assembly",
    [EMI_PHASE_ANALYSIS] = "analysis",   [EMI_PHASE_FACTORISATION] = "factorization",
    [EMI_PHASE_SOLVES] = "solves",       [EMI_PHASE_REUSE] = "reuse",
    [EMI_PHASE_MEMBRANES] = "membranes", [EMI_PHASE_IONS] = "ions"};

/* Takes the object. */
static char *to_text(json_t *object) {
    char *text = object ? json_dumps(object, JSON_COMPACT | JSON_REAL_PRECISION(12)) : NULL;
    json_decref(object);
    return text;
}

static json_t *milliseconds(double seconds) {
    return json_real(round(1e3 * fmax(0, seconds)) / 1e3);
}

char *emi_plan_json(const emi_plan *plan) {
    return to_text(json_pack("{si si sI sI sI sI sI ss ss si sI so}", "dimension", plan->dimension, "cells",
                             plan->cells, "elements", (json_int_t)plan->elements, "dofs",
                             (json_int_t)plan->dofs, "membrane_nodes", (json_int_t)plan->membrane_nodes,
                             "steps", (json_int_t)plan->steps, "samples", (json_int_t)plan->samples, "solver",
                             plan->solver, "solver_reason", plan->solver_reason, "threads", plan->threads,
                             "memory_bytes", (json_int_t)plan->memory_bytes, "seconds",
                             milliseconds(plan->seconds)));
}

static json_t *stats_json(const emi_sim *sim) {
    const emi_stats *stats = &sim->stats;
    json_t *seconds = json_object();
    for (int phase = 0; phase < (sim->electrolyte ? EMI_PHASE_COUNT : EMI_PHASE_IONS); phase++)
        json_object_set_new(seconds, PHASE_NAMES[phase], milliseconds(stats->seconds[phase]));
    return json_pack("{sI sI sI sI sI sI sI so* ss* ss* si so}", "dofs", (json_int_t)sim->plan.dofs, "steps",
                     (json_int_t)(sim->stepper ? sim->stepper->clock.count : 0), "rejected_steps",
                     (json_int_t)stats->rejected_steps, "factorizations", (json_int_t)stats->factorizations,
                     "solves", (json_int_t)stats->solves, "iterations", (json_int_t)stats->iterations,
                     "projections", (json_int_t)stats->projections, "ion_iterations",
                     sim->electrolyte ? json_integer(stats->ion_iterations) : NULL, "solver",
                     sim->plan.solver, "solver_reason", sim->plan.solver_reason, "threads", sim->thread_limit,
                     "seconds", seconds);
}

static json_t *errors_json(const emi_errors *errors, const emi_ion_set *ions) {
    json_t *by_ion = ions->count ? json_object() : NULL;
    for (size_t k = 0; k < ions->count; k++)
        json_object_set_new(by_ion, ions->items[k].name, json_real(errors->concentrations[k]));
    return json_pack("{sf sf so*}", "l2", errors->l2, "dg", errors->dg, "concentrations", by_ion);
}

char *emi_sim_summary_json(const emi_sim *sim) {
    json_t *summary = json_pack("{so}", "stats", stats_json(sim));
    json_object_set_new(summary, "measures", emi_measures_json(&sim->observers.measures));
    if (sim->d.domain.draws.first)
        json_object_set_new(summary, "draws", emi_draws_json(&sim->d.domain.draws));
    if (sim->stepper && sim->stepper->ions)
        json_object_set_new(summary, "ions", emi_balance_json(sim->stepper->ions));
    const emi_errors *errors = emi_manufactured_errors(sim->manufactured);
    if (errors)
        json_object_set_new(summary, "errors", errors_json(errors, &sim->d.problem->ions));
    return to_text(summary);
}
