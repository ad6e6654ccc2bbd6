#include "sim/charges.h"

#include "reduced_basis/basis.h"
#include "sim/sim.h"
#include "support/intern.h"

#include <math.h>
#include <string.h>

/* Shares of the tolerance: how much may have leaked before it is counted, and be owed before it is paid. */
static const double UNCOUNTED_SHARE = 2, UNPAID_SHARE = 0.01;
/* A slower leak saves nothing. */
static const double LEAST_SHARE = 0.2;
static const double CALIBRATION_ACCURACY = 0.01;
/* A pattern that one step brings below this share of its size counts as gone. */
static const double GONE = 0.01;
static const double DAMPING = 0.8, SETTLED = 1e-3;
enum { MOST_SWEEPS = 200 };

static bool find_contacts(const emi_sim *sim, emi_pool *pool, emi_charges *c) {
    const emi_surface *whole = &sim->whole;
    emi_pool scratch = {0};
    emi_intern pairs = {.pool = &scratch, .key_size = sizeof c->contacts->regions};
    int32_t *contacts = emi_pool_new(&scratch, int32_t, whole->facet_count);
    for (size_t f = 0; f < whole->facet_count && !scratch.failed; f++) {
        int32_t regions[2] = {emi_side_region(&sim->domain, whole->sides[f]),
                              emi_side_region(&sim->domain, sim->domain.mesh->opposite[whole->sides[f]])};
        contacts[f] = emi_intern_add(&pairs, regions);
    }
    c->contacts = emi_pool_new(pool, emi_contact, c->contact_count = pairs.count);
    bool found = !scratch.failed && !pool->failed;
    for (int32_t i = 0; found && i < pairs.count; i++)
        memcpy(c->contacts[i].regions, pairs.keys + i * pairs.key_size, pairs.key_size);
    for (size_t f = 0; found && f < whole->facet_count; f++)
        c->contacts[contacts[f]].conductance += sim->circuit->conductances[f] * whole->areas[f];
    for (size_t f = 0; found && f < sim->surface.facet_count; f++)
        c->contact_of_facet[f] = contacts[emi_share_origin(&sim->share, f)];
    emi_pool_release(&scratch);
    return found;
}

bool emi_charges_create(const emi_sim *sim, size_t length, emi_pool *pool, emi_charges *c) {
    int32_t regions = sim->domain.region_count;
    *c = (emi_charges){.leak = {.shares = emi_pool_new(pool, float, length / EMI_CHUNK),
                                .leaked = emi_pool_new(pool, float, length)},
                       .region_count = regions,
                       .contact_of_facet = emi_pool_new(pool, int32_t, sim->surface.facet_count),
                       .flows = emi_pool_new(pool, float, sim->surface.facet_count),
                       .length = length,
                       .debts = emi_pool_new(pool, double, regions),
                       .potentials = emi_pool_new(pool, double, regions),
                       .currents = emi_pool_new(pool, double, regions),
                       .diagonal = emi_pool_new(pool, double, regions)};
    return find_contacts(sim, pool, c);
}

static void clear_regions(const emi_charges *c, double *values) {
    memset(values, 0, c->region_count * sizeof *values);
}

static void add_flow(const emi_contact *contact, double flow, double *currents) {
    currents[contact->regions[0]] += flow;
    currents[contact->regions[1]] -= flow;
}

/* The facets that start in a stripe begin here. */
static size_t first_facet(const emi_sim *sim, int stripe) {
    const emi_surface *surface = &sim->surface;
    size_t facet =
        (emi_stripe_start(&sim->membranes.stripes, stripe) + surface->facet_nodes - 1) / surface->facet_nodes;
    return facet < surface->facet_count ? facet : surface->facet_count;
}

/* Moves what has leaked on facets [begin, end) into `flows`, as the integral of D times it. */
static void collect(const emi_charges *c, const emi_sim *sim, size_t begin, size_t end) {
    const emi_surface *surface = &sim->surface;
    const double *means = sim->domain.space.element.facet.means;
    float *leaked = c->leak.leaked + begin * surface->facet_nodes;
    for (size_t f = begin, i = 0; f < end; f++) {
        double mean = 0;
        for (int p = 0; p < surface->facet_nodes; p++)
            mean += means[p] * leaked[i++];
        c->flows[f] =
            (float)(mean * surface->areas[f] * sim->circuit->conductances[emi_share_origin(&sim->share, f)]);
    }
    memset(leaked, 0, (end - begin) * surface->facet_nodes * sizeof *leaked);
}

