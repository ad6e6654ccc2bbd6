#include "sim/prepace/prepace.h"

#include "base/costs.h"
#include "membrane/instance.h"
#include "sim/prepace/pacing.h"
#include "sim/stepping/groups.h"
#include "support/report.h"

#include <string.h>

/* Errors add up over many beats, so pacing takes this share of the job's tolerance. */
static const double TOLERANCE_SHARE = 0.1;
/* Patches times beats, in one entry: about half an hour of one core for a ventricular model. */
static const double MOST_BEATS = 1e7;

static size_t count_blocks(size_t count) {
    return (count + EMI_LANES - 1) / EMI_LANES;
}

static double lane_value(const double *table, size_t rows, size_t node, size_t row) {
    return table[(node / EMI_LANES * rows + row) * EMI_LANES + node % EMI_LANES];
}

/* `patch` and `v` hold the initial values of `count` nodes. False without memory. */
static bool share_patches(const emi_patch *patch, const double *v, size_t count, emi_pool *scratch,
                          emi_paced_group *paced) {
    size_t values = 0, field_count = 0;
    const double *states = emi_patch_states(patch, &values), *fields = emi_patch_fields(patch, &field_count);
    size_t state_count = paced->state_count = values / (count_blocks(count) * EMI_LANES);
    size_t length = 1 + state_count + field_count - EMI_FIRST_FIELD;
    emi_intern patches = {.pool = scratch, .key_size = length * sizeof(double)};
    double *key = emi_pool_new(scratch, double, length);
    for (size_t node = 0; key && node < count; node++) {
        key[0] = v[node];
        for (size_t row = 0; row < state_count; row++)
            key[1 + row] = lane_value(states, state_count, node, row);
        for (size_t row = EMI_FIRST_FIELD; row < field_count; row++)
            key[1 + state_count + row - EMI_FIRST_FIELD] = lane_value(fields, field_count, node, row);
        if ((paced->patch_of_node[node] = emi_intern_add(&patches, key)) == (int32_t)paced->count)
            paced->first_nodes[paced->count++] = (int32_t)node;
    }
    return !scratch->failed;
}

static emi_status find_patches(const emi_surface *whole, emi_pool *pool, emi_report *report,
                               emi_paced_group *paced) {
    const emi_group *group = &whole->groups[paced->group];
    size_t count = group->count * whole->facet_nodes;
    emi_pool scratch = {0};
    emi_patch *patch = NULL;
    double *v = emi_pool_new(&scratch, double, whole->node_count);
    paced->patch_of_node = emi_pool_new(pool, int32_t, count);
    paced->first_nodes = emi_pool_new(pool, int32_t, count);
    emi_status status = v && !pool->failed
                            ? emi_group_create_patch(whole, paced->group, 0, 1, NULL, report, v, &patch)
                            : emi_fail_memory(report, "pre-pacing");
    if (status == EMI_OK &&
        !share_patches(patch, v + group->first * whole->facet_nodes, count, &scratch, paced))
        status = emi_fail_memory(report, "pre-pacing");
    emi_patch_destroy(patch);
    emi_pool_release(&scratch);
    return status;
}

emi_status emi_prepace_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                              emi_prepace *prepace) {
    prepace->groups = emi_pool_new(pool, emi_paced_group, d->whole.group_count);
    if (!prepace->groups)
        return emi_fail_memory(report, "pre-pacing");
    for (size_t g = 0; g < d->whole.group_count; g++) {
        const emi_group *group = &d->whole.groups[g];
        const emi_prepace_spec *protocol = &group->spec->prepace;
        if (!protocol->beats || !group->count)
            continue;
        emi_paced_group *paced = &prepace->groups[prepace->count++];
        paced->group = g;
        emi_status status = find_patches(&d->whole, pool, report, paced);
        if (status != EMI_OK)
            return status;
        if ((double)paced->count * protocol->beats > MOST_BEATS)
            return emi_fail_at(
                report, EMI_LIMIT, protocol->pointer,
                "the parameters and initial values differ in %zu places, and each is paced for %d beats; "
                "the limit is %.0f beats in all. Give values by cell, or take fewer beats",
                paced->count, protocol->beats, MOST_BEATS);
        prepace->seconds += EMI_PACED_BEAT_SECONDS * (double)count_blocks(paced->count) * protocol->beats *
                            emi_model_variable_count(group->model);
    }
    return EMI_OK;
}

