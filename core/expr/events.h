/* The times at which expressions in t jump or turn, so that a stepper can land on them. Error control alone
 * would step over a short pulse without ever evaluating it.
 *
 * Each operation that can make a pulse gets an indicator, a whole number that depends on t alone and changes
 * at the event. Comparisons, floors and remainders jump. An absolute value, a minimum, a maximum, a square or
 * a hyperbolic function has its corner, peak or steepest slope where its argument changes sign. */
#ifndef EMI_EXPR_EVENTS_H
#define EMI_EXPR_EVENTS_H

#include "expr/formula.h"
#include "expr/interval.h"

typedef struct {
    double time; /* INFINITY if there is none */
    bool jump;
} emi_event;

typedef struct {
    emi_node node;
    bool jump;
    emi_node *order; /* the nodes that it is made of, operands first */
    size_t length;
    double size; /* of a signal: how far it gets from its first value */
} emi_indicator;

/* Start with emi_events_start. */
typedef struct {
    emi_graph graph; /* whose only input is t */
    emi_indicator *indicators;
    size_t count, capacity;
    emi_indicator *signals; /* see signals.h */
    size_t signal_count, signal_capacity;
    emi_interval *values; /* by node, during a search */
    size_t value_capacity;
    double (*samples)[3]; /* by node: its values at a time, before it and after it */
    size_t sample_capacity;
    bool moving; /* some jump or pulse comes at a time that depends on the place, and has no indicator */
} emi_events;

/* The events live in the pool, which says so if there is no memory. */
void emi_events_start(emi_events *events, emi_pool *pool);
/* Adds the events of these nodes. `t` is the graph's input for time; `is_place` says which other inputs are
 * constant in time. */
void emi_events_add(emi_events *events, const emi_graph *graph, emi_node t, bool (*is_place)(int32_t input),
                    const emi_node *nodes, size_t count);
/* `formula` may be NULL. */
void emi_events_add_formula(emi_events *events, const emi_formula *formula);

/* The values that an indicator or a signal takes in [from, to], or a wider range. */
emi_interval emi_events_enclose(const emi_events *events, const emi_indicator *indicator, double from,
                                double to);
/* The first event in (after, until], to a few units in the last place. */
emi_event emi_events_next(const emi_events *events, double after, double until);

/* The width at half height, to a factor of two, of the narrowest peak that any part of an expression has at
 * the time t of an event. INFINITY if there is none narrower than `most`. */
double emi_events_peak_width(const emi_events *events, double t, double most);

/* The earlier of two events. If they are within `resolution` of each other, either's jump counts. */
static inline emi_event emi_event_earlier(emi_event a, emi_event b, double resolution) {
    bool jump = (a.jump && a.time <= b.time + resolution) || (b.jump && b.time <= a.time + resolution);
    return (emi_event){a.time < b.time ? a.time : b.time, jump};
}

#endif
