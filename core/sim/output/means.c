#include "sim/output/means.h"

#include "base/simd.h"

/* The two passes of a counting sort by stripe. While `runs` is NULL, this counts stripe s in starts[s + 2].
 * Afterwards it places each run at starts[s + 1], which it advances. */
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

static void cut_all(const emi_probe *probes, size_t count, int facet_nodes, emi_means *m) {
    for (size_t i = 0; i < count; i++)
        if (probes[i].quantity == EMI_PROBE_V)
            cut_into_runs(&probes[i], (int32_t)i, facet_nodes, m);
}

bool emi_means_create(const emi_probe *probes, size_t count, int facet_nodes, const emi_stripes *stripes,
                      emi_pool *pool, emi_means *m) {
    int stripe_count = emi_stripe_count(stripes);
    *m = (emi_means){.starts = emi_pool_new(pool, size_t, stripe_count + 2), .stripes = *stripes};
    if (!m->starts)
        return false;
    cut_all(probes, count, facet_nodes, m);
    for (int stripe = 0; stripe < stripe_count; stripe++)
        m->starts[stripe + 2] += m->starts[stripe + 1];
    m->runs = emi_pool_new(pool, emi_node_run, m->starts[stripe_count + 1]);
    m->sums = emi_pool_new(pool, emi_probe_sum, m->starts[stripe_count + 1]);
    if (!m->runs || !m->sums)
        return false;
    cut_all(probes, count, facet_nodes, m);
    return true;
}

/* Writes a sum for each probe that the stripe meets, from the place of its first run on. */
EMI_KERNEL static void sum_stripe(const emi_means *m, int stripe, const double *v) {
    typedef double f64x4
        __attribute__((vector_size(32), aligned(8), may_alias)); /* unaligned, unlike emi_f64x4 */
    const emi_node_run *run = m->runs + m->starts[stripe], *end = m->runs + m->starts[stripe + 1];
    emi_probe_sum *out = m->sums + m->starts[stripe];
    while (run < end) {
        int32_t probe = run->probe;
        f64x4 even = {0}, odd = {0};
        double tail = 0;
        for (; run < end && run->probe == probe; run++) {
            const double *weights = run->weights, *at = v + run->first;
            int32_t i = 0;
            for (; i + 8 <= run->count; i += 8) {
                even += *(const f64x4 *)(weights + i) * *(const f64x4 *)(at + i);
                odd += *(const f64x4 *)(weights + i + 4) * *(const f64x4 *)(at + i + 4);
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
