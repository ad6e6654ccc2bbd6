#include "sim/implicit/nodes.h"

#include "support/report.h"

#include <math.h>
#include <stdalign.h>
#include <string.h>

_Static_assert((int)EMI_MOST_JUMP_NODES == (int)EMI_MAX_FACET_NODES,
               "a facet's mass matrix has room for every node");

/* Fewer nodes would not pay for waking a thread; a strip's sums stay in the first cache. */
enum { NODES_FOR_A_THREAD = 3000, STRIP = 512 };
/* In an upstroke g is negative. It may cancel only this share of D, which keeps the matrix definite; the rest
 * of it is in effect explicit. */
static const double MOST_CANCELLED = 0.5;
/* A voltage or a current past this has blown up. */
static const double MOST_VALUE = 1e30;

static emi_jumps describe_jumps(const emi_discretisation *d, int threads, emi_pool *pool) {
    const emi_surface *surface = &d->surface;
    double(*mass)[EMI_MOST_JUMP_NODES] = emi_pool_array(pool, EMI_MOST_JUMP_NODES, sizeof *mass);
    for (int p = 0; mass && p < surface->facet_nodes; p++)
        memcpy(mass[p], d->domain.space.element.facet.mass[p], sizeof *mass);
    int useful = (int)fmax(1, fmin(threads, (double)surface->node_count / NODES_FOR_A_THREAD));
    return (emi_jumps){
        surface->facet_count, surface->facet_nodes, surface->unknowns, surface->areas, mass, useful};
}

static emi_status start_group(emi_nodes *n, size_t g, emi_report *report) {
    const emi_surface *surface = &n->d->surface;
    const emi_group *group = &surface->groups[g];
    const emi_sites *sites = &n->models.groups[g];
    for (size_t f = group->first; f < group->first + group->count; f++)
        n->capacitances[f] = group->spec->capacitance;
    for (size_t i = 0; i < group->count * surface->facet_nodes; i++)
        n->sites[group->first * surface->facet_nodes + i] =
            sites->count ? (int32_t)n->models.first_sites[g] + sites->of_node[i] : -1;
    return group->count && !sites->count ? emi_passive_start(n->passive, n->d, group, report, n->levels[0])
                                         : EMI_OK;
}

emi_status emi_nodes_start(emi_nodes *n, size_t length, int threads, emi_pool *pool, emi_report *report) {
    const emi_surface *surface = &n->d->surface;
    n->jumps = describe_jumps(n->d, threads, pool);
    for (int level = 0; level < EMI_LEVELS; level++)
        n->levels[level] = emi_pool_new(pool, double, length);
    double **on_facets[] = {&n->capacitances, &n->passive_conductances, &n->conductances};
    double **on_nodes[] = {&n->drive, &n->predicted, &n->data};
    for (size_t i = 0; i < 3; i++) {
        *on_facets[i] = emi_pool_new(pool, double, surface->facet_count);
        *on_nodes[i] = emi_pool_new(pool, double, surface->node_count);
    }
    n->initial = emi_pool_new(pool, float, surface->node_count);
    n->sites = emi_pool_new(pool, int32_t, surface->node_count);
    if (pool->failed)
        return emi_fail_memory(report, "the membranes");
    emi_status status = emi_models_create(n->d, threads, pool, report, n->levels[0], &n->models);
    for (size_t g = 0; status == EMI_OK && g < surface->group_count; g++)
        status = start_group(n, g, report);
    return status;
}

void emi_nodes_mark_initial(const emi_nodes *n) {
    for (size_t node = 0; node < n->d->surface.node_count; node++)
        n->initial[node] = (float)n->levels[0][node];
}

void emi_nodes_set_inputs(const emi_nodes *n, const emi_stimuli *stimuli, const double *source) {
    const emi_surface *surface = &n->d->surface;
    for (size_t f = 0, node = 0; f < surface->facet_count; f++) {
        n->passive_conductances[f] = n->passive->conductances[f];
        for (int p = 0; p < surface->facet_nodes; p++, node++)
            n->drive[node] =
                n->passive->conductances[f] * n->passive->reversals[node] + (source ? source[node] : 0);
    }
    emi_stimuli_add_currents(stimuli, surface->facet_nodes, n->drive);
    emi_models_book(&n->models, stimuli->booked);
    emi_stimuli_add_clamp_currents(stimuli, surface->facet_nodes, n->drive);
    emi_stimuli_add_clamp_conductances(stimuli, n->passive_conductances);
}

static size_t first_node(const emi_nodes *n, int part) {
    return emi_jumps_part(&n->jumps, part) * (size_t)n->jumps.facet_nodes;
}

/* out = the sum of weights[j] times each earlier level, on `count` nodes from `first` */
EMI_INLINE void combine(const emi_nodes *n, const emi_multistep *step, const double *weights, size_t first,
                        size_t count, double *restrict out) {
    const double *level = n->levels[step->past[0]] + first;
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        out[i] = weights[0] * level[i];
    for (int j = 1; j < step->count; j++) {
        level = n->levels[step->past[j]] + first;
        if (weights[j] != 0)
#pragma omp simd
            for (size_t i = 0; i < count; i++)
                out[i] += weights[j] * level[i];
    }
}

/* Writes v*, and h in the place of q. */
EMI_KERNEL static void predict(const emi_nodes *n, const emi_multistep *step, size_t begin, size_t end) {
    for (size_t first = begin; first < end; first += STRIP) {
        size_t count = end - first < STRIP ? end - first : STRIP;
        combine(n, step, step->predictor, first, count, n->predicted + first);
        combine(n, step, step->history, first, count, n->data + first);
    }
}

