/* The times at which a job's inputs jump or turn: the edges of pulses, the corners of waveforms, and the
 * events of expressions in t, those of the membrane models included. */
#ifndef EMI_SIM_FORCING_EDGES_H
#define EMI_SIM_FORCING_EDGES_H

#include "expr/events.h"
#include "sim/forcing/loads.h"

/* The events of one stimulus's waveform, in the time since its pulse began. */
typedef struct {
    emi_events events;  /* of an expression */
    emi_event *corners; /* of a table */
    size_t corner_count;
} emi_waveform_edges;

typedef struct {
    const emi_problem *problem;
    emi_waveform_edges *waveforms; /* of each stimulus */
    emi_events events;             /* in the run's own time; the models' are added to them */
    const char *moving; /* an entry whose pulse comes at a time that depends on the place, or NULL */
} emi_edges;

/* A table's corners count where it leaves a straight line by over `tolerance` times its largest value. False
 * without memory. */
bool emi_edges_create(const emi_loads *loads, double tolerance, emi_pool *pool, emi_edges *edges);
/* Call after adding the events of an entry of the job. */
void emi_edges_note_entry(emi_edges *edges, const char *pointer);
/* The first edge after `time`, up to `until`. Those within the resolution of `time` are past. */
emi_event emi_edges_next(const emi_edges *edges, double time, double until);

/* Prepares emi_edges_limit_step, once all events are added. */
void emi_edges_measure_signals(emi_edges *edges);
/* Shortens a step from `time`, with no edge in it, until it resolves the expressions in t (expr/signals.h).
 */
double emi_edges_limit_step(const emi_edges *edges, double time, double step);

#endif
