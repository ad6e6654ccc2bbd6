/* Reading probes. */
#include "sim/sim.h"

#include <math.h>

static double weighted_sum(const emi_probe *probe, int facet_nodes, const double *values) {
    double sum = 0;
    for (size_t i = 0; i < probe->facets.count; i++) {
        const double *weights = probe->weights + i * facet_nodes;
        const double *at = values + (size_t)probe->facets.facets[i] * facet_nodes;
        double facet_sum = 0;
        for (int p = 0; p < facet_nodes; p++)
            facet_sum += weights[p] * at[p];
        sum += facet_sum;
    }
    return sum;
}

/* What leaks from the rest is no current through the membrane. */
static void read_currents(const emi_sim *sim, const emi_probe *probe, double *values) {
    const emi_membranes *m = &sim->membranes;
    const emi_reuse *reuse = sim->circuit->reuse;
    for (size_t i = 0; i < probe->facets.count; i++) {
        size_t facet = probe->facets.facets[i], first = facet * sim->surface.facet_nodes;
        for (size_t node = first; node < first + sim->surface.facet_nodes; node++)
            values[node] =
                probe->quantity == EMI_PROBE_IONIC_CURRENT
                    ? m->current[node] + m->leaks[facet] * (m->v[node] - m->reversals[node])
                    : (m->v[node] - m->w[node] + (reuse ? emi_reuse_dropped(reuse, m->w, node) : 0)) /
                          m->resistances[node];
    }
}

/* Reads each run of consecutive facets in a group at once. */
static void read_variable(const emi_sim *sim, const emi_probe *probe, double *values) {
    const emi_surface *surface = &sim->surface;
    const int32_t *facets = probe->facets.facets;
    for (size_t begin = 0, end = 1; begin < probe->facets.count; begin = end++) {
        int32_t g = surface->group_of_facet[facets[begin]];
        while (end < probe->facets.count && facets[end] == facets[end - 1] + 1 &&
               surface->group_of_facet[facets[end]] == g)
            end++;
        size_t first = surface->groups[g].first * surface->facet_nodes;
        emi_patch_read(sim->membranes.patches[g], probe->variables[g],
                       (size_t)facets[begin] * surface->facet_nodes - first,
                       ((size_t)facets[end - 1] + 1) * surface->facet_nodes - first, emi_sim_time(sim),
                       sim->membranes.v + first, values + first);
    }
}

double emi_probe_read(emi_sim *sim, const emi_probe *probe) {
    if (probe->quantity == EMI_PROBE_VARIABLE)
        read_variable(sim, probe, sim->probes.scratch);
    else if (sim->step == 0)
        return NAN;
    else if (probe->quantity == EMI_PROBE_U)
        return sim->membranes.v[sim->surface.node_count + probe->point];
    else if (probe->quantity == EMI_PROBE_ITERATIONS)
        return emi_comm_is_root(sim->share.ranks) ? (double)sim->stats.step_iterations : 0;
    else
        read_currents(sim, probe, sim->probes.scratch);
    return weighted_sum(probe, sim->surface.facet_nodes, sim->probes.scratch);
}

size_t emi_sim_probe_count(const emi_sim *sim) {
    return sim->probes.count;
}

const char *emi_sim_probe_name(const emi_sim *sim, size_t probe) {
    return probe < sim->probes.count ? sim->probes.items[probe].name : NULL;
}

const char *emi_sim_probe_unit(const emi_sim *sim, size_t probe) {
    return probe < sim->probes.count ? sim->probes.items[probe].unit : NULL;
}

const double *emi_sim_sample(const emi_sim *sim) {
    return sim->probes.sample;
}
