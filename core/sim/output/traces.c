#include "sim/output/traces.h"

#include "sim/forcing/point_electrodes.h"
#include "sim/setup/partition.h"

#include <math.h>
#include <string.h>

bool emi_traces_create(const emi_probes *probes, emi_pool *pool, emi_traces *t) {
    const emi_discretisation *d = t->d = probes->d;
    size_t cells = (size_t)d->domain.region_count - 1;
    t->count = t->probe_count = d->problem->probes ? probes->count : 0;
    t->items = emi_pool_new(pool, emi_probe, t->count + cells);
    t->tags = emi_pool_new(pool, int32_t, t->count + cells);
    for (int level = 0; level < EMI_LEVELS; level++)
        t->values[level] = emi_pool_new(pool, double, t->count + cells);
    t->bounds = emi_pool_array(pool, t->count, sizeof *t->bounds);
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

static void read_variable(const emi_traces *t, const emi_probe *probe, const emi_stepper *stepper,
                          double bounds[2]) {
    for (size_t begin = 0, end = 0; begin < probe->facets.count; begin = end) {
        end = emi_facet_run_end(&t->d->surface, probe->facets, begin);
        size_t first = (size_t)probe->facets.facets[begin], g = (size_t)t->d->surface.group_of_facet[first];
        double own[2] = {-INFINITY, INFINITY};
        stepper->ops->read_variable(stepper, probe->variables[g], first, first + end - begin, t->nodal);
        if (stepper->ops->bound_variable)
            stepper->ops->bound_variable(stepper, g, probe->variables[g], own);
        bounds[0] = fmin(bounds[0], own[0]);
        bounds[1] = fmax(bounds[1], own[1]);
    }
}

/* This rank's part of a probe that is not of v. */
static double read_probe(const emi_traces *t, const emi_probe *probe, const emi_stepper *stepper) {
    if (probe->quantity == EMI_PROBE_CONCENTRATION)
        return emi_concentration_read(probe->concentration, stepper->ions);
    if (probe->quantity == EMI_PROBE_VARIABLE) {
        double *bounds = t->bounds[probe - t->items];
        bounds[0] = INFINITY;
        bounds[1] = -INFINITY;
        read_variable(t, probe, stepper, bounds);
        bounds[0] = -emi_comm_max(t->d->comm, -bounds[0]);
        bounds[1] = emi_comm_max(t->d->comm, bounds[1]);
    } else if (stepper->clock.count == 0)
        return NAN;
    else if (probe->quantity == EMI_PROBE_U)
        return stepper->v[t->d->surface.node_count + probe->point] +
               emi_point_electrodes_remainder(stepper->in.loads,
                                              &stepper->in.volume.points.items[probe->point]);
    else if (probe->quantity == EMI_PROBE_ITERATIONS)
        return emi_comm_is_root(t->d->comm) ? (double)stepper->in.volume.stats->step_iterations : 0;
    else
        stepper->ops->read_current(stepper, probe->quantity, probe->facets, t->nodal);
    return weighted_sum(probe, t->d->surface.facet_nodes, t->nodal);
}

void emi_traces_read(emi_traces *t, const emi_stepper *stepper) {
    double *values = t->values[EMI_LEVELS - 1];
    memmove(t->values + 1, t->values, (EMI_LEVELS - 1) * sizeof *t->values);
    t->values[0] = values;
    for (size_t i = 0; i < t->count; i++)
        values[i] = t->items[i].quantity == EMI_PROBE_V ? 0 : read_probe(t, &t->items[i], stepper);
    emi_means_add(&t->means, stepper->v, values);
    emi_comm_sum(t->d->comm, values, t->count);
}

/* A count of iterations belongs to the whole step. */
void emi_traces_interpolate(const emi_traces *t, const emi_interpolant *curve, double time, size_t count,
                            double *values) {
    emi_interpolant own = *curve;
    for (int j = 0; j < own.count; j++)
        own.values[j] = t->values[j];
    emi_interpolant_evaluate(&own, time, 0, count, values);
    for (size_t i = 0; own.count > 1 && i < count && i < t->probe_count; i++)
        if (t->items[i].quantity == EMI_PROBE_VARIABLE)
            values[i] = fmin(t->bounds[i][1], fmax(t->bounds[i][0], values[i]));
        else if (t->items[i].quantity == EMI_PROBE_ITERATIONS)
            values[i] = t->values[0][i];
}

void emi_traces_archive(emi_traces *t, emi_archive *archive) {
    for (int level = 0; level < EMI_LEVELS; level++)
        emi_archive_f64(archive, t->values[level], t->count);
    for (size_t i = 0; i < t->probe_count; i++)
        emi_archive_f64(archive, t->bounds[i], 2);
    emi_archive_end_record(archive);
}
