/* Solving with a circuit. */
#include "sim/circuit.h"

#include "sim/riesz.h"
#include "sim/sim.h"
#include "support/machine.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

/* Asked of an iterative solver whose result is used as it is. */
static const double FULL_ACCURACY = 1e-11;
/* The basis is in floats, which cannot keep a tolerance below this, in mV. */
static const double LEAST_REUSE_TOLERANCE = 1e-7;
static const double MOST_LENGTH_CAUTION = 30;

static size_t surface_count(const emi_sim *sim) {
    return sim->surface.node_count + sim->probes.point_count;
}

bool emi_circuit_reuses(const emi_sim *sim) {
    return sim->problem->solver.reuse_tolerance >= LEAST_REUSE_TOLERANCE && !sim->loads.varying;
}

double emi_circuit_vector_bytes(const emi_sim *sim) {
    double unknowns = (double)emi_space_unknowns(&sim->domain.space), terms = (double)sim->loads.term_count;
    double responses = 8 * (terms + 2) * (double)surface_count(sim);
    return (20 + 12 * fmin(terms, 2)) * unknowns +
           (emi_circuit_reuses(sim) ? emi_reuse_bytes(surface_count(sim)) + responses : 0);
}

/* An iterative solver's accuracy is in the energy norm, in which facets of low D count for little. And in a
 * long domain, errors that vary slowly along it outlast many steps and add up. */
static double caution(const emi_sim *sim, const emi_circuit *c) {
    double least = INFINITY, most = 0;
    for (size_t f = 0; f < sim->whole.facet_count; f++) {
        least = fmin(least, c->conductances[f]);
        most = fmax(most, c->conductances[f]);
    }
    return (most > 0 ? sqrt(most / least) : 1) * fmin(MOST_LENGTH_CAUTION, fmax(1, sim->lengths / 4));
}

static bool start_reuse(const emi_sim *sim, emi_circuit *c) {
    const emi_surface *surface = &sim->surface;
    c->offset = emi_pool_new(&c->pool, double, emi_reuse_length(surface_count(sim)));
    double *weights = emi_pool_new(&c->pool, double, surface_count(sim));
    if (c->pool.failed)
        return false;
    for (size_t node = 0; node < surface->node_count; node++)
        weights[node] = surface->areas[node / surface->facet_nodes];
    c->caution = caution(sim, c);
    c->reuse = emi_reuse_create(&c->pool, surface_count(sim), weights, sim->problem->solver.reuse_tolerance,
                                c->solver->cost.solve_seconds, &sim->membranes.stripes, sim->share.ranks);
    emi_pool_free(&c->pool, weights);
    return c->reuse && emi_charges_create(sim, emi_reuse_length(surface_count(sim)), &c->pool, &c->charges);
}

double *emi_circuit_clear_load(emi_circuit *c) {
    if (c->b_is_used)
        memset(c->b, 0, c->length * sizeof *c->b);
    c->b_is_used = false;
    return c->b;
}

/* b += the current D w, tested with the jumps */
static void add_membrane_load(const emi_sim *sim, const double *w) {
    const emi_circuit *c = sim->circuit;
    const emi_surface *surface = &sim->surface;
    const emi_basis *basis = &sim->domain.space.element.facet;
    for (size_t f = 0, node = 0; f < surface->facet_count; f++, w += basis->count)
        for (int p = 0; p < basis->count; p++, node++) {
            double moment = 0;
            for (int q = 0; q < basis->count; q++)
                moment += basis->mass[p][q] * w[q];
            moment *= c->conductances[emi_share_origin(&sim->share, f)] * surface->areas[f];
            c->b[surface->unknowns[node][0]] += moment;
            c->b[surface->unknowns[node][1]] -= moment;
        }
}

