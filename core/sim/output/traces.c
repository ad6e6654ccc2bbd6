#include "sim/output/traces.h"

#include "sim/setup/partition.h"

#include <math.h>
#include <string.h>

bool emi_traces_create(const emi_probes *probes, emi_pool *pool, emi_traces *t) {
    const emi_discretisation *d = t->d = probes->d;
    size_t cells = (size_t)d->domain.region_count - 1;
    t->count = t->probe_count = d->problem->probes ? probes->count : 0;
    t->items = emi_pool_new(pool, emi_probe, t->count + cells);
    t->tags = emi_pool_new(pool, int32_t, t->count + cells);
    t->values = emi_pool_new(pool, double, t->count + cells);
    if (pool->failed || !emi_probes_of_cells(d, cells, pool, t->items + t->count))
        return false;
    memcpy(t->items, probes->items, t->count * sizeof *t->items);
    for (size_t i = 0; i < cells; i++)
        if (t->items[t->probe_count + i].facets.count) {
            t->tags[t->count] = d->domain.region_tags[i + 1];
            t->items[t->count++] = t->items[t->probe_count + i];
        }
    return true;
}

void emi_traces_allocate(emi_traces *t, emi_pool *pool) {
    for (size_t i = 0; t->d->comm && i < t->count; i++)
        emi_partition_facets(t->d, pool, &t->items[i].facets, &t->items[i].weights);
    t->nodal = emi_pool_new(pool, double, t->d->surface.node_count);
}

bool emi_traces_plan(emi_traces *t, const emi_stripes *stripes, emi_pool *pool) {
    return emi_means_create(t->items, t->count, t->d->surface.facet_nodes, stripes, pool, &t->means);
}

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

/* Reads each run of consecutive facets in a group at once. */
static void read_variable(const emi_traces *t, const emi_probe *probe, const emi_stepper *stepper) {
    const int32_t *facets = probe->facets.facets, *groups = t->d->surface.group_of_facet;
    for (size_t begin = 0, end = 1; begin < probe->facets.count; begin = end++) {
        int32_t g = groups[facets[begin]];
        while (end < probe->facets.count && facets[end] == facets[end - 1] + 1 && groups[facets[end]] == g)
            end++;
        stepper->ops->read_variable(stepper, probe->variables[g], (size_t)facets[begin],
                                    (size_t)facets[end - 1] + 1, t->nodal);
    }
}

/* This rank's part of a probe that is not of v. */
static double read_probe(const emi_traces *t, const emi_probe *probe, const emi_stepper *stepper) {
    if (probe->quantity == EMI_PROBE_VARIABLE)
        read_variable(t, probe, stepper);
    else if (stepper->clock.count == 0)
        return NAN;
    else if (probe->quantity == EMI_PROBE_U)
        return stepper->v[t->d->surface.node_count + probe->point];
    else if (probe->quantity == EMI_PROBE_ITERATIONS)
        return emi_comm_is_root(t->d->comm) ? (double)stepper->in.volume.stats->step_iterations : 0;
    else
        stepper->ops->read_current(stepper, probe->quantity, probe->facets, t->nodal);
    return weighted_sum(probe, t->d->surface.facet_nodes, t->nodal);
}

void emi_traces_read(emi_traces *t, const emi_stepper *stepper) {
    for (size_t i = 0; i < t->count; i++)
        t->values[i] = t->items[i].quantity == EMI_PROBE_V ? 0 : read_probe(t, &t->items[i], stepper);
    emi_means_add(&t->means, stepper->v, t->values);
    emi_comm_sum(t->d->comm, t->values, t->count);
}
