#include "sim/splitting/halving.h"

#include "sim/stepping/groups.h"

#include <math.h>

/* A quantity may err by this share of its range: a few times what the monitor allows in v, since a current's
 * peak is far more sensitive. The range counts as at least LEAST_RANGE of the quantity's size, so that a
 * concentration that hardly moves is not judged by its drift. */
static const double MOST_ERROR = 0.02, LEAST_RANGE = 0.01;

static bool records_currents(const emi_problem *problem) {
    for (size_t i = 0; i < problem->probe_count; i++)
        if (problem->probes[i].quantity == EMI_PROBE_IONIC_CURRENT ||
            problem->probes[i].quantity == EMI_PROBE_MEMBRANE_CURRENT)
            return true;
    return false;
}

static const emi_group *group_of(const emi_halving *h, const emi_halved_group *g) {
    return &h->membranes->d->surface.groups[g->group];
}

static size_t record_count(const emi_halving *h, const emi_halved_group *g) {
    return group_of(h, g)->watched_count + h->currents;
}

/* The monitor lists the nodes under stimuli last. The copies hold v fixed within a step, so a substep of the
 * run is a step of theirs. */
static emi_status add_group(emi_halving *h, const emi_monitor *monitor, size_t group, emi_pool *pool,
                            emi_report *report) {
    emi_halved_group *g = &h->groups[h->count++];
    g->group = group;
    for (size_t i = monitor->starts[group + 1]; i > monitor->starts[group] && g->count < EMI_HALVED_NODES;)
        g->nodes[g->count++] = monitor->sentinels[--i].node;
    if (!(g->records = emi_pool_new(pool, emi_halving_record, record_count(h, g))))
        return emi_fail_memory(report, "the membranes");
    for (size_t i = 0; i < record_count(h, g); i++)
        g->records[i] = (emi_halving_record){.lowest = INFINITY, .highest = -INFINITY};
    emi_patch_spec spec = emi_group_patch_spec(&h->membranes->d->surface, group);
    double v[EMI_HALVED_NODES];
    spec.count = g->count = g->count < spec.count ? g->count : spec.count;
    spec.step = h->membranes->step / spec.substeps;
    spec.substeps = 1;
    emi_status status = emi_patch_create(&spec, report, v, &g->whole);
    spec.step /= 2;
    return status == EMI_OK ? emi_patch_create(&spec, report, v, &g->half) : status;
}

emi_status emi_halving_create(const emi_monitor *monitor, emi_pool *pool, emi_report *report,
                              emi_halving *h) {
    const emi_membranes *membranes = monitor->membranes;
    const emi_surface *surface = &membranes->d->surface;
    *h = (emi_halving){.membranes = membranes, .currents = records_currents(membranes->d->problem)};
    emi_status status = EMI_OK;
    for (size_t g = 0; status == EMI_OK && g < surface->group_count && h->count < EMI_HALVED_GROUPS; g++)
        if (membranes->patches[g] && (h->currents || surface->groups[g].watched_count) &&
            !emi_patch_is_exact(membranes->patches[g]))
            status = add_group(h, monitor, g, pool, report);
    return status;
}

void emi_halving_release(emi_halving *h) {
    for (emi_halved_group *g = h->groups; g < h->groups + h->count; g++) {
        emi_patch_destroy(g->whole);
        emi_patch_destroy(g->half);
    }
}

static void copy_nodes(const emi_halving *h, const emi_halved_group *g) {
    size_t first = group_of(h, g)->first * h->membranes->d->surface.facet_nodes;
    for (size_t i = 0; i < g->count; i++) {
        emi_patch_copy_node(h->membranes->patches[g->group], g->nodes[i] - first, g->whole, i, !h->started);
        emi_patch_copy_node(h->membranes->patches[g->group], g->nodes[i] - first, g->half, i, !h->started);
    }
}

static void compare(emi_halving_record *r, const double *whole, const double *half, size_t count, double t) {
    for (size_t i = 0; i < count; i++) {
        double error = 2 * fabs(whole[i] - half[i]);
        r->lowest = whole[i] < r->lowest ? whole[i] : r->lowest;
        r->highest = whole[i] > r->highest ? whole[i] : r->highest;
        r->time = error > r->error ? t : r->time;
        r->error = error > r->error ? error : r->error;
    }
}

