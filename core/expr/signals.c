#include "expr/signals.h"

#include <math.h>

/* The search for a signal's size starts from a sample, a prime number of points so that few waves vanish at
 * all. */
enum { SAMPLES = 61, MOST_EVALUATIONS = 2000, MOST_DEPTH = 50 };
/* A size need only be right to this factor. */
static const double SIZE_MARGIN = 2;
/* A step is sampled in pieces. Interval arithmetic overestimates, so a piece hides a pulse only if its
 * enclosure leaves the samples by a good share of the signal's size. */
enum { PIECES = 7 };
static const double HIDDEN_SHARE = 0.1;

typedef struct {
    const emi_events *events;
    emi_indicator *signal;
    double origin; /* the first value, from which the size counts */
    int evaluations;
} search;

static double distance(search *s, double from, double to) {
    emi_interval range = emi_events_enclose(s->events, s->signal, from, to);
    s->evaluations++;
    return fmax(range.high - s->origin, s->origin - range.low);
}

static void sample(search *s, double time) {
    double size = distance(s, time, time);
    s->signal->size = isfinite(size) ? fmax(s->signal->size, size) : s->signal->size;
}

/* Branch and bound, with the more promising half first. */
static void find_size(search *s, double end) {
    struct {
        double from, to, bound;
    } stack[MOST_DEPTH] = {{0, end, INFINITY}};
    for (int depth = 1; depth > 0 && s->evaluations < MOST_EVALUATIONS;) {
        depth--;
        double from = stack[depth].from, to = stack[depth].to, middle = (from + to) / 2;
        if (!(stack[depth].bound > SIZE_MARGIN * s->signal->size) || depth + 2 > MOST_DEPTH)
            continue;
        sample(s, middle);
        double left = distance(s, from, middle), right = distance(s, middle, to);
        int of_left = depth + (left >= right), of_right = depth + !(left >= right);
        stack[of_left].from = from, stack[of_left].to = middle, stack[of_left].bound = left;
        stack[of_right].from = middle, stack[of_right].to = to, stack[of_right].bound = right;
        depth += 2;
    }
}

void emi_signals_measure(emi_events *events, double end) {
    for (emi_indicator *signal = events->signals; signal < events->signals + events->signal_count; signal++) {
        double first = emi_events_enclose(events, signal, 0, 0).low;
        search s = {events, signal, isfinite(first) ? first : 0, 0};
        for (int i = 1; i <= SAMPLES; i++)
            sample(&s, end * i / SAMPLES);
        find_size(&s, end);
    }
}

/* A value that is not a number counts as resolved, since no step would mend it. */
static bool is_resolved(const emi_events *e, const emi_indicator *signal, double from, double to,
                        double share) {
    double first = emi_events_enclose(e, signal, from, from).low,
           last = emi_events_enclose(e, signal, to, to).low;
    double time = from, value = first, slack = HIDDEN_SHARE * signal->size;
    for (int i = 1; i <= PIECES; i++) {
        double next_time = i < PIECES ? from + (to - from) * i / PIECES : to;
        double next = emi_events_enclose(e, signal, next_time, next_time).low;
        emi_interval range = emi_events_enclose(e, signal, time, next_time);
        bool bounded = isfinite(range.high - range.low);
        if (fabs(next - first - (last - first) * i / PIECES) > share * signal->size ||
            (bounded && (range.high > fmax(value, next) + slack || range.low < fmin(value, next) - slack)))
            return false;
        time = next_time;
        value = next;
    }
    return true;
}

bool emi_signals_are_resolved(const emi_events *events, double from, double to, double share) {
    for (const emi_indicator *signal = events->signals; signal < events->signals + events->signal_count;
         signal++)
        if (signal->size > 0 && !is_resolved(events, signal, from, to, share))
            return false;
    return true;
}
