#include "sim/membranes.h"

#include "base/simd.h"
#include "sim/sim.h"
#include "support/report.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { TASK_NODES = 4 * EMI_PATCH_BLOCK, WORK_FOR_A_THREAD = 8000, HEAVY_WORK = 40, UNITS_FOR_A_THREAD = 6 };

/* A voltage past this has blown up, and would soon overflow the floats of the basis. */
static const double MOST_VOLTAGE = 1e30;

static bool is_active(const emi_group *group) {
    return group->count && !emi_model_is_passive(group->model);
}

/* The cost of stepping a node, in units of about a nanosecond. */
static double node_work(const emi_group *group) {
    if (!is_active(group))
        return 1;
    return emi_model_variable_count(group->model) * (group->spec->integrator == EMI_ADAPTIVE ? 100 : 0.5) *
           group->spec->substeps;
}

double emi_membranes_work(const emi_sim *sim) {
    double work = 0;
    for (size_t g = 0; g < sim->surface.group_count; g++)
        work += node_work(&sim->surface.groups[g]) * (double)sim->surface.groups[g].count;
    return work * sim->surface.facet_nodes;
}

double emi_membranes_bytes(const emi_sim *sim) {
    double values = 12 * (double)sim->surface.facet_count;
    for (size_t g = 0; g < sim->surface.group_count; g++) {
        const emi_group *group = &sim->surface.groups[g];
        for (int i = 0; i < emi_model_variable_count(group->model); i++)
            values += emi_model_variable(group->model, i)->role == EMI_STATE ? (double)group->count : 0;
    }
    return 8 * values * sim->surface.facet_nodes;
}

/* A passive model's parameter at `count` points. */
static void passive_parameter(const emi_group *group, const char *name, size_t count, const double *points,
                              double *values) {
    int variable = emi_model_find(group->model, name, 1U << EMI_PARAMETER, NULL);
    double fallback = emi_model_variable(group->model, variable)->value;
    const emi_override *override = NULL;
    for (size_t i = 0; i < group->spec->parameter_count; i++)
        if (group->overrides[i].variable == variable)
            override = &group->overrides[i];
    if (override)
        emi_formula_evaluate(override->value, count, points, 0, values);
    for (size_t i = 0; i < count; i++)
        values[i] = !override ? fallback : override->scale ? values[i] * fallback : values[i];
}

static emi_status fail_value(const emi_sim *sim, const emi_group *group, const char *key, const char *rule,
                             double value, const double point[3], emi_report *report) {
    char place[160];
    snprintf(place, sizeof place, "%s/%s", group->spec->pointer, key);
    return emi_fail_at(report, EMI_INVALID, place, "this is %g at %s; it must be %s", value,
                       emi_name_place(&sim->domain, sim->problem, point).text, rule);
}

/* The resistance is taken at each facet's centroid, since it goes into the matrix. */
static emi_status start_passive(emi_sim *sim, const emi_group *group, emi_report *report) {
    emi_membranes *m = &sim->membranes;
    const emi_surface *surface = &sim->surface;
    for (size_t f = group->first; f < group->first + group->count; f++) {
        double centroid[3], resistance = 0;
        emi_space_side_centroid(&sim->domain.space, surface->sides[f], centroid);
        passive_parameter(group, "resistance", 1, centroid, &resistance);
        if (!(resistance > 0) || !isfinite(1 / resistance))
            return fail_value(sim, group, "parameters/resistance", "positive", resistance, centroid, report);
        m->leaks[f] = 1 / resistance;
    }
    size_t first = group->first * surface->facet_nodes, count = group->count * surface->facet_nodes;
    passive_parameter(group, "reversal", count, surface->points[first], m->reversals + first);
    memcpy(m->v + first, m->reversals + first, count * sizeof *m->v);
    if (group->spec->initial_v)
        emi_formula_evaluate(group->spec->initial_v, count, surface->points[first], 0, m->v + first);
    for (size_t node = first; node < first + count; node++) {
        const double *point = surface->points[node];
        if (!isfinite(m->reversals[node]))
            return fail_value(sim, group, "parameters/reversal", "finite", m->reversals[node], point, report);
        if (!isfinite(m->v[node]))
            return fail_value(sim, group, "initial/v", "finite", m->v[node], point, report);
    }
    return EMI_OK;
}