/* Moves what has leaked into the debts. */
static void count_leaked(emi_charges *c, const emi_sim *sim) {
    const emi_surface *surface = &sim->surface;
    EMI_FOR_STRIPES (sim->membranes.stripes)
        collect(c, sim, first_facet(sim, stripe), first_facet(sim, stripe + 1));
    clear_regions(c, c->currents);
    for (size_t f = 0; f < surface->facet_count;) {
        int32_t contact = c->contact_of_facet[f];
        double flow = 0;
        for (; f < surface->facet_count && c->contact_of_facet[f] == contact; f++)
            flow += c->flows[f];
        add_flow(&c->contacts[contact], flow, c->currents);
    }
    emi_comm_sum(sim->share.ranks, c->currents, c->region_count);
    for (int32_t region = 1; region < c->region_count; region++)
        c->debts[region] += c->currents[region];
    c->leak.bound = 0;
}

/* What a payment at the present potentials adds to w on a contact. */
static double payment(const emi_charges *c, const emi_contact *contact) {
    return contact->share * (c->potentials[contact->regions[0]] - c->potentials[contact->regions[1]]);
}

/* currents = the debts that such a payment would leave */
static void find_unpaid(emi_charges *c) {
    memcpy(c->currents, c->debts, c->region_count * sizeof *c->debts);
    for (const emi_contact *contact = c->contacts; contact < c->contacts + c->contact_count; contact++)
        add_flow(contact, -contact->conductance * payment(c, contact), c->currents);
}

/* Finds the potentials that pay the debts, by Jacobi's method, and returns the largest. They need not be
 * exact, since what they leave stays owed. */
static double find_potentials(emi_charges *c) {
    clear_regions(c, c->potentials);
    clear_regions(c, c->diagonal);
    for (const emi_contact *contact = c->contacts; contact < c->contacts + c->contact_count; contact++)
        for (int side = 0; side < 2; side++)
            c->diagonal[contact->regions[side]] += contact->share * contact->conductance;
    double largest = 0, change = INFINITY;
    for (int sweep = 0; sweep < MOST_SWEEPS && change > SETTLED * largest; sweep++) {
        find_unpaid(c);
        largest = change = 0;
        for (int32_t region = 1; region < c->region_count; region++) {
            double step = c->diagonal[region] > 0 ? DAMPING * c->currents[region] / c->diagonal[region] : 0;
            change = fmax(change, fabs(step));
            largest = fmax(largest, fabs(c->potentials[region] += step));
        }
    }
    return largest;
}

static void pay(emi_charges *c, const emi_sim *sim, double *w) {
    const emi_surface *surface = &sim->surface;
    EMI_FOR_STRIPES (sim->membranes.stripes)
        for (size_t f = first_facet(sim, stripe), end = first_facet(sim, stripe + 1); f < end; f++) {
            double amount = payment(c, &c->contacts[c->contact_of_facet[f]]);
            for (int p = 0; p < surface->facet_nodes; p++)
                w[f * surface->facet_nodes + p] += amount;
        }
    find_unpaid(c);
    memcpy(c->debts, c->currents, c->region_count * sizeof *c->debts);
}

void emi_charges_repay(emi_charges *c, const emi_sim *sim, double *w) {
    double tolerance = sim->problem->solver.reuse_tolerance;
    if (c->leak.bound < UNCOUNTED_SHARE * tolerance)
        return;
    count_leaked(c, sim);
    if (find_potentials(c) > UNPAID_SHARE * tolerance)
        pay(c, sim, w);
}

/* ---- Calibration: power iteration with T on the patterns that carry no cell's charge ---- */

static const emi_contact *contact_of_node(const emi_charges *c, const emi_sim *sim, size_t node) {
    return &c->contacts[c->contact_of_facet[node / sim->surface.facet_nodes]];
}

/* Takes the cells' charges out of w, and writes the size of what is left on each cell. The 8-norm lets a
 * small part that is slow, such as a thin branch, speak for the whole cell. */