/* D = C gamma + 1 / R + g and q = C h + drive - I0 + g v*. Returns the sum of their magnitudes. */
EMI_INLINE double assemble(const emi_nodes *n, double gamma, int part, int nodes) {
    const emi_models *m = &n->models;
    double total = 0;
    for (size_t f = emi_jumps_part(&n->jumps, part), end = emi_jumps_part(&n->jumps, part + 1); f < end;
         f++) {
        const int32_t *sites = n->sites + f * nodes;
        double *data = n->data + f * nodes, linear = n->capacitances[f] * gamma + n->passive_conductances[f],
               g = 0;
        for (int p = 0; sites[0] >= 0 && p < nodes; p++)
            g += m->conductances[sites[p]];
        g /= nodes;
        g = g < -MOST_CANCELLED * linear ? -MOST_CANCELLED * linear : g;
        double sum = n->conductances[f] = linear + g;
        for (int p = 0; p < nodes; p++) {
            data[p] = n->capacitances[f] * data[p] + n->drive[f * nodes + p] +
                      (sites[0] >= 0 ? g * m->v[sites[p]] - m->currents[sites[p]] : 0);
            sum += fabs(data[p]);
        }
        total += sum;
    }
    return total;
}

bool emi_nodes_linearise(const emi_nodes *n, const emi_multistep *step) {
    int threads = n->jumps.threads, faults = 0;
#pragma omp parallel for schedule(static) if (threads > 1)
    for (int part = 0; part < threads; part++)
        predict(n, step, first_node(n, part), first_node(n, part + 1));
    emi_models_linearise(&n->models, step, n->predicted);
#pragma omp parallel for schedule(static) if (threads > 1) reduction(+ : faults)
    for (int part = 0; part < threads; part++)
        faults += !(EMI_WITH_FACET_NODES(&n->jumps, assemble, n, step->gamma, part) < MOST_VALUE);
    return faults == 0;
}

void emi_nodes_find_current(const emi_nodes *n, const double *v, double *current) {
    size_t nodes = (size_t)n->jumps.facet_nodes;
#pragma omp parallel for schedule(static) if (n->jumps.threads > 1)
    for (size_t f = 0; f < n->jumps.facet_count; f++)
        for (size_t node = f * nodes; node < (f + 1) * nodes; node++)
            current[node] = n->conductances[f] * v[node] - n->data[node];
}

/* `largest` has the estimates, the excursion and the change. */
EMI_KERNEL static void estimate(const emi_nodes *n, const emi_multistep *step, size_t begin, size_t end,
                                double *largest) {
    alignas(64) double reference[STRIP];
    for (size_t first = begin; first < end; first += STRIP) {
        size_t count = end - first < STRIP ? end - first : STRIP;
        const double *v = n->levels[step->target] + first;
        for (int m = 0; m < step->estimate_count; m++) {
            combine(n, step, step->references[m], first, count, reference);
            double most = 0;
#pragma omp simd reduction(max : most)
            for (size_t i = 0; i < count; i++)
                most = fabs(v[i] - reference[i]) > most ? fabs(v[i] - reference[i]) : most;
            largest[m] = fmax(largest[m], step->scales[m] * most);
        }
        const double *old = n->levels[step->past[0]] + first;
        double most = 0, sum = 0, change = 0;
#pragma omp simd reduction(max : most, change) reduction(+ : sum)
        for (size_t i = 0; i < count; i++) {
            double distance = fabs(v[i] - n->initial[first + i]);
            most = distance > most ? distance : most;
            change = fabs(v[i] - old[i]) > change ? fabs(v[i] - old[i]) : change;
            sum += distance;
        }
        largest[EMI_ESTIMATES] = fmax(largest[EMI_ESTIMATES], most);
        largest[EMI_ESTIMATES + 1] = fmax(largest[EMI_ESTIMATES + 1], change);
        largest[0] = sum < MOST_VALUE ? largest[0] : INFINITY;
    }
}

emi_node_errors emi_nodes_estimate(const emi_nodes *n, const emi_multistep *step) {
    double largest[EMI_ESTIMATES + 2] = {0};
#pragma omp parallel for schedule(static) if (n->jumps.threads > 1) reduction(max : largest)
    for (int part = 0; part < n->jumps.threads; part++)
        estimate(n, step, first_node(n, part), first_node(n, part + 1), largest);
    emi_node_errors found = {.excursion = largest[EMI_ESTIMATES], .change = largest[EMI_ESTIMATES + 1]};
    memcpy(found.errors, largest, sizeof found.errors);
    return found;
}

double emi_nodes_badness(const emi_nodes *n, const emi_multistep *step, size_t node) {
    double difference = n->levels[step->target][node];
    for (int j = 0; j < step->count; j++)
        difference -= step->references[0][j] * n->levels[step->past[j]][node];
    if (!(fabs(n->data[node]) + n->conductances[node / n->jumps.facet_nodes] < MOST_VALUE))
        return INFINITY;
    return fabs(difference) < MOST_VALUE ? fabs(difference) : MOST_VALUE;
}

size_t emi_nodes_worst(const emi_nodes *n, const emi_multistep *step) {
    size_t worst = 0;
    for (size_t node = 1; node < n->d->surface.node_count; node++)
        worst = emi_nodes_badness(n, step, node) > emi_nodes_badness(n, step, worst) ? node : worst;
    return worst;
}
