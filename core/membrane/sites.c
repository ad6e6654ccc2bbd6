/* Making the sites. Their parameters and initial values come from a temporary patch, which evaluates them at
 * every node. */
#include "membrane/sites.h"

#include "membrane/newton.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

/* Rows of lanes, as patches and sites keep them. */
typedef struct {
    double *values;
    size_t rows;
} table;

static double *cell(table t, size_t item, size_t row) {
    return t.values + (item / EMI_LANES * t.rows + row) * EMI_LANES + item % EMI_LANES;
}

static bool rows_agree(table t, size_t first_row, size_t end_row, size_t a, size_t b) {
    for (size_t row = first_row; row < end_row; row++)
        if (*cell(t, a, row) != *cell(t, b, row))
            return false;
    return true;
}

static size_t first_concentration(const emi_sites *s) {
    return s->field_count - 2 * s->ion_count;
}

/* Numbers the sites, and writes the first node of each. Sites at one point are chained through `next`. */
static bool share_nodes(emi_sites *s, const int32_t *points, size_t point_count, size_t nodes, table states,
                        table fields, emi_pool *scratch, int32_t *first_nodes) {
    int32_t *latest = emi_pool_new(scratch, int32_t, point_count),
            *next = emi_pool_new(scratch, int32_t, nodes);
    for (size_t node = 0; !scratch->failed && node < nodes; node++) {
        int32_t site = latest[points[node]] - 1;
        while (site >= 0 && !(rows_agree(fields, EMI_FIRST_FIELD, first_concentration(s), node,
                                         (size_t)first_nodes[site]) &&
                              rows_agree(states, 0, states.rows, node, (size_t)first_nodes[site])))
            site = next[site];
        if (site < 0) {
            site = (int32_t)s->count++;
            first_nodes[site] = (int32_t)node;
            next[site] = latest[points[node]] - 1;
            latest[points[node]] = site + 1;
        }
        s->of_node[node] = site;
    }
    s->block_count = (s->count + EMI_LANES - 1) / EMI_LANES;
    return !scratch->failed;
}

/* Lanes past the last site copy it. */
static void copy_rows(const emi_sites *s, const int32_t *first_nodes, table from, double *values) {
    for (size_t site = 0; site < s->block_count * EMI_LANES; site++)
        for (size_t row = 0; row < from.rows; row++)
            *cell((table){values, from.rows}, site, row) =
                *cell(from, (size_t)first_nodes[site < s->count ? site : s->count - 1], row);
}

void emi_sites_restart_ranges(const emi_sites *s) {
    for (size_t row = 0; row < s->state_count; row++) {
        s->lowest[row] = INFINITY;
        s->highest[row] = -INFINITY;
        for (size_t site = 0; site < s->count; site++) {
            double value = *cell((table){s->levels[0], s->state_count}, site, row);
            s->lowest[row] = fmin(s->lowest[row], value);
            s->highest[row] = fmax(s->highest[row], value);
        }
        s->from_zero[row] = s->lowest[row] == 0 && s->highest[row] == 0;
    }
    emi_sites_conclude(s, false);
}

static bool allocate(emi_sites *s, emi_pool *pool) {
    size_t lanes = s->block_count * EMI_LANES;
    for (int level = 0; level < EMI_LEVELS; level++)
        s->levels[level] = emi_pool_array(pool, lanes, s->state_count * sizeof(double));
    s->slopes = emi_pool_array(pool, lanes, s->state_count * sizeof(float));
    s->fields = emi_pool_array(pool, lanes, s->field_count * sizeof(double));
    s->ion_currents = emi_pool_array(pool, lanes, 2 * s->ion_count * sizeof(double));
    s->from_zero = emi_pool_new(pool, bool, s->state_count);
    s->lowest = emi_pool_new(pool, double, s->state_count);
    s->highest = emi_pool_new(pool, double, s->state_count);
    s->new_ranges =
        emi_pool_array(pool, (size_t)s->threads, (2 * s->state_count + EMI_LANE_GROUP) * sizeof(double));
    return !pool->failed;
}

static bool fill(emi_sites *s, const emi_patch *patch, const int32_t *points, size_t point_count,
                 size_t nodes, emi_pool *pool, emi_pool *scratch) {
    table states = {emi_patch_states(patch, &(size_t){0}), s->state_count};
    table fields = {emi_patch_fields(patch, &(size_t){0}), s->field_count};
    int32_t *first_nodes = emi_pool_new(scratch, int32_t, nodes);
    if (!first_nodes || !share_nodes(s, points, point_count, nodes, states, fields, scratch, first_nodes) ||
        !allocate(s, pool))
        return false;
    copy_rows(s, first_nodes, states, s->levels[0]);
    copy_rows(s, first_nodes, fields, s->fields);
    emi_sites_restart_ranges(s);
    return true;
}