/* A copy that blows up gives NaN, which no comparison takes in; the run's own step reports it. */
static void step_group(const emi_halving *h, const emi_halved_group *g, double t, const double *v) {
    const emi_group *group = group_of(h, g);
    double own[EMI_HALVED_NODES], whole[EMI_HALVED_NODES] = {0}, half[EMI_HALVED_NODES] = {0};
    const double no_stimulus[EMI_HALVED_NODES] = {0};
    double end = t + h->membranes->step, part = h->membranes->step / (2 * group->spec->substeps);
    for (size_t i = 0; i < g->count; i++)
        own[i] = v[g->nodes[i]];
    for (int k = 0; k < 2 * group->spec->substeps; k++) {
        if (k % 2 == 0)
            emi_patch_step(g->whole, 0, 0, g->count, t + k * part, own, no_stimulus, whole);
        emi_patch_step(g->half, 0, 0, g->count, t + (k - k % 2) * part, own, no_stimulus, half);
    }
    if (h->currents)
        compare(&g->records[group->watched_count], whole, half, g->count, end);
    for (size_t i = 0; i < group->watched_count; i++) {
        emi_patch_read(g->whole, group->watched[i], 0, g->count, end, own, whole);
        emi_patch_read(g->half, group->watched[i], 0, g->count, end, own, half);
        compare(&g->records[i], whole, half, g->count, end);
    }
}

void emi_halving_step(emi_halving *h, double t, const double *v) {
    for (const emi_halved_group *g = h->groups; g < h->groups + h->count; g++) {
        if (!h->copied)
            copy_nodes(h, g);
        step_group(h, g, t, v);
    }
    h->started = h->copied = true;
}

void emi_halving_conclude(const emi_halving *h, emi_report *report) {
    const emi_discretisation *d = h->membranes->d;
    double share = 0, time = 0;
    int group = 0, record = 0;
    for (const emi_halved_group *g = h->groups; g < h->groups + h->count; g++)
        for (const emi_halving_record *r = g->records; r < g->records + record_count(h, g); r++) {
            double range = fmax(r->highest - r->lowest, LEAST_RANGE * fmax(r->highest, -r->lowest));
            if (!(r->error > share * range))
                continue;
            share = r->error / range;
            time = r->time;
            group = (int)g->group;
            record = (int)(r - g->records);
        }
    double worst = emi_comm_max(d->comm, share);
    if (worst <= MOST_ERROR)
        return;
    bool speaks =
        emi_comm_max_int(d->comm, share == worst ? emi_comm_rank(d->comm) : 0) == emi_comm_rank(d->comm);
    const emi_group *culprit = &d->surface.groups[emi_comm_max_int(d->comm, speaks ? group : 0)];
    record = emi_comm_max_int(d->comm, speaks ? record : 0);
    emi_warn_at(
        report, "step", "/time/step",
        "the step of %g ms is too long for the states of %s: at t = %.9g ms %s was off by about %.2g%% of "
        "its range; shorten time.step, or leave it out for steps under error control",
        h->membranes->step, culprit->spec->pointer, emi_comm_max(d->comm, speaks ? time : 0),
        (size_t)record < culprit->watched_count
            ? emi_model_variable(culprit->model, culprit->watched[record])->name
            : "the ionic current",
        100 * worst);
}

void emi_halving_archive(emi_halving *h, emi_archive *archive) {
    for (emi_halved_group *g = h->groups; g < h->groups + h->count; g++) {
        size_t count = 0;
        double *whole = emi_patch_states(g->whole, &count), *half = emi_patch_states(g->half, &count);
        emi_archive_f64(archive, whole, count);
        emi_archive_f64(archive, half, count);
        for (emi_halving_record *r = g->records; r < g->records + record_count(h, g); r++) {
            emi_archive_f64(archive, &r->lowest, 1);
            emi_archive_f64(archive, &r->highest, 1);
            emi_archive_f64(archive, &r->error, 1);
            emi_archive_f64(archive, &r->time, 1);
        }
    }
    emi_archive_flag(archive, &h->started);
    emi_archive_end_record(archive);
}
