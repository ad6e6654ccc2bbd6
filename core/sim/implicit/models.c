#include "sim/implicit/models.h"

#include "base/simd.h"
#include "fem/continuous.h"
#include "sim/stepping/groups.h"
#include "support/intern.h"
#include "support/report.h"

#include <math.h>
#include <stdalign.h>

/* Fewer would not pay for waking a thread. */
enum { BLOCKS_FOR_A_THREAD = 8, MOST_THREADS = 256 };

/* Two nodes are at one point if the continuous space joins their unknowns on both sides. So parts of a cell
 * that only touch at a vertex stay apart. */
static int32_t *number_points(const emi_discretisation *d, const emi_group *group,
                              const emi_embedding *continuous, emi_pool *scratch, size_t *point_count) {
    const emi_space *space = &d->domain.space;
    int nodes = d->surface.facet_nodes;
    emi_intern pairs = {.pool = scratch, .key_size = sizeof(int32_t[2])};
    int32_t *points = emi_pool_new(scratch, int32_t, group->count * nodes);
    for (size_t i = 0; !scratch->failed && i < group->count * nodes; i++) {
        emi_index side = d->surface.sides[group->first + i / nodes],
                  both[2] = {side, space->mesh->opposite[side]};
        int32_t pair[2];
        for (int k = 0; k < 2; k++)
            pair[k] = continuous->indices[(size_t)(both[k] / space->sides) * continuous->size +
                                          space->element.side_nodes[both[k] % space->sides][i % nodes]];
        points[i] = emi_intern_add(&pairs, pair);
    }
    *point_count = (size_t)pairs.count;
    return scratch->failed ? NULL : points;
}

static emi_status create_group(emi_models *m, size_t g, const emi_embedding *continuous, emi_pool *pool,
                               emi_report *report, double *v) {
    const emi_surface *surface = &m->d->surface;
    emi_pool scratch = {0};
    size_t point_count = 0;
    const int32_t *points = number_points(m->d, &surface->groups[g], continuous, &scratch, &point_count);
    emi_patch_spec spec = emi_group_patch_spec(surface, g);
    spec.threads = m->threads;
    emi_report_set_place(report, surface->groups[g].spec->pointer);
    emi_status status =
        points ? emi_sites_create(&spec, points, point_count, pool, report,
                                  v + surface->groups[g].first * surface->facet_nodes, &m->groups[g])
               : emi_fail_memory(report, "the membranes");
    m->groups[g].overshoot = EMI_OVERSHOOT * m->d->problem->time_tolerance;
    emi_report_set_place(report, "");
    emi_pool_release(&scratch);
    return status;
}

/* A counting sort of the nodes by site: the first pass counts site s in starts[s + 2], the second places. */
static void sort_nodes(emi_models *m, bool placing) {
    const emi_surface *surface = &m->d->surface;
    for (size_t g = 0; g < surface->group_count; g++) {
        size_t first = surface->groups[g].first * surface->facet_nodes;
        for (size_t i = 0; m->groups[g].count && i < surface->groups[g].count * surface->facet_nodes; i++) {
            int32_t *start = m->starts + m->first_sites[g] + m->groups[g].of_node[i];
            if (placing)
                m->nodes[start[1]++] = (int32_t)(first + i);
            else
                start[2]++;
        }
    }
}

static bool index_sites(emi_models *m, emi_pool *pool) {
    const emi_surface *surface = &m->d->surface;
    for (size_t g = 0; g < surface->group_count; m->block_count += m->groups[g++].block_count)
        m->first_sites[g] = m->block_count * EMI_LANES;
    size_t sites = m->block_count * EMI_LANES;
    m->blocks = emi_pool_new(pool, emi_site_block, m->block_count);
    m->starts = emi_pool_new(pool, int32_t, sites + 2);
    m->nodes = emi_pool_new(pool, int32_t, surface->node_count);
    m->weights = emi_pool_new(pool, float, surface->node_count);
    m->v = emi_pool_new(pool, double, sites);
    m->currents = emi_pool_new(pool, double, sites);
    m->conductances = emi_pool_new(pool, double, sites);
    if (pool->failed)
        return false;
    for (size_t g = 0, next = 0; g < surface->group_count; g++)
        for (size_t block = 0; block < m->groups[g].block_count; block++)
            m->blocks[next++] = (emi_site_block){(int32_t)g, (int32_t)block};
    sort_nodes(m, false);
    for (size_t site = 0; site < sites; site++)
        m->starts[site + 2] += m->starts[site + 1];
    sort_nodes(m, true);
    for (size_t site = 0; site < sites; site++) {
        double area = 0;
        for (int32_t k = m->starts[site]; k < m->starts[site + 1]; k++)
            area += surface->areas[m->nodes[k] / surface->facet_nodes];
        for (int32_t k = m->starts[site]; k < m->starts[site + 1]; k++)
            m->weights[k] = (float)(surface->areas[m->nodes[k] / surface->facet_nodes] / area);
    }
    return true;
}