static emi_status pace_block(const emi_discretisation *d, const emi_paced_group *paced, size_t block,
                             emi_report *report, double *starts, double *unexcited) {
    emi_patch_spec spec = emi_group_patch_spec(&d->whole, paced->group);
    size_t first = block * EMI_LANES;
    double points[EMI_LANES][3];
    double concentrations[EMI_LANES * 2 * EMI_MOST_IONS];
    size_t row = 2 * emi_ion_lanes(d->problem->ions.count);
    int32_t owners[EMI_LANES];
    spec.count = paced->count - first < EMI_LANES ? paced->count - first : EMI_LANES;
    for (size_t lane = 0; lane < spec.count; lane++) {
        size_t node = (size_t)paced->first_nodes[first + lane];
        memcpy(points[lane], spec.points + 3 * node, sizeof *points);
        if (spec.concentrations)
            memcpy(concentrations + lane * row, spec.concentrations + node * row, row * sizeof(double));
        owners[lane] = spec.owners[node];
    }
    spec.points = points[0];
    spec.owners = owners;
    spec.concentrations = concentrations;
    emi_pacing pacing = {&d->whole.groups[paced->group].spec->prepace,
                         TOLERANCE_SHARE * d->problem->time_tolerance, d->problem->output.threshold};
    return emi_pace(&spec, &pacing, report, starts + first * (paced->state_count + 1), unexcited);
}

/* Ranks take the blocks in turn. Threads cannot share a report, so the first block that fails is paced again
 * for its message. */
static emi_status pace_blocks(const emi_discretisation *d, const emi_paced_group *paced, emi_report *report,
                              double *starts, double *unexcited) {
    size_t blocks = count_blocks(paced->count), failed = blocks;
    size_t rank = (size_t)emi_comm_rank(d->comm), ranks = (size_t)emi_comm_size(d->comm);
    double count = 0;
#pragma omp parallel for schedule(dynamic) if (blocks > 1) reduction(min : failed) reduction(+ : count)
    for (size_t block = rank; block < blocks; block += ranks) {
        emi_report *own = emi_report_create();
        if (block < failed && (!own || pace_block(d, paced, block, own, starts, &count) != EMI_OK))
            failed = block;
        emi_report_destroy(own);
    }
    *unexcited = count;
    if (failed == blocks)
        return EMI_OK;
    emi_status status = pace_block(d, paced, failed, report, starts, &count);
    return status != EMI_OK ? status : emi_fail_memory(report, "pre-pacing");
}

static emi_status pace_group(const emi_paced_group *paced, emi_discretisation *d, emi_pool *pool,
                             emi_report *report) {
    emi_group *group = &d->surface.groups[paced->group];
    size_t nodes = (size_t)d->surface.facet_nodes, values = paced->count * (paced->state_count + 1);
    double *starts = emi_pool_new(pool, double, values), unexcited = 0;
    int32_t *rows = emi_pool_new(pool, int32_t, group->count * nodes);
    emi_status status = emi_comm_agree(d->comm,
                                       pool->failed ? emi_fail_memory(report, "pre-pacing")
                                                    : pace_blocks(d, paced, report, starts, &unexcited),
                                       report);
    if (status != EMI_OK)
        return status;
    emi_comm_sum(d->comm, starts, values);
    emi_comm_sum(d->comm, &unexcited, 1);
    for (size_t f = 0; f < group->count; f++) {
        size_t place = emi_whole_facet(d, group->first + f) - d->whole.groups[paced->group].first;
        memcpy(rows + f * nodes, paced->patch_of_node + place * nodes, nodes * sizeof *rows);
    }
    group->starts = starts;
    group->start_rows = rows;
    if (unexcited > 0 && group->spec->prepace.amplitude != 0)
        emi_warn_at(
            report, "prepace", group->spec->prepace.pointer,
            "%.0f of %zu paced patches did not fire in both of the last two beats, so the state is not "
            "that of pacing at this period; raise the amplitude, or lengthen the period",
            unexcited, paced->count);
    return EMI_OK;
}

emi_status emi_prepace_run(const emi_prepace *prepace, emi_discretisation *d, emi_pool *pool,
                           emi_report *report) {
    emi_status status = EMI_OK;
    for (size_t i = 0; status == EMI_OK && i < prepace->count; i++)
        status = pace_group(&prepace->groups[i], d, pool, report);
    return status;
}
