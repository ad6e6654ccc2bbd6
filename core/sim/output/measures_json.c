/* The measures as JSON, which docs/results.md describes. */
#include "sim/output/measures.h"

#include <jansson.h>
#include <math.h>

static const double METRES_PER_SECOND = 10; /* in 1 cm/ms */

/* The beats in order of trace. Those of trace i are from starts[i] to starts[i + 1]. */
typedef struct {
    const emi_measures *measures;
    emi_pool pool;
    emi_beat *beats;
    size_t *starts;
    bool failed;
} listing;

static bool sort_beats(listing *list) {
    const emi_measures *m = list->measures;
    list->beats = emi_pool_new(&list->pool, emi_beat, m->ended_count + m->traces.count);
    size_t *starts = list->starts = emi_pool_new(&list->pool, size_t, m->traces.count + 2);
    if (list->pool.failed)
        return false;
    for (size_t i = 0; i < m->ended_count; i++)
        starts[m->ended[i].trace + 2]++;
    for (size_t i = 0; i < m->traces.count; i++)
        starts[i + 2] += starts[i + 1] + (m->finders[i].beat.number > 0);
    for (size_t i = 0; i < m->ended_count; i++)
        list->beats[starts[m->ended[i].trace + 1]++] = m->ended[i];
    for (size_t i = 0; i < m->traces.count; i++)
        if (m->finders[i].beat.number)
            list->beats[starts[i + 1]++] = m->finders[i].beat;
    return true;
}

static json_t *number(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

static void append(listing *list, json_t *array, json_t *item) {
    list->failed |= json_array_append_new(array, item) != 0;
}

static json_t *trace_json(listing *list, size_t trace) {
    const emi_measures *m = list->measures;
    const emi_beat_finder *finder = &m->finders[trace];
    json_t *beats = json_array();
    for (const emi_beat *b = list->beats + list->starts[trace]; b < list->beats + list->starts[trace + 1];
         b++)
        append(list, beats,
               json_pack("{si so so so so so so}", "beat", b->number, "activation", number(b->activation),
                         "rest", number(b->rest), "peak", number(b->peak), "upstroke", number(b->upstroke),
                         "apd50", number(b->apd50), "apd90", number(b->apd90)));
    return json_pack("{ss so* ss so so so so}", "name", m->traces.items[trace].name, "tag",
                     trace < m->traces.probe_count ? NULL : json_integer(m->traces.tags[trace]), "unit",
                     m->traces.items[trace].unit, "threshold", number(finder->threshold), "minimum",
                     number(finder->minimum), "maximum", number(finder->maximum), "beats", beats);
}

static json_t *velocity_json(listing *list, const emi_velocity_spec *spec, const emi_path *path) {
    const emi_beat *from = list->beats + list->starts[path->from], *to = list->beats + list->starts[path->to];
    size_t count = list->starts[path->from + 1] - list->starts[path->from];
    double *delays = emi_pool_new(&list->pool, double, count);
    if (!delays)
        return NULL;
    emi_beats_delays(from, (int64_t)count, to, (int64_t)(list->starts[path->to + 1] - list->starts[path->to]),
                     delays);
    double length = path->distance * list->measures->traces.d->problem->mesh.unit_in_cm;
    json_t *beats = json_array();
    for (size_t i = 0; i < count; i++)
        append(list, beats,
               json_pack("{si so so}", "beat", from[i].number, "delay", number(delays[i]), "velocity",
                         number(METRES_PER_SECOND * length / delays[i])));
    emi_pool_free(&list->pool, delays);
    return json_pack("{ss ss ss so so}", "name", spec->name, "from", spec->from.name, "to", spec->to.name,
                     "distance", number(path->distance), "beats", beats);
}

json_t *emi_measures_json(const emi_measures *m) {
    const emi_output_spec *output = &m->traces.d->problem->output;
    listing list = {.measures = m};
    json_t *measures = NULL;
    if (sort_beats(&list)) {
        json_t *cells = json_array(), *probes = json_array(), *velocities = json_array();
        size_t found = 0;
        for (size_t i = 0; i < m->traces.count; i++) {
            append(&list, i < m->traces.probe_count ? probes : cells, trace_json(&list, i));
            found += (size_t)m->finders[i].beat.number;
        }
        for (size_t i = 0; i < output->velocity_count; i++)
            append(&list, velocities, velocity_json(&list, &output->velocities[i], &m->paths[i]));
        measures = json_pack("{so so so sI}", "cells", cells, "probes", probes, "velocities", velocities,
                             "dropped_beats", (json_int_t)(found - list.starts[m->traces.count]));
    }
    emi_pool_release(&list.pool);
    if (!list.failed)
        return measures;
    json_decref(measures);
    return NULL;
}
