#include "sim/forcing/edges.h"

#include "expr/signals.h"

#include <math.h>

/* At the default tolerance a signal may leave its chord by this share of its size, which gives a sine about
 * 40 steps a period. Interpolation is of higher order than a chord, so the share falls only as the
 * tolerance's square root. */
static const double CHORD_SHARE = 0.003;
/* A step that is too long shrinks by this factor at a time. A singular signal is not followed below the least
 * step, in ms. */
static const double SHRINKING = 0.7, LEAST_STEP = 1e-4;

static const emi_event NONE = {INFINITY, false};

/* Keeps the rows that a polyline within `slack` of the table needs. From the last row kept, `low` and `high`
 * bound the slopes that pass near all rows since. A table jumps at its ends, and where two rows have one
 * time. */
static void find_corners(const emi_stimulus_spec *spec, double slack, emi_waveform_edges *w) {
    const double(*rows)[2] = spec->table;
    size_t last = spec->table_size - 1;
    double low = -INFINITY, high = INFINITY;
    for (size_t i = 0, anchor = 0; i <= last; i++) {
        bool jump = i == 0 || i == last || rows[i + 1][0] == rows[i][0] || rows[i - 1][0] == rows[i][0],
             corner = jump;
        if (!jump) {
            double span = rows[i][0] - rows[anchor][0], rise = rows[i][1] - rows[anchor][1];
            double next = (rows[i + 1][1] - rows[anchor][1]) / (rows[i + 1][0] - rows[anchor][0]);
            low = fmax(low, (rise - slack) / span);
            high = fmin(high, (rise + slack) / span);
            corner = next < low || next > high;
        }
        if (!corner)
            continue;
        w->corners[w->corner_count++] = (emi_event){rows[i][0], jump};
        anchor = i;
        low = -INFINITY;
        high = INFINITY;
    }
}

static void start_waveform(const emi_stimulus_spec *spec, double tolerance, emi_pool *pool,
                           emi_waveform_edges *w) {
    if (spec->waveform) {
        emi_events_start(&w->events, pool);
        emi_events_add_formula(&w->events, spec->waveform);
    }
    double largest = 0;
    for (size_t i = 0; spec->table && i < spec->table_size; i++)
        largest = fmax(largest, fabs(spec->table[i][1]));
    if (spec->table && (w->corners = emi_pool_new(pool, emi_event, spec->table_size)))
        find_corners(spec, tolerance * largest, w);
}

void emi_edges_note_entry(emi_edges *edges, const char *pointer) {
    if (edges->events.moving && !edges->moving)
        edges->moving = pointer;
}

bool emi_edges_create(const emi_loads *loads, double tolerance, emi_pool *pool, emi_edges *edges) {
    const emi_problem *problem = loads->d->problem;
    *edges =
        (emi_edges){problem, emi_pool_new(pool, emi_waveform_edges, problem->stimulus_count), .moving = NULL};
    emi_events_start(&edges->events, pool);
    for (size_t i = 0; !pool->failed && i < problem->stimulus_count; i++)
        start_waveform(&problem->stimuli[i], tolerance, pool, &edges->waveforms[i]);
    for (const emi_load_term *term = loads->terms; term; term = term->next)
        emi_events_add_formula(&edges->events, term->time);
    for (const emi_load_part *part = loads->varying; part; part = part->next) {
        for (int axis = 0; axis < 3; axis++)
            emi_events_add_formula(&edges->events, part->load.value[axis]);
        emi_edges_note_entry(edges, part->pointer);
    }
    for (const emi_boundary_spec *b = problem->boundaries; b < problem->boundaries + problem->boundary_count;
         b++) {
        for (size_t k = 0; b->concentrations && k < problem->ions.count; k++)
            emi_events_add_formula(&edges->events, b->concentrations[k]);
        emi_edges_note_entry(edges, b->pointer);
    }
    return !pool->failed;
}

static emi_event next_in_waveform(const emi_waveform_edges *w, double after, double until) {
    size_t low = 0;
    for (size_t high = w->corner_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (w->corners[middle].time <= after)
            low = middle + 1;
        else
            high = middle;
    }
    return low < w->corner_count ? w->corners[low] : emi_events_next(&w->events, after, until);
}

static emi_event next_in_train(const emi_train *train, const emi_waveform_edges *w, double after,
                               double until) {
    if (after < train->start)
        return (emi_event){train->start, true};
    double index = emi_train_pulse(train, after), start = train->start + index * train->period;
    if (after >= start + train->duration)
        return index + 1 < (double)train->count
                   ? (emi_event){train->start + (index + 1) * train->period, true}
                   : NONE;
    emi_event inside = next_in_waveform(w, after - start, fmin(train->duration, until - start));
    inside.time += start;
    return emi_event_earlier(inside, (emi_event){start + train->duration, true}, emi_time_resolution(until));
}

emi_event emi_edges_next(const emi_edges *edges, double time, double until) {
    double after = time + 2 * emi_time_resolution(time);
    emi_event first = NONE;
    for (size_t i = 0; i < edges->problem->stimulus_count; i++)
        for (int k = 0; k < edges->problem->stimuli[i].train_count; k++) {
            emi_event edge =
                next_in_train(&edges->problem->stimuli[i].trains[k], &edges->waveforms[i], after, until);
            first = emi_event_earlier(first, edge, 2 * emi_time_resolution(fmin(until, edge.time)));
        }
    double limit = fmin(until, first.time), resolution = 2 * emi_time_resolution(limit);
    return emi_event_earlier(first, emi_events_next(&edges->events, after, limit + resolution), resolution);
}

void emi_edges_measure_signals(emi_edges *edges) {
    double end = emi_end_time(edges->problem);
    emi_signals_measure(&edges->events, end);
    for (size_t i = 0; i < edges->problem->stimulus_count; i++) {
        double longest = 0;
        for (int k = 0; k < edges->problem->stimuli[i].train_count; k++)
            longest = fmax(longest, edges->problem->stimuli[i].trains[k].duration);
        emi_signals_measure(&edges->waveforms[i].events, fmin(longest, end));
    }
}

static bool resolves(const emi_edges *edges, double from, double to, double share) {
    for (size_t i = 0; i < edges->problem->stimulus_count; i++)
        for (int k = 0; edges->waveforms[i].events.signal_count && k < edges->problem->stimuli[i].train_count;
             k++) {
            const emi_train *train = &edges->problem->stimuli[i].trains[k];
            double start =
                train->start + (from < train->start ? 0 : emi_train_pulse(train, from)) * train->period;
            if (from >= start && from < start + train->duration &&
                !emi_signals_are_resolved(&edges->waveforms[i].events, from - start, to - start, share))
                return false;
        }
    return emi_signals_are_resolved(&edges->events, from, to, share);
}

double emi_edges_limit_step(const emi_edges *edges, double time, double step) {
    double share = CHORD_SHARE * sqrt(edges->problem->time_tolerance / EMI_DEFAULT_TOLERANCE);
    double margin = 2 * emi_time_resolution(time + step);
    while (step > LEAST_STEP + 2 * margin && !resolves(edges, time + margin, time + step - margin, share))
        step *= SHRINKING;
    return step;
}