static emi_status start_active(emi_sim *sim, size_t g, emi_report *report) {
    emi_membranes *m = &sim->membranes;
    const emi_group *group = &sim->surface.groups[g];
    const emi_interface_spec *spec = group->spec;
    size_t first = group->first * sim->surface.facet_nodes;
    emi_patch_spec patch = {.model = group->model,
                            .count = group->count * sim->surface.facet_nodes,
                            .points = sim->surface.points[first],
                            .capacitance = spec->capacitance,
                            .step = sim->problem->step,
                            .initial_v = spec->initial_v,
                            .overrides = group->overrides,
                            .override_count = spec->parameter_count + spec->initial_state_count,
                            .integrator = spec->integrator,
                            .substeps = spec->substeps,
                            .tolerance = spec->tolerance,
                            .watched = group->watched,
                            .watched_count = group->watched_count,
                            .threads = m->threads};
    emi_report_set_place(report, spec->pointer);
    emi_status status = emi_patch_create(&patch, report, m->v + first, &m->patches[g]);
    if (status == EMI_OK && sim->problem->manufactured)
        status = emi_patch_create(&patch, report, m->v + first, &m->shadows[g]);
    emi_report_set_place(report, "");
    return status;
}

/* A band ends where the work for a node changes, if it is long enough to be cut. */
static emi_stripes find_stripes(const emi_sim *sim, size_t length) {
    const emi_surface *surface = &sim->surface;
    size_t units = length / EMI_STRIPE_UNIT, most_threads = units / UNITS_FOR_A_THREAD;
    emi_stripes stripes = {.threads = (int)fmax(1, fmin(sim->threads, (double)most_threads))};
    size_t least = (size_t)stripes.threads;
    double work = 0;
    for (const emi_group *group = surface->groups; group < surface->groups + surface->group_count; group++) {
        size_t start = group->first * surface->facet_nodes / EMI_STRIPE_UNIT;
        if (group->count && node_work(group) != work && stripes.bands + 1 < EMI_MOST_BANDS &&
            start >= stripes.units[stripes.bands] + least && start + least <= units)
            stripes.units[++stripes.bands] = start;
        work = group->count ? node_work(group) : work;
    }
    stripes.units[++stripes.bands] = units;
    return stripes;
}

/* Where the models' steps outweigh the moving of their values, blocks are dealt out one by one instead. */
static bool follows_stripes(const emi_sim *sim) {
    return sim->membranes.stripes.threads > 1 &&
           emi_membranes_work(sim) < HEAVY_WORK * (double)sim->surface.node_count;
}

static void share_tasks(emi_sim *sim) {
    emi_membranes *m = &sim->membranes;
    bool striped = follows_stripes(sim);
    for (int thread = 0; thread < m->threads; m->task_starts[++thread] = m->task_count)
        for (size_t g = 0; g < sim->surface.group_count; g++) {
            const emi_group *group = &sim->surface.groups[g];
            size_t first = group->first * sim->surface.facet_nodes,
                   count = group->count * sim->surface.facet_nodes;
            emi_task *open = NULL;
            int stripe = 0;
            for (size_t begin = 0; begin < count; begin += EMI_PATCH_BLOCK) {
                stripe = emi_stripe_of(&m->stripes, first + begin, stripe);
                if ((striped ? (size_t)stripe : (first + begin) / EMI_PATCH_BLOCK) % m->threads !=
                    (size_t)thread)
                    continue;
                if (!open || open->end != begin || open->end - open->begin == TASK_NODES)
                    *(open = &m->tasks[m->task_count++]) = (emi_task){g, begin, begin};
                open->end = begin + EMI_PATCH_BLOCK < count ? begin + EMI_PATCH_BLOCK : count;
            }
        }
}

