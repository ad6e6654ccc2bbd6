#include "sim/measures.h"

#include "sim/sim.h"
#include "support/report.h"
#include "support/text.h"

#include <math.h>
#include <string.h>

/* Room for beats: this many in all, or this many for each trace if that is more. */
enum { BEATS_IN_ALL = 100000, BEATS_EACH = 10 };

static bool list_traces(emi_sim *sim) {
    emi_measures *m = &sim->measures;
    size_t cells = (size_t)sim->domain.region_count - 1;
    m->count = m->probe_count = sim->problem->probes ? sim->probes.count : 0;
    m->traces = emi_pool_new(&sim->pool, emi_probe, m->count + cells);
    m->tags = emi_pool_new(&sim->pool, int32_t, m->count + cells);
    if (sim->pool.failed || !emi_probes_of_cells(sim, cells, m->traces + m->count))
        return false;
    memcpy(m->traces, sim->probes.items, m->count * sizeof *m->traces);
    for (size_t i = 0; i < cells; i++)
        if (m->traces[m->probe_count + i].facets.count) {
            m->tags[m->count] = sim->domain.region_tags[i + 1];
            m->traces[m->count++] = m->traces[m->probe_count + i];
        }
    return true;
}

/* The first trace of that name; otherwise a fault, and the count of traces. */
static size_t find_trace(const emi_measures *m, const emi_trace_name *wanted, emi_report *report) {
    const char *nearest = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < m->count; i++)
        if (strcmp(m->traces[i].name, wanted->name) == 0)
            return i;
    for (size_t i = 0; i < m->count && emi_report_fault_count(report) < EMI_REPORT_CAPACITY; i++) {
        size_t distance = emi_text_distance(wanted->name, m->traces[i].name);
        nearest = distance < least ? m->traces[i].name : nearest;
        least = distance < least ? distance : least;
    }
    emi_report_add(report, EMI_INVALID, wanted->pointer, "no probe or cell is named \"%s\"%s%s%s",
                   wanted->name, nearest ? "; the nearest is \"" : "", nearest ? nearest : "",
                   nearest ? "\"" : "");
    return m->count;
}

static void set_thresholds(emi_sim *sim, emi_report *report) {
    const emi_output_spec *output = &sim->problem->output;
    emi_measures *m = &sim->measures;
    for (size_t i = 0; i < m->count; i++) {
        bool junctions = i < m->probe_count && sim->problem->probes[i].junctions;
        bool membrane_potential = m->traces[i].quantity == EMI_PROBE_V && !junctions;
        m->finders[i] = emi_beats_start((int32_t)i, membrane_potential ? output->threshold : NAN);
    }
    for (size_t i = 0; i < output->threshold_count; i++) {
        size_t trace = find_trace(m, &output->thresholds[i].trace, report);
        if (trace < m->count)
            m->finders[trace].threshold = output->thresholds[i].value;
    }
}

/* Where a trace is read: at its point, or at the centroid of its facets. */
static void locate(const emi_sim *sim, size_t trace, double x[3]) {
    const emi_probe *probe = &sim->measures.traces[trace];
    size_t nodes = (size_t)sim->surface.facet_nodes;
    for (int k = 0; k < 3; k++) {
        x[k] = probe->quantity == EMI_PROBE_U ? sim->problem->probes[trace].at.x[k] : 0;
        for (size_t i = 0; i < probe->facets.count * nodes; i++)
            x[k] += probe->weights[i] *
                    sim->surface.points[probe->facets.facets[i / nodes] * nodes + i % nodes][k];
    }
}

static size_t find_end(const emi_measures *m, const emi_trace_name *name, emi_report *report) {
    size_t trace = find_trace(m, name, report);
    if (trace == m->count || !isnan(m->finders[trace].threshold))
        return trace;
    emi_report_add(
        report, EMI_INVALID, name->pointer,
        "\"%s\" is not v on a membrane, so it has no beats unless output.thresholds gives it a threshold",
        name->name);
    return m->count;
}

static void find_path(const emi_sim *sim, const emi_velocity_spec *spec, emi_report *report, emi_path *path) {
    const emi_measures *m = &sim->measures;
    path->from = find_end(m, &spec->from, report);
    path->to = find_end(m, &spec->to, report);
    path->distance = spec->distance;
    if (path->from == m->count || path->to == m->count || path->distance > 0)
        return;
    double from[3], to[3];
    locate(sim, path->from, from);
    locate(sim, path->to, to);
    path->distance = hypot(hypot(to[0] - from[0], to[1] - from[1]), to[2] - from[2]);
    bool placed = m->traces[path->from].facets.count && m->traces[path->to].facets.count;
    if (placed && path->distance <= 1e-9 * sqrt(emi_dot(from, from)) + EMI_MESH_SLACK)
        emi_report_add(report, EMI_INVALID, spec->to.pointer,
                       "\"%s\" and \"%s\" are at the same place; move one, or give the distance",
                       spec->from.name, spec->to.name);
}

emi_status emi_measures_create(emi_sim *sim, emi_report *report) {
    const emi_output_spec *output = &sim->problem->output;
    emi_measures *m = &sim->measures;
    if (!list_traces(sim))
        return emi_fail_memory(report, "the measures");
    m->ended_capacity = BEATS_EACH * m->count > BEATS_IN_ALL ? BEATS_EACH * m->count : BEATS_IN_ALL;
    m->ended = emi_pool_new(&sim->pool, emi_beat, m->ended_capacity);
    m->finders = emi_pool_new(&sim->pool, emi_beat_finder, m->count);
    m->values = emi_pool_new(&sim->pool, double, m->count);
    m->paths = emi_pool_new(&sim->pool, emi_path, output->velocity_count);
    if (sim->pool.failed)
        return emi_fail_memory(report, "the measures");
    set_thresholds(sim, report);
    for (size_t i = 0; i < output->velocity_count; i++)
        find_path(sim, &output->velocities[i], report, &m->paths[i]);
    return EMI_OK;
}

static void read_traces(emi_sim *sim) {
    emi_measures *m = &sim->measures;
    for (size_t i = 0; i < m->count; i++)
        m->values[i] = m->traces[i].quantity == EMI_PROBE_V ? 0 : emi_probe_read(sim, &m->traces[i]);
    emi_means_add(&m->means, sim->membranes.v, m->values);
    emi_comm_sum(sim->share.ranks, m->values, m->count);
}

void emi_measures_sample(emi_sim *sim) {
    read_traces(sim);
    /* The sample holds the first traces, whether the probes are the job's or the default ones of the cells.
     */
    memcpy(sim->probes.sample, sim->measures.values, sim->probes.count * sizeof *sim->probes.sample);
}

void emi_measures_observe(emi_sim *sim) {
    emi_measures *m = &sim->measures;
    if (emi_sim_at_sample(sim))
        emi_measures_sample(sim);
    else
        read_traces(sim);
    for (size_t i = 0; i < m->count; i++) {
        emi_beat ended;
        if (emi_beats_observe(&m->finders[i], emi_sim_time(sim), sim->problem->step, m->values[i], &ended) &&
            m->ended_count < m->ended_capacity)
            m->ended[m->ended_count++] = ended;
    }
}