/* Solves for b. Only the membranes are loaded unless `whole`. */
static emi_status solve(emi_sim *sim, bool whole, double *accuracy, emi_report *report) {
    emi_circuit *c = sim->circuit;
    bool needs_means = sim->ground.count && sim->probes.point_count;
    emi_solve request = {.b = c->b, .x = c->x, .partial = !whole && !needs_means, .accuracy = *accuracy};
    emi_status status = c->solver->solve(c->solver, &request, report);
    *accuracy = request.accuracy;
    sim->stats.solves++;
    sim->stats.iterations += request.iterations;
    sim->stats.step_iterations += request.iterations;
    c->b_is_used = whole;
    for (size_t i = 0; !whole && i < c->system.interface_count; i++)
        c->b[c->system.interface[i]] = 0;
    if (needs_means)
        emi_ground_means(&sim->ground, &sim->domain.space, c->x, c->means);
    return status;
}

/* The jumps of x, less w unless that is NULL, and then the probes of u. */
static void read_surface(const emi_sim *sim, const double *w, double *values) {
    const emi_circuit *c = sim->circuit;
    const emi_surface *surface = &sim->surface;
    for (size_t node = 0; node < surface->node_count; node++)
        values[node] =
            c->x[surface->unknowns[node][0]] - c->x[surface->unknowns[node][1]] - (w ? w[node] : 0);
    for (size_t i = 0; i < sim->probes.point_count; i++) {
        const emi_point_probe *point = &sim->probes.points[i];
        bool own = emi_space_owns(&sim->domain.space, point->element);
        double u = own ? -emi_ground_shift(&sim->ground, c->means, point->element) : 0;
        for (int j = 0; own && j < c->matrix.size; j++)
            u += point->weights[j] * c->x[emi_space_first_unknown(&sim->domain.space, point->element) + j];
        values[surface->node_count + i] = u;
    }
}

static emi_status respond(void *context, const double *w, double *accuracy, emi_report *report, double *s) {
    emi_sim *sim = context;
    double began = emi_machine_clock();
    emi_circuit_clear_load(sim->circuit);
    add_membrane_load(sim, w);
    *accuracy /= sim->circuit->caution;
    emi_status status = solve(sim, false, accuracy, report);
    *accuracy *= sim->circuit->caution;
    read_surface(sim, w, s);
    double seconds = emi_machine_clock() - began;
    sim->stats.seconds[EMI_PHASE_SOLVES] += seconds;
    sim->stats.seconds[EMI_PHASE_REUSE] -= seconds; /* whose clock is running */
    return status;
}

static emi_status factorise(emi_sim *sim, emi_report *report) {
    emi_circuit *c = sim->circuit;
    double began = emi_machine_clock();
    emi_status status = c->solver->prepare(c->solver, report);
    sim->stats.seconds[EMI_PHASE_FACTORISATION] += emi_machine_clock() - began;
    if (status != EMI_OK)
        return status;
    sim->stats.factorizations++;
    c->b = emi_pool_new(&c->pool, double, c->length);
    c->x = emi_pool_new(&c->pool, double, c->length);
    c->means = emi_pool_new(&c->pool, double, sim->ground.count);
    bool guesses = sim->problem->solver.type == EMI_SOLVER_AMG;
    if (c->pool.failed || (guesses && !emi_riesz_guess(sim, c->x)) ||
        (emi_circuit_reuses(sim) && !start_reuse(sim, c)))
        return emi_fail_memory(report, "the solver's vectors");
    return EMI_OK;
}

/* The offset is not in use yet, and the probes' scratch space never is between steps. */
static emi_status start_leak(emi_sim *sim, emi_report *report) {
    emi_circuit *c = sim->circuit;
    double began = emi_machine_clock();
    emi_status status = emi_charges_calibrate(&c->charges, sim, (emi_response){respond, sim},
                                              sim->probes.scratch, c->offset, report);
    emi_reuse_set_leak(c->reuse, &c->charges.leak);
    sim->stats.seconds[EMI_PHASE_REUSE] += emi_machine_clock() - began;
    return status;
}

emi_status emi_circuit_prepare(emi_sim *sim, emi_report *report) {
    if (sim->circuit->b)
        return EMI_OK;
    emi_status status = emi_sim_agree(sim, factorise(sim, report), report);
    return status == EMI_OK && sim->circuit->reuse ? start_leak(sim, report) : status;
}