emi_status emi_membranes_create(emi_sim *sim, emi_report *report) {
    emi_membranes *m = &sim->membranes;
    const emi_surface *surface = &sim->surface;
    emi_pool *pool = &sim->pool;
    size_t length = emi_reuse_length(surface->node_count + sim->probes.point_count);
    double **arrays[] = {&m->v, &m->w, &m->current, &m->stimulus, &m->drive, &m->resistances, &m->reversals};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        *arrays[i] = emi_pool_new(pool, double, length);
    m->stripes = find_stripes(sim, length);
    m->threads = follows_stripes(sim)
                     ? m->stripes.threads
                     : (int)fmax(1, fmin(sim->threads, emi_membranes_work(sim) / WORK_FOR_A_THREAD));
    m->leaks = emi_pool_new(pool, double, surface->facet_count);
    m->patches = emi_pool_array(pool, surface->group_count, sizeof(void *));
    m->shadows = emi_pool_array(pool, surface->group_count, sizeof(void *));
    m->tasks = emi_pool_new(pool, emi_task, surface->node_count / EMI_PATCH_BLOCK + surface->group_count);
    m->task_starts = emi_pool_new(pool, size_t, m->threads + 1);
    if (pool->failed)
        return emi_fail_memory(report, "the membranes");
    share_tasks(sim);
    emi_status first_fault = EMI_OK;
    for (size_t g = 0; g < surface->group_count; g++) {
        const emi_group *group = &surface->groups[g];
        if (group->count == 0)
            continue;
        emi_status status =
            is_active(group) ? start_active(sim, g, report) : start_passive(sim, group, report);
        first_fault = first_fault == EMI_OK ? status : first_fault;
    }
    if (sim->problem->manufactured)
        emi_exact_voltage(sim, 0, m->v);
    return first_fault;
}

void emi_membranes_destroy(emi_sim *sim) {
    emi_membranes *m = &sim->membranes;
    for (size_t g = 0; m->patches && m->shadows && g < sim->surface.group_count; g++) {
        emi_patch_destroy(m->patches[g]);
        emi_patch_destroy(m->shadows[g]);
    }
}

void emi_membranes_conductances(const emi_sim *sim, double *conductances) {
    const emi_surface *surface = &sim->surface;
    memset(conductances, 0, sim->whole.facet_count * sizeof *conductances);
    for (size_t f = 0; f < surface->facet_count; f++)
        conductances[emi_share_origin(&sim->share, f)] =
            surface->groups[surface->group_of_facet[f]].spec->capacitance / sim->problem->step +
            sim->membranes.leaks[f];
    for (size_t s = 0; s < sim->stimuli.count; s++) {
        const emi_stimulus *stimulus = &sim->stimuli.items[s];
        for (size_t i = 0; stimulus->clamping && i < stimulus->facets.count; i++)
            conductances[emi_share_origin(&sim->share, stimulus->facets.facets[i])] +=
                1 / stimulus->spec->resistance;
    }
    emi_comm_sum(sim->share.ranks, conductances, sim->whole.facet_count);
}

static void add_on_facets(const emi_surface *surface, emi_facet_list list, double value, double *nodes) {
    for (size_t i = 0; value != 0 && i < list.count; i++)
        for (int p = 0; p < surface->facet_nodes; p++)
            nodes[(size_t)list.facets[i] * surface->facet_nodes + p] += value;
}

void emi_membranes_update(emi_sim *sim) {
    emi_membranes *m = &sim->membranes;
    const emi_surface *surface = &sim->surface;
    const emi_stimulus *stimuli = sim->stimuli.items;
    if (sim->problem->manufactured)
        memcpy(m->stimulus, sim->exact.forcing, surface->node_count * sizeof *m->stimulus);
    else
        memset(m->stimulus, 0, surface->node_count * sizeof *m->stimulus);
    for (size_t s = 0; s < sim->stimuli.count; s++)
        if (stimuli[s].spec->kind == EMI_STIMULUS_MEMBRANE)
            add_on_facets(surface, stimuli[s].facets, stimuli[s].level, m->stimulus);
    for (size_t f = 0, node = 0; f < surface->facet_count; f++)
        for (int p = 0; p < surface->facet_nodes; p++, node++) {
            m->drive[node] = m->stimulus[node] + m->leaks[f] * m->reversals[node];
            m->resistances[node] = 1 / sim->circuit->conductances[emi_share_origin(&sim->share, f)];
        }
    for (size_t s = 0; s < sim->stimuli.count; s++)
        if (stimuli[s].clamping)
            add_on_facets(surface, stimuli[s].facets, stimuli[s].level / stimuli[s].spec->resistance,
                          m->drive);
}

