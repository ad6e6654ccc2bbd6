#include "reduced_basis/charge.h"

#include <math.h>
#include <string.h>

/* Finding the defects takes a pass over all nodes, so it waits until the damped sum may be this many
 * tolerances. */
static const double TOLERANCES_BEFORE_DEFECT = 2;
/* A correction disturbs the smooth course of w, so one below this many tolerances is put off. */
static const double LEAST_CORRECTION = 0.01;
/* Jacobi's method. A weight under 1 damps the mode that alternates from cell to cell. The iteration can stop
 * early, because the charge that a correction misses stays in the defects. */
static const double JACOBI_WEIGHT = 0.8, JACOBI_TOLERANCE = 1e-3;
enum { MOST_JACOBI_ITERATIONS = 200 };

bool emi_charge_create(const emi_interface_mesh *mesh, size_t length, const emi_stripes *stripes,
                       const emi_communicator *comm, emi_pool *pool, emi_charge *charge) {
    *charge = (emi_charge){.stripes = *stripes,
                           .comm = comm,
                           .length = length,
                           .damped = emi_pool_new(pool, float, length),
                           .defects = emi_pool_new(pool, double, mesh->region_count),
                           .facet_charges = emi_pool_new(pool, float, mesh->facet_count),
                           .potentials = emi_pool_new(pool, double, mesh->region_count),
                           .charges = emi_pool_new(pool, double, mesh->region_count),
                           .diagonal = emi_pool_new(pool, double, mesh->region_count)};
    return emi_contact_graph_create(mesh, pool, &charge->graph);
}

static void clear_regions(const emi_charge *c, double *values) {
    memset(values, 0, c->graph.region_count * sizeof *values);
}

/* Charge on a contact counts for the region on one side, and against the other. */
static void add_to_sides(const emi_contact *contact, double amount, double *charges) {
    charges[contact->regions[0]] += amount;
    charges[contact->regions[1]] -= amount;
}

/* The first facet that starts in a stripe or after it. */
static size_t first_facet(const emi_charge *c, int stripe) {
    size_t nodes = (size_t)c->graph.facet_nodes;
    size_t facet = (emi_stripe_start(&c->stripes, stripe) + nodes - 1) / nodes;
    return facet < c->graph.facet_count ? facet : c->graph.facet_count;
}

/* facet_charges = the integral of D damped, and then damped = 0, on the facets [begin, end) */
static void integrate_damped(const emi_charge *c, size_t begin, size_t end) {
    const emi_contact_graph *graph = &c->graph;
    float *damped = c->damped + begin * graph->facet_nodes;
    for (size_t f = begin, i = 0; f < end; f++) {
        double mean = 0;
        for (int node = 0; node < graph->facet_nodes; node++)
            mean += graph->node_means[node] * damped[i++];
        c->facet_charges[f] = (float)(mean * graph->areas[f] * graph->conductances[f]);
    }
    memset(damped, 0, (end - begin) * graph->facet_nodes * sizeof *damped);
}

/* Moves the damped sums into the defects. */
static void update_defects(emi_charge *c) {
    const emi_contact_graph *graph = &c->graph;
    EMI_FOR_STRIPES (c->stripes)
        integrate_damped(c, first_facet(c, stripe), first_facet(c, stripe + 1));
    clear_regions(c, c->charges);
    for (size_t f = 0; f < graph->facet_count;) {
        int32_t contact = graph->contact_of_facet[f];
        double amount = 0;
        for (; f < graph->facet_count && graph->contact_of_facet[f] == contact; f++)
            amount += c->facet_charges[f];
        add_to_sides(&graph->contacts[contact], amount, c->charges);
    }
    emi_comm_sum(c->comm, c->charges, graph->region_count);
    for (int32_t cell = 1; cell < graph->region_count; cell++)
        c->defects[cell] += c->charges[cell];
    c->damped_bound = 0;
}

/* gamma_ab (phi_a - phi_b) */
static double correction_on(const emi_charge *c, const emi_contact *contact) {
    return contact->rate * (c->potentials[contact->regions[0]] - c->potentials[contact->regions[1]]);
}

/* charges_a = d_a - the sum over b of G_ab gamma_ab (phi_a - phi_b) */
static void find_remaining_defects(emi_charge *c) {
    memcpy(c->charges, c->defects, c->graph.region_count * sizeof *c->defects);
    for (int32_t i = 0; i < c->graph.contact_count; i++) {
        const emi_contact *contact = &c->graph.contacts[i];
        add_to_sides(contact, -contact->conductance * correction_on(c, contact), c->charges);
    }
}

/* Solves for phi by Jacobi's method, and returns the largest |phi|. */
static double solve_potentials(emi_charge *c) {
    clear_regions(c, c->potentials);
    clear_regions(c, c->diagonal);
    for (int32_t i = 0; i < c->graph.contact_count; i++) {
        const emi_contact *contact = &c->graph.contacts[i];
        for (int side = 0; side < 2; side++)
            c->diagonal[contact->regions[side]] += contact->rate * contact->conductance;
    }
    double largest = 0, change = INFINITY;
    for (int i = 0; i < MOST_JACOBI_ITERATIONS && change > JACOBI_TOLERANCE * largest; i++) {
        find_remaining_defects(c);
        largest = change = 0;
        for (int32_t cell = 1; cell < c->graph.region_count; cell++) {
            double update = c->diagonal[cell] > 0 ? JACOBI_WEIGHT * c->charges[cell] / c->diagonal[cell] : 0;
            c->potentials[cell] += update;
            change = fmax(change, fabs(update));
            largest = fmax(largest, fabs(c->potentials[cell]));
        }
    }
    return largest;
}

static void add_correction(emi_charge *c, double *w) {
    const emi_contact_graph *graph = &c->graph;
    EMI_FOR_STRIPES (c->stripes)
        for (size_t f = first_facet(c, stripe), end = first_facet(c, stripe + 1); f < end; f++) {
            double correction = correction_on(c, &graph->contacts[graph->contact_of_facet[f]]);
            for (int node = 0; node < graph->facet_nodes; node++)
                w[f * graph->facet_nodes + node] += correction;
        }
    find_remaining_defects(c);
    memcpy(c->defects, c->charges, graph->region_count * sizeof *c->defects);
}

void emi_charge_correct(emi_charge *charge, double tolerance, double *w) {
    if (charge->damped_bound < TOLERANCES_BEFORE_DEFECT * tolerance)
        return;
    update_defects(charge);
    if (solve_potentials(charge) > LEAST_CORRECTION * tolerance)
        add_correction(charge, w);
}

/* The correction returns the charge of what was damped. So with -w as the damped sum, it cancels w's own. */
void emi_charge_neutralise(emi_charge *charge, double *w) {
    for (size_t node = 0; node < charge->graph.node_count; node++)
        charge->damped[node] = (float)-w[node];
    update_defects(charge);
    solve_potentials(charge);
    add_correction(charge, w);
    clear_regions(charge, charge->defects);
}

void emi_charge_clear(emi_charge *charge) {
    charge->damped_bound = 0;
    memset(charge->damped, 0, charge->length * sizeof *charge->damped);
    clear_regions(charge, charge->defects);
}
