/* Work is counted in units of about a nanosecond. */
#include "sim/stepping/workload.h"
#include "base/costs.h"

#include <math.h>

enum {
    TASK_NODES = 4 * EMI_PATCH_BLOCK, /* few enough to stay in the first cache between a task's two passes */
    WORK_FOR_A_THREAD = 8000,         /* less would not pay for waking it */
    UNITS_FOR_A_THREAD = 6,           /* the same for a light pass, in units of a stripe */
    HEAVY_WORK = 40,                  /* for a node: more than it costs to move its values to another core */
};

static double node_work(const emi_group *group) {
    if (!emi_group_is_active(group))
        return 1;
    return emi_model_variable_count(group->model) *
           (group->spec->integrator == EMI_ADAPTIVE ? EMI_CVODE_WORK : EMI_RUSH_LARSEN_WORK) *
           group->spec->substeps;
}

static double total_work(const emi_surface *surface) {
    double work = 0;
    for (size_t g = 0; g < surface->group_count; g++)
        work += node_work(&surface->groups[g]) * (double)surface->groups[g].count;
    return work * surface->facet_nodes;
}

double emi_workload_seconds(const emi_surface *surface) {
    return 1e-9 * total_work(surface);
}

double emi_workload_model_seconds(const emi_surface *surface) {
    double variables = 0;
    for (const emi_group *group = surface->groups; group < surface->groups + surface->group_count; group++)
        variables +=
            emi_group_is_active(group) ? emi_model_variable_count(group->model) * (double)group->count : 0;
    return 1e-9 * EMI_RUSH_LARSEN_WORK * variables * surface->facet_nodes;
}

double emi_workload_states(const emi_surface *surface) {
    double states = 0;
    for (const emi_group *group = surface->groups; group < surface->groups + surface->group_count; group++)
        for (int i = 0; i < emi_model_variable_count(group->model); i++)
            states += emi_model_variable(group->model, i)->role == EMI_STATE ? (double)group->count : 0;
    return states * surface->facet_nodes;
}

/* A band (parallel/stripes.h) ends where the work for a node changes, provided that it and what follows each
 * have a unit for every thread. */
emi_stripes emi_workload_stripes(const emi_surface *surface, size_t length, int threads) {
    size_t units = length / EMI_STRIPE_UNIT, most_threads = units / UNITS_FOR_A_THREAD;
    emi_stripes stripes = {.threads = (int)fmax(1, fmin(threads, (double)most_threads))};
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

/* Appends a thread's tasks in one group. Light models follow the stripes, so that their nodes stay in one
 * core's cache. Heavy ones are dealt out block by block, which balances better. */
static void add_tasks(const emi_surface *surface, size_t g, int thread, bool striped, emi_workload *w) {
    size_t first = surface->groups[g].first * surface->facet_nodes,
           count = surface->groups[g].count * surface->facet_nodes;
    emi_task *open = NULL;
    int stripe = 0;
    for (size_t begin = 0; begin < count; begin += EMI_PATCH_BLOCK) {
        stripe = emi_stripe_of(&w->stripes, first + begin, stripe);
        if ((striped ? (size_t)stripe : (first + begin) / EMI_PATCH_BLOCK) % w->threads != (size_t)thread)
            continue;
        if (!open || open->end != begin || open->end - open->begin == TASK_NODES)
            *(open = &w->tasks[w->task_starts[thread + 1]++]) = (emi_task){g, begin, begin};
        open->end = begin + EMI_PATCH_BLOCK < count ? begin + EMI_PATCH_BLOCK : count;
    }
}

bool emi_workload_create(const emi_surface *surface, size_t length, int threads, emi_pool *pool,
                         emi_workload *w) {
    double work = total_work(surface);
    w->stripes = emi_workload_stripes(surface, length, threads);
    bool striped = w->stripes.threads > 1 && work < HEAVY_WORK * (double)surface->node_count;
    w->threads = striped ? w->stripes.threads : (int)fmax(1, fmin(threads, work / WORK_FOR_A_THREAD));
    w->tasks = emi_pool_new(pool, emi_task, surface->node_count / EMI_PATCH_BLOCK + surface->group_count);
    w->task_starts = emi_pool_new(pool, size_t, w->threads + 1);
    for (int thread = 0; !pool->failed && thread < w->threads; thread++) {
        w->task_starts[thread + 1] = w->task_starts[thread];
        for (size_t g = 0; g < surface->group_count; g++)
            add_tasks(surface, g, thread, striped, w);
    }
    return !pool->failed;
}