/* w = (C v / tau + drive - I_ion) / D. Returns whether all of it is in range. */
EMI_KERNEL static bool find_w(const emi_membranes *m, double charging, size_t begin, size_t end) {
    const double *v = m->v, *drive = m->drive, *current = m->current, *resistances = m->resistances;
    double *w = m->w, sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t node = begin; node < end; node++)
        sum += fabs(w[node] = (charging * v[node] + drive[node] - current[node]) * resistances[node]);
    return sum < MOST_VOLTAGE;
}

static bool run_task(const emi_sim *sim, int thread, emi_task task) {
    const emi_membranes *m = &sim->membranes;
    const emi_group *group = &sim->surface.groups[task.group];
    size_t first = group->first * sim->surface.facet_nodes;
    bool stepped =
        !m->patches[task.group] || emi_patch_step(m->patches[task.group], thread, task.begin, task.end,
                                                  emi_step_time(sim->problem, sim->step), m->v + first,
                                                  m->stimulus + first, m->current + first);
    return find_w(m, group->spec->capacitance / sim->problem->step, first + task.begin, first + task.end) &&
           stepped;
}

static emi_status fail_at_node(const emi_sim *sim, emi_patch_fault fault, emi_report *report) {
    size_t facet = fault.node / sim->surface.facet_nodes;
    const emi_group *group = &sim->surface.groups[sim->surface.group_of_facet[facet]];
    char what[160];
    if (fault.status == EMI_DIVERGED)
        snprintf(what, sizeof what, "the adaptive integrator gave up");
    else
        snprintf(what, sizeof what, "%s became NaN or infinite", fault.variable ? fault.variable : "a state");
    return emi_fail_at(
        report, fault.status, group->spec->pointer,
        "%s in the step from t = %.9g ms, on the %s of cell %d at %s, where v was %.6g mV; try a "
        "smaller time step or a weaker stimulus, or check the model's equations",
        what, emi_step_time(sim->problem, sim->step), group->junction ? "junction" : "membrane",
        sim->domain.region_tags[emi_side_region(&sim->domain, sim->surface.sides[facet])],
        emi_name_place(&sim->domain, sim->problem, sim->surface.points[fault.node]).text,
        sim->membranes.v[fault.node]);
}

static emi_status diagnose(const emi_sim *sim, emi_report *report) {
    const emi_membranes *m = &sim->membranes;
    for (size_t g = 0; g < sim->surface.group_count; g++) {
        emi_patch_fault fault = m->patches[g] ? emi_patch_diagnose(m->patches[g]) : (emi_patch_fault){0};
        fault.node += sim->surface.groups[g].first * sim->surface.facet_nodes;
        if (fault.status != EMI_OK)
            return fail_at_node(sim, fault, report);
    }
    size_t worst = 0;
    for (size_t node = 0; node < sim->surface.node_count && !isnan(m->w[worst]); node++)
        if (!(fabs(m->w[node]) <= fabs(m->w[worst])))
            worst = node;
    return fail_at_node(sim, (emi_patch_fault){EMI_NOT_FINITE, worst, "v"}, report);
}

emi_status emi_membranes_step(emi_sim *sim, emi_report *report) {
    const emi_membranes *m = &sim->membranes;
    int failures = 0;
#pragma omp parallel for schedule(static) if (m->threads > 1) reduction(+ : failures)
    for (int thread = 0; thread < m->threads; thread++)
        for (size_t i = m->task_starts[thread]; i < m->task_starts[thread + 1]; i++)
            failures += !run_task(sim, thread, m->tasks[i]);
    return emi_sim_agree(sim, failures ? diagnose(sim, report) : EMI_OK, report);
}