static void neutralise(emi_charges *c, const emi_sim *sim, double *w, double *sizes) {
    size_t count = sim->surface.node_count;
    for (size_t node = 0; node < count; node++)
        c->leak.leaked[node] = (float)-w[node];
    count_leaked(c, sim);
    find_potentials(c);
    pay(c, sim, w);
    clear_regions(c, c->debts);
    clear_regions(c, sizes);
    for (size_t node = 0; node < count; node++) {
        double fourth = w[node] * w[node] * w[node] * w[node];
        for (int side = 0; side < 2; side++)
            sizes[contact_of_node(c, sim, node)->regions[side]] += fourth * fourth;
    }
    emi_comm_sum(sim->share.ranks, sizes, c->region_count);
    for (int32_t region = 0; region < c->region_count; region++)
        sizes[region] = pow(sizes[region], 0.125);
}

/* A ramp across each contact, along no axis or diagonal. It is bent, so that it also differs between the
 * outside of a cell and a pocket of bath in its middle. `counts` and `centres` start as zero. */
static void fill_ramps(const emi_charges *c, const emi_sim *sim, double *counts, double *centres, double *w) {
    static const double SLOPE[3] = {1, 0.77, 0.59};
    for (size_t node = 0; node < sim->surface.node_count; node++) {
        int32_t contact = c->contact_of_facet[node / sim->surface.facet_nodes];
        counts[contact]++;
        centres[contact] += w[node] = emi_dot(SLOPE, sim->surface.points[node]) * sim->domain.space.unit;
    }
    emi_comm_sum(sim->share.ranks, counts, c->contact_count);
    emi_comm_sum(sim->share.ranks, centres, c->contact_count);
    for (size_t node = 0; node < sim->surface.node_count; node++) {
        int32_t contact = c->contact_of_facet[node / sim->surface.facet_nodes];
        double ramp = w[node] - centres[contact] / counts[contact];
        w[node] = ramp + fabs(ramp) / 2;
    }
}

/* `sizes` are those of the pattern at the start, and after one and two steps. */
static void set_shares(emi_charges *c, const emi_sim *sim, double *const sizes[3]) {
    for (emi_contact *contact = c->contacts; contact < c->contacts + c->contact_count; contact++) {
        for (int side = 0; side < 2; side++) {
            int32_t region = contact->regions[side];
            double share = region ? 1 - sizes[2][region] / (sizes[1][region] + GONE * sizes[0][region]) : 1;
            contact->share = share >= LEAST_SHARE ? fmin(contact->share, share) : 0;
        }
        c->leak.active |= contact->share > 0;
    }
    for (size_t node = 0; node < sim->surface.node_count; node++) {
        float *least = &c->leak.shares[node / EMI_CHUNK], share = (float)contact_of_node(c, sim, node)->share;
        *least = node % EMI_CHUNK == 0 || share < *least ? share : *least;
    }
}

emi_status emi_charges_calibrate(emi_charges *c, const emi_sim *sim, emi_response response, double *w,
                                 double *s, emi_report *report) {
    emi_pool scratch = {0};
    double *counts = emi_pool_new(&scratch, double, c->contact_count),
           *centres = emi_pool_new(&scratch, double, c->contact_count), *sizes[3];
    for (int i = 0; i < 3; i++)
        sizes[i] = emi_pool_new(&scratch, double, c->region_count);
    emi_status status = EMI_OK;
    if (emi_comm_max(sim->share.ranks, scratch.failed) == 0 && !scratch.failed && c->contact_count) {
        for (int32_t i = 0; i < c->contact_count; i++)
            c->contacts[i].share = 1;
        fill_ramps(c, sim, counts, centres, w);
        neutralise(c, sim, w, sizes[0]);
        for (int i = 1; i < 3 && status == EMI_OK; i++) {
            status = response.apply(response.context, w, &(double){CALIBRATION_ACCURACY}, report, s);
            for (size_t node = 0; node < sim->surface.node_count; node++)
                w[node] += s[node];
            neutralise(c, sim, w, sizes[i]);
        }
        set_shares(c, sim, sizes);
    }
    emi_pool_release(&scratch);
    return status;
}

void emi_charges_visit(emi_charges *c, emi_visitor *visit, void *context) {
    visit(context, &c->leak.bound, sizeof c->leak.bound);
    visit(context, c->leak.leaked, c->length * sizeof *c->leak.leaked);
    visit(context, c->debts, c->region_count * sizeof *c->debts);
}
