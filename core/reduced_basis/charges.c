#include "reduced_basis/charges.h"

#include "reduced_basis/basis.h"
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

static size_t whole_facet(const emi_interface_mesh *mesh, size_t facet) {
    return mesh->whole_facets ? (size_t)mesh->whole_facets[facet] : facet;
}

static bool find_contacts(const emi_interface_mesh *mesh, emi_pool *pool, emi_charges *c) {
    emi_pool scratch = {0};
    emi_intern pairs = {.pool = &scratch, .key_size = sizeof c->contacts->regions};
    int32_t *contacts = emi_pool_new(&scratch, int32_t, mesh->whole_facet_count);
    for (size_t f = 0; f < mesh->whole_facet_count && !scratch.failed; f++)
        contacts[f] = emi_intern_add(&pairs, mesh->regions[f]);
    c->contacts = emi_pool_new(pool, emi_contact, c->contact_count = pairs.count);
    bool found = !scratch.failed && !pool->failed;
    for (int32_t i = 0; found && i < pairs.count; i++)
        memcpy(c->contacts[i].regions, pairs.keys + i * pairs.key_size, pairs.key_size);
    for (size_t f = 0; found && f < mesh->whole_facet_count; f++)
        c->contacts[contacts[f]].conductance += mesh->conductances[f] * mesh->areas[f];
    for (size_t f = 0; found && f < c->facet_count; f++) {
        c->contact_of_facet[f] = contacts[whole_facet(mesh, f)];
        c->areas[f] = mesh->areas[whole_facet(mesh, f)];
        c->conductances[f] = mesh->conductances[whole_facet(mesh, f)];
    }
    for (int p = 0; found && p < c->facet_nodes; p++)
        c->node_means[p] = mesh->node_means[p];
    emi_pool_release(&scratch);
    return found;
}

bool emi_charges_create(const emi_interface_mesh *mesh, size_t length, double tolerance,
                        const emi_stripes *stripes, const emi_communicator *comm, emi_pool *pool,
                        emi_charges *c) {
    int32_t regions = mesh->region_count;
    *c = (emi_charges){.leak = {.shares = emi_pool_new(pool, float, length / EMI_CHUNK),
                                .leaked = emi_pool_new(pool, float, length)},
                       .tolerance = tolerance,
                       .stripes = *stripes,
                       .comm = comm,
                       .facet_count = mesh->facet_count,
                       .facet_nodes = mesh->facet_nodes,
                       .node_count = mesh->facet_count * mesh->facet_nodes,
                       .areas = emi_pool_new(pool, double, mesh->facet_count),
                       .conductances = emi_pool_new(pool, double, mesh->facet_count),
                       .node_means = emi_pool_new(pool, double, mesh->facet_nodes),
                       .region_count = regions,
                       .contact_of_facet = emi_pool_new(pool, int32_t, mesh->facet_count),
                       .flows = emi_pool_new(pool, float, mesh->facet_count),
                       .length = length,
                       .debts = emi_pool_new(pool, double, regions),
                       .potentials = emi_pool_new(pool, double, regions),
                       .currents = emi_pool_new(pool, double, regions),
                       .diagonal = emi_pool_new(pool, double, regions)};
    return find_contacts(mesh, pool, c);
}

static void clear_regions(const emi_charges *c, double *values) {
    memset(values, 0, c->region_count * sizeof *values);
}

static void add_flow(const emi_contact *contact, double flow, double *currents) {
    currents[contact->regions[0]] += flow;
    currents[contact->regions[1]] -= flow;
}

/* The facets that start in a stripe begin here. */
static size_t first_facet(const emi_charges *c, int stripe) {
    size_t facet = (emi_stripe_start(&c->stripes, stripe) + c->facet_nodes - 1) / c->facet_nodes;
    return facet < c->facet_count ? facet : c->facet_count;
}

/* Moves what has leaked on facets [begin, end) into `flows`, as the integral of D times it. */
static void collect(const emi_charges *c, size_t begin, size_t end) {
    const double *means = c->node_means;
    float *leaked = c->leak.leaked + begin * c->facet_nodes;
    for (size_t f = begin, i = 0; f < end; f++) {
        double mean = 0;
        for (int p = 0; p < c->facet_nodes; p++)
            mean += means[p] * leaked[i++];
        c->flows[f] = (float)(mean * c->areas[f] * c->conductances[f]);
    }
    memset(leaked, 0, (end - begin) * c->facet_nodes * sizeof *leaked);
}

