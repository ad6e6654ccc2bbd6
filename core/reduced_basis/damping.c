/* The rates come from a power iteration with T, on vectors that carry no net charge on any cell. The first
 * iteration removes most of the fast modes from the starting vector. The second then shrinks it by about the
 * eigenvalue 1 - gamma of each cell's slowest mode. */
#include "reduced_basis/damping.h"

#include "reduced_basis/kernels.h"
#include "support/report.h"

#include <math.h>

/* A rate needs only two digits. */
static const double SOLVE_ACCURACY = 0.01;
/* What the first iteration brings below this fraction of its size is as small as the solve's error. */
static const double NOISE_FLOOR = 0.01;
/* Slower damping saves no solves, and a rate so near zero is too uncertain to use. */
static const double LEAST_RATE = 0.2;
/* The starting vector rises along no axis or diagonal, so that no box's slowest mode is orthogonal to it. */
static const double RAMP_SLOPE[3] = {1, 0.77, 0.59};
enum { ITERATIONS = 2 };

typedef struct {
    double *w, *response;          /* for each entry */
    double *node_counts, *sums;    /* for each contact */
    double *norms[ITERATIONS + 1]; /* of w on each region: at the start, and after each iteration */
} power_iteration;

/* Starts w as a ramp through the centre of each contact. The ramp is bent, so that its mean also differs
 * between the outside of a cell and a pocket of bath in the cell's middle. */
static void start_with_ramps(const emi_charge *charge, const emi_interface_mesh *mesh, power_iteration *it) {
    const emi_contact_graph *graph = &charge->graph;
    for (size_t node = 0; node < graph->node_count; node++) {
        int32_t contact = emi_contact_of_node(graph, node);
        const double *x = mesh->points[node];
        it->w[node] = (RAMP_SLOPE[0] * x[0] + RAMP_SLOPE[1] * x[1] + RAMP_SLOPE[2] * x[2]) * mesh->unit;
        it->node_counts[contact]++;
        it->sums[contact] += it->w[node];
    }
    emi_comm_sum(charge->comm, it->node_counts, graph->contact_count);
    emi_comm_sum(charge->comm, it->sums, graph->contact_count);
    for (size_t node = 0; node < graph->node_count; node++) {
        int32_t contact = emi_contact_of_node(graph, node);
        double ramp = it->w[node] - it->sums[contact] / it->node_counts[contact];
        it->w[node] = ramp + fabs(ramp) / 2;
    }
}

/* The 8-norm of w on each region's surface; `norms` starts as zero. This norm is near the maximum, so a small
 * part that decays slowly, such as a thin branch, sets the rate of its whole cell. */
static void measure_norms(const emi_charge *charge, const double *w, double *norms) {
    const emi_contact_graph *graph = &charge->graph;
    for (size_t node = 0; node < graph->node_count; node++) {
        const emi_contact *contact = &graph->contacts[emi_contact_of_node(graph, node)];
        double fourth = w[node] * w[node] * w[node] * w[node];
        for (int side = 0; side < 2; side++)
            norms[contact->regions[side]] += fourth * fourth;
    }
    emi_comm_sum(charge->comm, norms, graph->region_count);
    for (int32_t region = 0; region < graph->region_count; region++)
        norms[region] = pow(norms[region], 1.0 / 8);
}

static emi_status iterate(emi_charge *charge, emi_full_model model, power_iteration *it, emi_report *report) {
    /* Until the rates are known, a correction may use every contact alike. */
    for (int32_t i = 0; i < charge->graph.contact_count; i++)
        charge->graph.contacts[i].rate = 1;
    emi_charge_neutralise(charge, it->w);
    measure_norms(charge, it->w, it->norms[0]);
    for (int i = 1; i <= ITERATIONS; i++) {
        double accuracy = SOLVE_ACCURACY;
        emi_status status = model.solve(model.context, it->w, &accuracy, report, it->response);
        if (status != EMI_OK)
            return status;
        for (size_t node = 0; node < charge->graph.node_count; node++)
            it->w[node] += it->response[node];
        emi_charge_neutralise(charge, it->w);
        measure_norms(charge, it->w, it->norms[i]);
    }
    return EMI_OK;
}

/* gamma = 1 - |T^2 w| / |T w| on a cell. The bath sets no limit. */
static double rate_of_region(const power_iteration *it, int32_t region) {
    if (region == 0)
        return 1;
    double rate = 1 - it->norms[2][region] / (it->norms[1][region] + NOISE_FLOOR * it->norms[0][region]);
    return rate >= LEAST_RATE ? rate : 0;
}

/* A contact takes the lesser rate of its two sides, and a chunk the least of its nodes. */
static void set_rates(emi_damping *damping, const power_iteration *it) {
    const emi_contact_graph *graph = &damping->charge.graph;
    for (int32_t i = 0; i < graph->contact_count; i++) {
        emi_contact *contact = &graph->contacts[i];
        contact->rate =
            fmin(rate_of_region(it, contact->regions[0]), rate_of_region(it, contact->regions[1]));
        damping->enabled |= contact->rate > 0;
    }
    for (size_t node = 0; node < graph->node_count; node++) {
        float rate = (float)graph->contacts[emi_contact_of_node(graph, node)].rate;
        float *least = &damping->rates[node / EMI_CHUNK];
        if (node % EMI_CHUNK == 0 || rate < *least)
            *least = rate;
    }
}

static power_iteration allocate_iteration(const emi_charge *charge, emi_pool *scratch) {
    power_iteration it = {.w = emi_pool_new(scratch, double, charge->length),
                          .response = emi_pool_new(scratch, double, charge->length),
                          .node_counts = emi_pool_new(scratch, double, charge->graph.contact_count),
                          .sums = emi_pool_new(scratch, double, charge->graph.contact_count)};
    for (int i = 0; i <= ITERATIONS; i++)
        it.norms[i] = emi_pool_new(scratch, double, charge->graph.region_count);
    return it;
}

emi_status emi_damping_start(const emi_interface_mesh *mesh, emi_full_model model, size_t length,
                             const emi_stripes *stripes, const emi_communicator *comm, emi_pool *pool,
                             emi_report *report, emi_damping *damping) {
    emi_charge *charge = &damping->charge;
    emi_pool scratch = {0};
    damping->rates = emi_pool_new(pool, float, length / EMI_CHUNK);
    bool created = emi_charge_create(mesh, length, stripes, comm, pool, charge);
    power_iteration it = allocate_iteration(charge, &scratch);
    bool allocated = created && !scratch.failed;
    emi_status status =
        emi_comm_agree(comm, allocated ? EMI_OK : emi_fail_memory(report, "the solver's vectors"), report);
    if (allocated && status == EMI_OK && charge->graph.contact_count > 0) {
        start_with_ramps(charge, mesh, &it);
        status = iterate(charge, model, &it, report);
        if (status == EMI_OK)
            set_rates(damping, &it);
    }
    emi_pool_release(&scratch);
    return status;
}