emi_status emi_models_create(const emi_discretisation *d, int threads, emi_pool *pool, emi_report *report,
                             double *v, emi_models *m) {
    const emi_surface *surface = &d->surface;
    *m = (emi_models){.d = d,
                      .threads = threads < MOST_THREADS ? threads : MOST_THREADS,
                      .groups = emi_pool_new(pool, emi_sites, surface->group_count),
                      .first_sites = emi_pool_new(pool, size_t, surface->group_count)};
    emi_pool scratch = {0};
    emi_embedding continuous;
    bool allocated =
        !pool->failed && emi_continuous_embedding(&d->domain.space, false, &scratch, &continuous);
    emi_status first_fault = allocated ? EMI_OK : emi_fail_memory(report, "the membranes");
    for (size_t g = 0; allocated && g < surface->group_count; g++) {
        emi_status status = emi_group_is_active(&surface->groups[g])
                                ? create_group(m, g, &continuous, pool, report, v)
                                : EMI_OK;
        first_fault = first_fault == EMI_OK ? status : first_fault;
    }
    emi_pool_release(&scratch);
    if (first_fault == EMI_OK && !index_sites(m, pool))
        return emi_fail_memory(report, "the membranes");
    m->threads = (int)fmax(1, fmin(m->threads, (double)m->block_count / BLOCKS_FOR_A_THREAD));
    return first_fault;
}

/* The weights are floats, so they multiply only the small differences from the site's first node. Lanes past
 * the last site copy it. */
EMI_INLINE void find_means(const emi_models *m, size_t block, const double *v, size_t stride, double *means) {
    const int32_t *starts = m->starts + block * EMI_LANES;
    for (int lane = 0; lane < EMI_LANES; lane++) {
        if (starts[lane] == starts[lane + 1]) {
            means[lane] = lane ? means[lane - 1] : 0;
            continue;
        }
        double first = v[m->nodes[starts[lane]] * stride], sum = 0;
        for (int32_t k = starts[lane] + 1; k < starts[lane + 1]; k++)
            sum += m->weights[k] * (v[m->nodes[k] * stride] - first);
        means[lane] = first + sum;
    }
}

void emi_models_book(const emi_models *m, const double *stimuli) {
    for (size_t b = 0; b < m->block_count; b++) {
        const emi_sites *sites = &m->groups[m->blocks[b].group];
        if (sites->books)
            find_means(m, b, stimuli, 1, emi_sites_stimuli(sites, (size_t)m->blocks[b].block));
    }
}

void emi_models_set_concentrations(const emi_models *m, const double *concentrations) {
    size_t ions = m->d->problem->ions.count, lanes = emi_ion_lanes(ions);
#pragma omp parallel for schedule(static) if (m->threads > 1)
    for (size_t b = 0; b < m->block_count; b++) {
        double *rows = emi_sites_concentrations(&m->groups[m->blocks[b].group], (size_t)m->blocks[b].block);
        for (size_t i = 0; i < 2 * ions; i++)
            find_means(m, b, concentrations + i / ions * lanes + i % ions, 2 * lanes, rows + i * EMI_LANES);
    }
}

void emi_models_ion_currents(const emi_models *m, double *currents) {
    size_t ions = m->d->problem->ions.count, lanes = emi_ion_lanes(ions);
    for (size_t g = 0; g < m->d->surface.group_count; g++) {
        const emi_group *group = &m->d->surface.groups[g];
        double *own = currents + group->first * m->d->surface.facet_nodes * lanes;
        for (size_t node = 0; node < group->count * m->d->surface.facet_nodes; node++)
            for (size_t k = 0; k < ions; k++)
                own[node * lanes + k] =
                    *emi_sites_ion_current(&m->groups[g], (size_t)m->groups[g].of_node[node], k);
    }
}

static size_t first_block(const emi_models *m, int thread) {
    return m->block_count * (size_t)thread / (size_t)m->threads;
}

void emi_models_linearise(const emi_models *m, const emi_multistep *step, const double *v) {
#pragma omp parallel for schedule(static) if (m->threads > 1)
    for (int thread = 0; thread < m->threads; thread++)
        for (size_t b = first_block(m, thread); b < first_block(m, thread + 1); b++) {
            size_t first = b * EMI_LANES;
            find_means(m, b, v, 1, m->v + first);
            emi_sites_linearise(&m->groups[m->blocks[b].group], step, (size_t)m->blocks[b].block,
                                m->v + first, m->currents + first, m->conductances + first);
        }
}

void emi_models_correct(const emi_models *m, const emi_multistep *step, const double *v,
                        double errors[EMI_ESTIMATES]) {
    double largest[EMI_ESTIMATES] = {0};
#pragma omp parallel for schedule(static) if (m->threads > 1) reduction(max : largest)
    for (int thread = 0; thread < m->threads; thread++)
        for (size_t b = first_block(m, thread); b < first_block(m, thread + 1); b++) {
            alignas(64) double change[EMI_LANES];
            find_means(m, b, v, 1, change);
            for (int lane = 0; lane < EMI_LANES; lane++)
                change[lane] -= m->v[b * EMI_LANES + lane];
            emi_sites_correct(&m->groups[m->blocks[b].group], step, (size_t)m->blocks[b].block, thread,
                              change, largest);
        }
    for (int k = 0; k < EMI_ESTIMATES; k++)
        errors[k] = largest[k];
}

void emi_models_conclude(const emi_models *m, bool accepted) {
    for (size_t g = 0; g < m->d->surface.group_count; g++)
        emi_sites_conclude(&m->groups[g], accepted);
}
