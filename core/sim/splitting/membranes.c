#include "sim/splitting/membranes.h"

#include "base/simd.h"
#include "sim/stepping/groups.h"
#include "support/report.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* A voltage past this has blown up, and would soon overflow the floats of the reduced basis. */
static const double MOST_VOLTAGE = 1e30;

emi_status emi_membranes_start(emi_membranes *m, const emi_stimuli *stimuli, size_t length, int threads,
                               emi_pool *pool, emi_report *report, double *v) {
    const emi_surface *surface = &m->d->surface;
    double **arrays[] = {&m->current, &m->stimulus, &m->drive, &m->resistances};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        *arrays[i] = emi_pool_new(pool, double, length);
    m->mobilities = stimuli->clamp_count ? emi_pool_new(pool, double, length) : NULL;
    m->patches = emi_pool_array(pool, surface->group_count, sizeof(void *));
    if (!emi_workload_create(surface, length, threads, pool, &m->workload))
        return emi_fail_memory(report, "the membranes");
    emi_status first_fault = EMI_OK;
    for (size_t g = 0; g < surface->group_count; g++) {
        const emi_group *group = &surface->groups[g];
        emi_status status = emi_group_is_active(group)
                                ? emi_group_create_patch(surface, g, m->step, m->workload.threads,
                                                         m->mobilities, report, v, &m->patches[g])
                            : group->count ? emi_passive_start(m->passive, m->d, group, report, v)
                                           : EMI_OK;
        first_fault = first_fault == EMI_OK ? status : first_fault;
    }
    return first_fault;
}

void emi_membranes_release(emi_membranes *m) {
    for (size_t g = 0; m->patches && g < m->d->surface.group_count; g++)
        emi_patch_destroy(m->patches[g]);
}

static double unclamped_conductance(const emi_membranes *m, size_t f) {
    return emi_facet_group(&m->d->surface, f)->spec->capacitance / m->step + m->passive->conductances[f];
}

void emi_membranes_conductances(const emi_membranes *m, const emi_stimuli *stimuli, double *conductances) {
    for (size_t f = 0; f < m->d->surface.facet_count; f++)
        conductances[f] = unclamped_conductance(m, f);
    emi_stimuli_add_clamp_conductances(stimuli, conductances);
}

void emi_membranes_set_inputs(emi_membranes *m, const emi_stimuli *stimuli, const double *source,
                              const double *conductances) {
    const emi_surface *surface = &m->d->surface;
    if (source)
        memcpy(m->stimulus, source, surface->node_count * sizeof *m->stimulus);
    else
        memset(m->stimulus, 0, surface->node_count * sizeof *m->stimulus);
    emi_stimuli_add_currents(stimuli, surface->facet_nodes, m->stimulus);
    for (size_t f = 0, node = 0; f < surface->facet_count; f++)
        for (int p = 0; p < surface->facet_nodes; p++, node++) {
            m->drive[node] = m->stimulus[node] + m->passive->conductances[f] * m->passive->reversals[node];
            m->resistances[node] = 1 / conductances[emi_whole_facet(m->d, f)];
        }
    for (size_t node = 0; m->mobilities && node < surface->node_count; node++)
        m->mobilities[node] = unclamped_conductance(m, node / surface->facet_nodes) * m->resistances[node];
    for (size_t g = 0; g < surface->group_count; g++)
        if (m->patches[g])
            emi_patch_book(m->patches[g], stimuli->booked + surface->groups[g].first * surface->facet_nodes);
    emi_stimuli_add_clamp_currents(stimuli, surface->facet_nodes, m->drive);
}

/* w = (C v / tau + drive - I_ion) / D. Returns whether all of it is in range. */
EMI_KERNEL static bool find_w(const emi_membranes *m, double charging, size_t begin, size_t end,
                              const double *v, double *w) {
    const double *drive = m->drive, *current = m->current, *resistances = m->resistances;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t node = begin; node < end; node++)
        sum += fabs(w[node] = (charging * v[node] + drive[node] - current[node]) * resistances[node]);
    return sum < MOST_VOLTAGE;
}

static bool run_task(const emi_membranes *m, int thread, emi_task task, double t, const double *v,
                     double *w) {
    const emi_group *group = &m->d->surface.groups[task.group];
    emi_patch *patch = m->patches[task.group];
    size_t first = group->first * m->d->surface.facet_nodes;
    bool stepped = !patch || emi_patch_step(patch, thread, task.begin, task.end, t, v + first,
                                            m->stimulus + first, m->current + first);
    return find_w(m, group->spec->capacitance / m->step, first + task.begin, first + task.end, v, w) &&
           stepped;
}

static emi_status fail_at_node(const emi_membranes *m, emi_patch_fault fault, double t, const double *v,
                               emi_report *report) {
    const emi_surface *surface = &m->d->surface;
    char what[160];
    if (fault.status == EMI_DIVERGED)
        snprintf(what, sizeof what, "the adaptive integrator gave up");
    else
        snprintf(what, sizeof what, "%s became NaN or infinite", fault.variable ? fault.variable : "a state");
    return emi_fail_at(
        report, fault.status, emi_facet_group(surface, fault.node / surface->facet_nodes)->spec->pointer,
        "%s in the step from t = %.9g ms, %s, where v was %.6g mV; try a smaller time step or a "
        "weaker stimulus, or check the model's equations%s",
        what, t, emi_name_node(m->d, fault.node).text, v[fault.node],
        emi_hazards_name_pole(m->hazards, (size_t)surface->group_of_facet[fault.node / surface->facet_nodes],
                              v[fault.node])
            .text);
}

static emi_patch_fault find_fault(const emi_membranes *m, const double *w) {
    const emi_surface *surface = &m->d->surface;
    for (size_t g = 0; g < surface->group_count; g++) {
        emi_patch_fault fault = m->patches[g] ? emi_patch_diagnose(m->patches[g]) : (emi_patch_fault){0};
        fault.node += surface->groups[g].first * surface->facet_nodes;
        if (fault.status != EMI_OK)
            return fault;
    }
    size_t worst = 0;
    for (size_t node = 0; node < surface->node_count && !isnan(w[worst]); node++)
        if (!(fabs(w[node]) <= fabs(w[worst])))
            worst = node;
    return (emi_patch_fault){EMI_NOT_FINITE, worst, "v"};
}

emi_status emi_membranes_step(const emi_membranes *m, double t, const double *v, emi_report *report,
                              double *w) {
    const emi_workload *work = &m->workload;
    int failures = 0;
#pragma omp parallel for schedule(static) if (work->threads > 1) reduction(+ : failures)
    for (int thread = 0; thread < work->threads; thread++)
        for (size_t i = work->task_starts[thread]; i < work->task_starts[thread + 1]; i++)
            failures += !run_task(m, thread, work->tasks[i], t, v, w);
    return emi_comm_agree(m->d->comm, failures ? fail_at_node(m, find_fault(m, w), t, v, report) : EMI_OK,
                          report);
}