static emi_status compile(emi_sites *s, const emi_patch_spec *spec, emi_pool *pool, emi_pool *scratch,
                          emi_report *report) {
    emi_instance instance;
    emi_status status = emi_instance_build(&instance, scratch, spec, report);
    if (status != EMI_OK)
        return status;
    s->state_count = instance.state_count;
    s->field_count = instance.field_count;
    s->ion_count = instance.ion_count;
    s->books = instance.books;
    s->state_variables = emi_pool_new(pool, int, s->state_count);
    s->gates = emi_pool_new(pool, bool, s->state_count);
    s->readers = emi_pool_new(pool, const emi_program *, 1 + s->watched_count);
    if (pool->failed)
        return emi_fail_memory(report, "the membranes' states");
    memcpy(s->state_variables, instance.state_variables, s->state_count * sizeof(int));
    emi_find_gates(&instance, scratch, s->gates);
    for (size_t i = 0; i <= s->watched_count; i++) {
        emi_output output = {i ? instance.watched[i - 1] : *instance.current, emi_place(EMI_BANK_RESULT, 0)};
        if (!(s->readers[i] = emi_program_compile(pool, &instance.graph, &output, 1, EMI_FUSED, report)))
            return emi_report_status(report);
    }
    s->newton = emi_newton_compile(pool, spec, report);
    return s->newton ? EMI_OK : emi_report_status(report);
}

emi_status emi_sites_create(const emi_patch_spec *spec, const int32_t *points, size_t point_count,
                            emi_pool *pool, emi_report *report, double *v, emi_sites *s) {
    emi_pool scratch = {0};
    emi_patch *patch = NULL;
    emi_patch_spec initial = *spec;
    initial.step = 0;
    initial.watched_count = 0;
    *s = (emi_sites){.model = spec->model,
                     .of_node = emi_pool_new(pool, int32_t, spec->count),
                     .threads = spec->threads > 1 ? spec->threads : 1,
                     .watched = spec->watched,
                     .watched_count = spec->watched_count};
    emi_status status = compile(s, spec, pool, &scratch, report);
    if (status == EMI_OK)
        status = emi_patch_create(&initial, report, v, &patch);
    if (status == EMI_OK && !fill(s, patch, points, point_count, spec->count, pool, &scratch))
        status = emi_fail_memory(report, "the membranes' states");
    emi_patch_destroy(patch);
    emi_pool_release(&scratch);
    return status;
}

bool emi_sites_take_states(emi_sites *s, const emi_patch *patch, size_t node_count) {
    emi_pool scratch = {0};
    table from = {emi_patch_states(patch, &(size_t){0}), s->state_count}, to = {s->levels[0], s->state_count};
    double *copies = emi_pool_new(&scratch, double, s->count);
    for (size_t node = 0; copies && node < node_count; node++) {
        size_t site = (size_t)s->of_node[node];
        copies[site]++;
        for (size_t row = 0; row < s->state_count; row++)
            *cell(to, site, row) += (*cell(from, node, row) - *cell(to, site, row)) / copies[site];
    }
    for (size_t lane = s->count; lane < s->block_count * EMI_LANES; lane++)
        for (size_t row = 0; row < s->state_count; row++)
            *cell(to, lane, row) = *cell(to, s->count - 1, row);
    emi_sites_restart_ranges(s);
    emi_pool_release(&scratch);
    return copies != NULL;
}

double *emi_sites_stimuli(const emi_sites *s, size_t block) {
    return cell((table){s->fields, s->field_count}, block * EMI_LANES, EMI_FIELD_STIMULUS);
}

/* Lanes past the last site copy it. */
void emi_sites_restart_site(const emi_sites *s, size_t site, int level) {
    for (size_t lane = site; lane < (site + 1 < s->count ? site + 1 : s->block_count * EMI_LANES); lane++)
        for (size_t row = 0; row < s->state_count; row++)
            *cell((table){s->levels[0], s->state_count}, lane, row) =
                *cell((table){s->levels[level], s->state_count}, site, row);
}

double *emi_sites_concentrations(const emi_sites *s, size_t block) {
    return cell((table){s->fields, s->field_count}, block * EMI_LANES, first_concentration(s));
}

const char *emi_sites_state_name(const emi_sites *s, size_t state) {
    return emi_model_variable(s->model, s->state_variables[state])->name;
}

void emi_sites_archive(emi_sites *s, emi_archive *archive) {
    for (int level = 0; level < EMI_LEVELS; level++)
        emi_archive_f64(archive, s->levels[level], s->block_count * EMI_LANES * s->state_count);
    emi_archive_f64(archive, s->lowest, s->state_count);
    emi_archive_f64(archive, s->highest, s->state_count);
}
