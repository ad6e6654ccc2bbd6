#include "sim/output/measures.h"

#include "support/report.h"
#include "support/text.h"

#include <math.h>
#include <string.h>

/* Room for beats: this many in all, or this many for each trace if that is more. */
enum { BEATS_IN_ALL = 100000, BEATS_EACH = 10 };

/* The first trace of that name; otherwise a fault, and the count of traces. */
static size_t find_trace(const emi_measures *m, const emi_trace_name *wanted, emi_report *report) {
    const char *nearest = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < m->traces.count; i++)
        if (strcmp(m->traces.items[i].name, wanted->name) == 0)
            return i;
    for (size_t i = 0; i < m->traces.count && emi_report_fault_count(report) < EMI_REPORT_CAPACITY; i++) {
        size_t distance = emi_text_distance(wanted->name, m->traces.items[i].name);
        nearest = distance < least ? m->traces.items[i].name : nearest;
        least = distance < least ? distance : least;
    }
    emi_report_add(report, EMI_INVALID, wanted->pointer, "no probe or cell is named \"%s\"%s%s%s",
                   wanted->name, nearest ? "; the nearest is \"" : "", nearest ? nearest : "",
                   nearest ? "\"" : "");
    return m->traces.count;
}

static void set_thresholds(emi_measures *m, emi_report *report) {
    const emi_output_spec *output = &m->traces.d->problem->output;
    for (size_t i = 0; i < m->traces.count; i++) {
        bool junctions = i < m->traces.probe_count && m->traces.d->problem->probes[i].junctions;
        bool membrane_potential = m->traces.items[i].quantity == EMI_PROBE_V && !junctions;
        m->finders[i] = emi_beats_start((int32_t)i, membrane_potential ? output->threshold : NAN);
    }
    for (size_t i = 0; i < output->threshold_count; i++) {
        size_t trace = find_trace(m, &output->thresholds[i].trace, report);
        if (trace < m->traces.count)
            m->finders[trace].threshold = output->thresholds[i].value;
    }
}

/* Where a trace is read: at its point, or at the centroid of its facets or its elements. */
static void locate(const emi_measures *m, size_t trace, double x[3]) {
    const emi_probe *probe = &m->traces.items[trace];
    size_t nodes = (size_t)m->traces.d->surface.facet_nodes;
    if (probe->concentration && probe->concentration->elements.count) {
        emi_places_centroid(&m->traces.d->domain.space, probe->concentration->elements, x);
        return;
    }
    for (int k = 0; k < 3; k++) {
        x[k] = probe->quantity == EMI_PROBE_U || probe->concentration
                   ? m->traces.d->problem->probes[trace].at.x[k]
                   : 0;
        for (size_t i = 0; i < probe->facets.count * nodes; i++)
            x[k] += probe->weights[i] *
                    m->traces.d->surface.points[probe->facets.facets[i / nodes] * nodes + i % nodes][k];
    }
}

static size_t find_end(const emi_measures *m, const emi_trace_name *name, emi_report *report) {
    size_t trace = find_trace(m, name, report);
    if (trace == m->traces.count || !isnan(m->finders[trace].threshold))
        return trace;
    emi_report_add(
        report, EMI_INVALID, name->pointer,
        "\"%s\" is not v on a membrane, so it has no beats unless output.thresholds gives it a threshold",
        name->name);
    return m->traces.count;
}

static void find_path(const emi_measures *m, const emi_velocity_spec *spec, emi_report *report,
                      emi_path *path) {
    path->from = find_end(m, &spec->from, report);
    path->to = find_end(m, &spec->to, report);
    path->distance = spec->distance;
    if (path->from == m->traces.count || path->to == m->traces.count || path->distance > 0)
        return;
    double from[3], to[3];
    locate(m, path->from, from);
    locate(m, path->to, to);
    path->distance = hypot(hypot(to[0] - from[0], to[1] - from[1]), to[2] - from[2]);
    bool placed = m->traces.items[path->from].facets.count && m->traces.items[path->to].facets.count;
    if (placed && path->distance <= 1e-9 * sqrt(emi_dot(from, from)) + EMI_MESH_SLACK)
        emi_report_add(report, EMI_INVALID, spec->to.pointer,
                       "\"%s\" and \"%s\" are at the same place; move one, or give the distance",
                       spec->from.name, spec->to.name);
}

emi_status emi_measures_create(const emi_probes *probes, emi_pool *pool, emi_report *report,
                               emi_measures *m) {
    const emi_output_spec *output = &probes->d->problem->output;
    if (!emi_traces_create(probes, pool, &m->traces))
        return emi_fail_memory(report, "the measures");
    m->ended_capacity =
        BEATS_EACH * m->traces.count > BEATS_IN_ALL ? BEATS_EACH * m->traces.count : BEATS_IN_ALL;
    m->ended = emi_pool_new(pool, emi_beat, m->ended_capacity);
    m->finders = emi_pool_new(pool, emi_beat_finder, m->traces.count);
    m->paths = emi_pool_new(pool, emi_path, output->velocity_count);
    if (pool->failed)
        return emi_fail_memory(report, "the measures");
    set_thresholds(m, report);
    for (size_t i = 0; i < output->velocity_count; i++)
        find_path(m, &output->velocities[i], report, &m->paths[i]);
    return EMI_OK;
}

void emi_measures_observe(emi_measures *m, double time, double step, const double *values) {
    for (size_t i = 0; i < m->traces.count; i++) {
        emi_beat ended;
        if (emi_beats_observe(&m->finders[i], time, step, values[i], &ended) &&
            m->ended_count < m->ended_capacity)
            m->ended[m->ended_count++] = ended;
    }
}

void emi_measures_archive(emi_measures *m, size_t ended_count, emi_archive *archive) {
    for (size_t i = 0; i < m->traces.count; i++)
        emi_beat_finder_archive(&m->finders[i], archive);
    emi_archive_end_record(archive);
    archive->failed |= ended_count > m->ended_capacity;
    for (size_t i = 0; i < ended_count && i < m->ended_capacity; i++)
        emi_beat_archive(&m->ended[i], archive);
    emi_archive_end_record(archive);
    if (archive->action == EMI_ARCHIVE_READ && !archive->failed)
        m->ended_count = ended_count;
}
