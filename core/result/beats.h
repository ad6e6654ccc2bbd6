/* Finds and measures the beats of one trace, a value at a time, in constant memory.
 *
 * A beat starts where the trace rises through a threshold. The next can start once the trace is back under
 * the threshold and halfway down to rest, so a notch or a ripple does not count twice. Crossings are
 * interpolated linearly. */
#ifndef EMI_RESULT_BEATS_H
#define EMI_RESULT_BEATS_H

#include "base/archive.h"

typedef struct {
    int32_t trace, number; /* the number counts from 1 */
    double activation;     /* the time of the crossing */
    double rest;           /* the lowest value since the last beat */
    double peak;
    double upstroke; /* the steepest slope, from the start of the rise that crossed */
    double apd50,
        apd90; /* from activation to the first fall of that share from peak to rest; NaN until then */
} emi_beat;

typedef struct {
    double threshold; /* NaN to find no beats */
    double previous, minimum, maximum;
    double lowest, steepest; /* of the beat to come */
    bool excited;
    emi_beat beat; /* the latest; its number is 0 before the first */
} emi_beat_finder;

emi_beat_finder emi_beats_start(int32_t trace, double threshold);
/* Takes the value at `time`, one `step` after the last; a value that is not finite is a gap. If a beat starts
 * and there was one before, it gives true and puts that one in `ended`. */
bool emi_beats_observe(emi_beat_finder *finder, double time, double step, double value, emi_beat *ended);

void emi_beat_archive(emi_beat *beat, emi_archive *archive);
void emi_beat_finder_archive(emi_beat_finder *finder, emi_archive *archive);

/* When a trace passed `level`, on its way from `previous` to `value` in the step that ends at `time`. */
static inline double emi_crossing_time(double level, double previous, double value, double time,
                                       double step) {
    return time - step * (value - level) / (value - previous);
}

/* Matches the beats at two places, given in order, and writes for each of the first place's the time until it
 * arrives at the second, or NaN if it does not. */
void emi_beats_delays(const emi_beat *from, int64_t from_count, const emi_beat *to, int64_t to_count,
                      double *delays);

#endif