/* Moves what has leaked into the debts. */
static void count_leaked(emi_charges *c) {
    EMI_FOR_STRIPES (c->stripes)
        collect(c, first_facet(c, stripe), first_facet(c, stripe + 1));
    clear_regions(c, c->currents);
    for (size_t f = 0; f < c->facet_count;) {
        int32_t contact = c->contact_of_facet[f];
        double flow = 0;
        for (; f < c->facet_count && c->contact_of_facet[f] == contact; f++)
            flow += c->flows[f];
        add_flow(&c->contacts[contact], flow, c->currents);
    }
    emi_comm_sum(c->comm, c->currents, c->region_count);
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

static void pay(emi_charges *c, double *w) {
    EMI_FOR_STRIPES (c->stripes)
        for (size_t f = first_facet(c, stripe), end = first_facet(c, stripe + 1); f < end; f++) {
            double amount = payment(c, &c->contacts[c->contact_of_facet[f]]);
            for (int p = 0; p < c->facet_nodes; p++)
                w[f * c->facet_nodes + p] += amount;
        }
    find_unpaid(c);
    memcpy(c->debts, c->currents, c->region_count * sizeof *c->debts);
}

void emi_charges_repay(emi_charges *c, double *w) {
    double tolerance = c->tolerance;
    if (c->leak.bound < UNCOUNTED_SHARE * tolerance)
        return;
    count_leaked(c);
    if (find_potentials(c) > UNPAID_SHARE * tolerance)
        pay(c, w);
}

/* ---- Calibration: power iteration with T on the patterns that carry no cell's charge ---- */

static const emi_contact *contact_of_node(const emi_charges *c, size_t node) {
    return &c->contacts[c->contact_of_facet[node / c->facet_nodes]];
}

/* Takes the cells' charges out of w, and writes the size of what is left on each cell. The 8-norm lets a
 * small part that is slow, such as a thin branch, speak for the whole cell. */
static void neutralise(emi_charges *c, double *w, double *sizes) {
    size_t count = c->node_count;
    for (size_t node = 0; node < count; node++)
        c->leak.leaked[node] = (float)-w[node];
    count_leaked(c);
    find_potentials(c);
    pay(c, w);
    clear_regions(c, c->debts);
    clear_regions(c, sizes);
    for (size_t node = 0; node < count; node++) {
        double fourth = w[node] * w[node] * w[node] * w[node];
        for (int side = 0; side < 2; side++)
            sizes[contact_of_node(c, node)->regions[side]] += fourth * fourth;
    }
    emi_comm_sum(c->comm, sizes, c->region_count);
    for (int32_t region = 0; region < c->region_count; region++)
        sizes[region] = pow(sizes[region], 0.125);
}

/* A ramp across each contact, along no axis or diagonal. It is bent, so that it also differs between the
 * outside of a cell and a pocket of bath in its middle. `counts` and `centres` start as zero. */
static void fill_ramps(const emi_charges *c, const emi_interface_mesh *mesh, double *counts, double *centres,
                       double *w) {
    static const double SLOPE[3] = {1, 0.77, 0.59};
    for (size_t node = 0; node < c->node_count; node++) {
        int32_t contact = c->contact_of_facet[node / c->facet_nodes];
        counts[contact]++;
        const double *x = mesh->points[node];
        centres[contact] += w[node] = (SLOPE[0] * x[0] + SLOPE[1] * x[1] + SLOPE[2] * x[2]) * mesh->unit;
    }
    emi_comm_sum(c->comm, counts, c->contact_count);
    emi_comm_sum(c->comm, centres, c->contact_count);
    for (size_t node = 0; node < c->node_count; node++) {
        int32_t contact = c->contact_of_facet[node / c->facet_nodes];
        double ramp = w[node] - centres[contact] / counts[contact];
        w[node] = ramp + fabs(ramp) / 2;
    }
}

/* `sizes` are those of the pattern at the start, and after one and two steps. */
static void set_shares(emi_charges *c, double *const sizes[3]) {
    for (emi_contact *contact = c->contacts; contact < c->contacts + c->contact_count; contact++) {
        for (int side = 0; side < 2; side++) {
            int32_t region = contact->regions[side];
            double share = region ? 1 - sizes[2][region] / (sizes[1][region] + GONE * sizes[0][region]) : 1;
            contact->share = share >= LEAST_SHARE ? fmin(contact->share, share) : 0;
        }
        c->leak.active |= contact->share > 0;
    }
    for (size_t node = 0; node < c->node_count; node++) {
        float *least = &c->leak.shares[node / EMI_CHUNK], share = (float)contact_of_node(c, node)->share;
        *least = node % EMI_CHUNK == 0 || share < *least ? share : *least;
    }
}

emi_status emi_charges_calibrate(emi_charges *c, const emi_interface_mesh *mesh, emi_response response,
                                 emi_report *report) {
    emi_pool scratch = {0};
    double *w = emi_pool_new(&scratch, double, c->length), *s = emi_pool_new(&scratch, double, c->length);
    double *counts = emi_pool_new(&scratch, double, c->contact_count),
           *centres = emi_pool_new(&scratch, double, c->contact_count), *sizes[3];
    for (int i = 0; i < 3; i++)
        sizes[i] = emi_pool_new(&scratch, double, c->region_count);
    emi_status status = EMI_OK;
    if (emi_comm_max(c->comm, scratch.failed) == 0 && !scratch.failed && c->contact_count) {
        for (int32_t i = 0; i < c->contact_count; i++)
            c->contacts[i].share = 1;
        fill_ramps(c, mesh, counts, centres, w);
        neutralise(c, w, sizes[0]);
        for (int i = 1; i < 3 && status == EMI_OK; i++) {
            status = response.apply(response.context, w, &(double){CALIBRATION_ACCURACY}, report, s);
            for (size_t node = 0; node < c->node_count; node++)
                w[node] += s[node];
            neutralise(c, w, sizes[i]);
        }
        set_shares(c, sizes);
    }
    emi_pool_release(&scratch);
    return status;
}

void emi_charges_reset(emi_charges *c) {
    c->leak.bound = 0;
    memset(c->leak.leaked, 0, c->length * sizeof *c->leak.leaked);
    clear_regions(c, c->debts);
}

void emi_charges_archive(emi_charges *c, emi_archive *archive) {
    emi_archive_record(archive, &c->leak.bound, 1);
    emi_archive_f32(archive, c->leak.leaked, c->length);
    emi_archive_end_record(archive);
    emi_archive_record(archive, c->debts, c->region_count);
}
