#include "sim/means.h"

#include "base/simd.h"
#include "sim/sim.h"

/* Counts the probe's runs in `starts` two places ahead; or, once there is room, places them. */
static void cut_into_runs(const emi_probe *probe, int32_t number, size_t facet_nodes, emi_means *m) {
    size_t expected = SIZE_MAX, end = 0;
    int stripe = 0;
    for (size_t i = 0; i < probe->facets.count; i++)
        for (size_t p = 0; p < facet_nodes; p++) {
            size_t node = (size_t)probe->facets.facets[i] * facet_nodes + p;
            bool opens = node != expected || node >= end;
            if (node >= end) {
                stripe = emi_stripe_of(&m->stripes, node, stripe);
                end = emi_stripe_start(&m->stripes, stripe + 1);
            }
            expected = node + 1;
            if (!m->runs)
                m->starts[stripe + 2] += opens;
            else if (opens)
                m->runs[m->starts[stripe + 1]++] =
                    (emi_node_run){probe->weights + i * facet_nodes + p, node, 1, number};
            else
                m->runs[m->starts[stripe + 1] - 1].count++;
        }
}

static void cut_all(const emi_sim *sim, const emi_probe *probes, size_t count, emi_means *m) {
    for (size_t i = 0; i < count; i++)
        if (probes[i].quantity == EMI_PROBE_V)
            cut_into_runs(&probes[i], (int32_t)i, sim->surface.facet_nodes, m);
}

bool emi_means_create(emi_sim *sim, const emi_probe *probes, size_t count, emi_means *m) {
    int stripes = emi_stripe_count(&sim->membranes.stripes);
    *m = (emi_means){.starts = emi_pool_new(&sim->pool, size_t, stripes + 2),
                     .stripes = sim->membranes.stripes};
    if (!m->starts)
        return false;
    cut_all(sim, probes, count, m);
    for (int stripe = 0; stripe < stripes; stripe++)
        m->starts[stripe + 2] += m->starts[stripe + 1];
    m->runs = emi_pool_new(&sim->pool, emi_node_run, m->starts[stripes + 1]);
    m->sums = emi_pool_new(&sim->pool, emi_probe_sum, m->starts[stripes + 1]);
    if (!m->runs || !m->sums)
        return false;
    cut_all(sim, probes, count, m);
    return true;
}

/* Writes a sum for each probe that the stripe meets, from the place of its first run on. */
EMI_KERNEL static void sum_stripe(const emi_means *m, int stripe, const double *v) {
    typedef double quad
        __attribute__((vector_size(32), aligned(8), may_alias)); /* unaligned, unlike emi_f64x4 */
    const emi_node_run *run = m->runs + m->starts[stripe], *end = m->runs + m->starts[stripe + 1];
    emi_probe_sum *out = m->sums + m->starts[stripe];
    while (run < end) {
        int32_t probe = run->probe;
        quad even = {0}, odd = {0};
        double tail = 0;
        for (; run < end && run->probe == probe; run++) {
            const double *weights = run->weights, *at = v + run->first;
            int32_t i = 0;
            for (; i + 8 <= run->count; i += 8) {
                even += *(const quad *)(weights + i) * *(const quad *)(at + i);
                odd += *(const quad *)(weights + i + 4) * *(const quad *)(at + i + 4);
            }
            double sum = 0;
            for (; i < run->count; i++)
                sum += weights[i] * at[i];
            tail += sum;
        }
        even += odd;
        *out++ = (emi_probe_sum){(even[0] + even[1]) + (even[2] + even[3]) + tail, probe, run == end};
    }
}

void emi_means_add(const emi_means *m, const double *v, double *values) {
    EMI_FOR_STRIPES (m->stripes)
        sum_stripe(m, stripe, v);
    for (int stripe = 0; stripe < emi_stripe_count(&m->stripes); stripe++)
        for (size_t k = m->starts[stripe]; k < m->starts[stripe + 1]; k++) {
            values[m->sums[k].probe] += m->sums[k].value;
            if (m->sums[k].last)
                break;
        }
}