static const double *known_response(const emi_circuit *c, const emi_load_term *term) {
    for (const emi_load_response *response = c->responses; response; response = response->next)
        if (response->hash == term->hash)
            return response->values;
    return NULL;
}

static emi_status learn_response(emi_sim *sim, const emi_load_term *term, emi_report *report) {
    emi_circuit *c = sim->circuit;
    emi_load_response *response = emi_pool_new(&c->pool, emi_load_response, 1);
    double *values = emi_pool_new(&c->pool, double, surface_count(sim));
    if (c->pool.failed)
        return emi_fail_memory(report, "the response to a load");
    double began = emi_machine_clock(), accuracy = FULL_ACCURACY;
    emi_loads_add_pattern(sim, term, emi_circuit_clear_load(c));
    emi_status status = solve(sim, true, &accuracy, report);
    read_surface(sim, NULL, values);
    *response = (emi_load_response){term->hash, values, c->responses};
    c->responses = response;
    sim->stats.seconds[EMI_PHASE_SOLVES] += emi_machine_clock() - began;
    return status;
}

emi_status emi_circuit_update_offset(emi_sim *sim, emi_report *report) {
    emi_circuit *c = sim->circuit;
    if (!c->reuse)
        return EMI_OK;
    size_t count = surface_count(sim);
    memset(c->offset, 0, count * sizeof *c->offset);
    for (const emi_load_term *term = sim->loads.terms; term; term = term->next) {
        emi_status status = known_response(c, term) ? EMI_OK : learn_response(sim, term, report);
        const double *response = known_response(c, term);
        if (status != EMI_OK || !response)
            return status;
        for (size_t i = 0; term->level != 0 && i < count; i++)
            c->offset[i] += term->level * response[i];
    }
    return EMI_OK;
}

/* One solve for w and all loads at time t. */
static emi_status solve_all(emi_sim *sim, double t, bool whole, emi_report *report) {
    double began = emi_machine_clock(), accuracy = FULL_ACCURACY;
    emi_status status = emi_loads_add_all(sim, t, report, emi_circuit_clear_load(sim->circuit));
    if (status != EMI_OK)
        return status;
    add_membrane_load(sim, sim->membranes.w);
    status = solve(sim, whole || sim->loads.terms || sim->loads.varying, &accuracy, report);
    sim->stats.seconds[EMI_PHASE_SOLVES] += emi_machine_clock() - began;
    return status;
}

emi_status emi_circuit_step(emi_sim *sim, double t, emi_report *report) {
    emi_circuit *c = sim->circuit;
    emi_membranes *m = &sim->membranes;
    sim->stats.step_iterations = 0;
    if (!c->reuse) {
        emi_status status = solve_all(sim, t, false, report);
        read_surface(sim, NULL, m->v);
        return status;
    }
    double began = emi_machine_clock();
    emi_charges_repay(&c->charges, sim, m->w);
    int64_t projections = emi_reuse_projections(c->reuse);
    emi_status status = emi_reuse_apply(c->reuse, (emi_response){respond, sim}, m->w,
                                        sim->loads.terms ? c->offset : NULL, report, m->v);
    sim->stats.projections += emi_reuse_projections(c->reuse) - projections;
    sim->stats.seconds[EMI_PHASE_REUSE] += emi_machine_clock() - began;
    return status;
}

emi_status emi_sim_potentials(emi_sim *sim, emi_report *report, const double **u) {
    emi_circuit *c = sim->circuit;
    int64_t step_iterations = sim->stats.step_iterations;
    emi_status status = solve_all(sim, emi_sim_time(sim), true, report);
    sim->stats.step_iterations = step_iterations;
    emi_ground_means(&sim->ground, &sim->domain.space, c->x, c->means);
    for (size_t i = 0; i < c->length; i++)
        c->b[i] = c->x[i] -
                  emi_ground_shift(&sim->ground, c->means,
                                   emi_space_element(&sim->domain.space, (emi_index)(i / c->matrix.size)));
    *u = c->b;
    return status;
}
