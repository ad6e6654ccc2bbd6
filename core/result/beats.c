#include "result/beats.h"

#include <math.h>

emi_beat_finder emi_beats_start(int32_t trace, double threshold) {
    return (emi_beat_finder){.threshold = threshold,
                             .previous = NAN,
                             .minimum = NAN,
                             .maximum = NAN,
                             .lowest = NAN,
                             .beat.trace = trace};
}

static double repolarised(const emi_beat *beat, double share) {
    return beat->peak - share * (beat->peak - beat->rest);
}

static void follow_beat(emi_beat_finder *finder, double time, double step, double value) {
    emi_beat *beat = &finder->beat;
    double previous = finder->previous;
    if (finder->excited) {
        beat->upstroke = fmax(beat->upstroke, (value - previous) / step);
        if (value > beat->peak) {
            beat->peak = value;
            beat->apd50 = beat->apd90 = NAN;
        }
    }
    double half = repolarised(beat, 0.5), most = repolarised(beat, 0.9);
    if (isnan(beat->apd50) && value <= half && previous > half)
        beat->apd50 = emi_crossing_time(half, previous, value, time, step) - beat->activation;
    if (isnan(beat->apd90) && value <= most && previous > most)
        beat->apd90 = emi_crossing_time(most, previous, value, time, step) - beat->activation;
    if (finder->excited && value < finder->threshold && value <= half) {
        finder->excited = false;
        finder->lowest = value;
        finder->steepest = 0;
    }
}

bool emi_beats_observe(emi_beat_finder *finder, double time, double step, double value, emi_beat *ended) {
    double previous = finder->previous;
    if (!isfinite(value)) {
        finder->previous = NAN;
        return false;
    }
    finder->minimum = fmin(finder->minimum, value);
    finder->maximum = fmax(finder->maximum, value);
    if (finder->beat.number)
        follow_beat(finder, time, step, value);
    finder->previous = value;
    if (finder->excited)
        return false;
    finder->lowest = fmin(finder->lowest, value);
    finder->steepest = value > previous ? fmax(finder->steepest, (value - previous) / step) : 0;
    if (!(previous < finder->threshold && value >= finder->threshold))
        return false;
    *ended = finder->beat;
    finder->excited = true;
    finder->beat = (emi_beat){.trace = ended->trace,
                              .number = ended->number + 1,
                              .activation = emi_crossing_time(finder->threshold, previous, value, time, step),
                              .rest = finder->lowest,
                              .peak = value,
                              .upstroke = finder->steepest,
                              .apd50 = NAN,
                              .apd90 = NAN};
    return ended->number > 0;
}

/* The first beats belong together. A later one is expected after the same delay as the last that arrived; it
 * and an arrival are a pair if each is the other's nearest. That holds under 2:1 block, and with several in
 * flight. */
void emi_beats_delays(const emi_beat *from, int64_t from_count, const emi_beat *to, int64_t to_count,
                      double *delays) {
    double delay = from_count && to_count ? to[0].activation - from[0].activation : 0;
    for (int64_t i = 0, j = 0; i < from_count; i++) {
        double expected = from[i].activation + delay;
        while (j + 1 < to_count && fabs(to[j + 1].activation - expected) < fabs(to[j].activation - expected))
            j++;
        bool arrives = j < to_count &&
                       (i + 1 == from_count || fabs(to[j].activation - expected) <=
                                                   fabs(to[j].activation - from[i + 1].activation - delay));
        if (arrives)
            delay = to[j++].activation - from[i].activation;
        delays[i] = arrives ? delay : NAN;
    }
}

void emi_beat_archive(emi_beat *beat, emi_archive *archive) {
    emi_archive_i32(archive, &beat->trace, 1);
    emi_archive_i32(archive, &beat->number, 1);
    emi_archive_f64(archive, &beat->activation, 1);
    emi_archive_f64(archive, &beat->rest, 1);
    emi_archive_f64(archive, &beat->peak, 1);
    emi_archive_f64(archive, &beat->upstroke, 1);
    emi_archive_f64(archive, &beat->apd50, 1);
    emi_archive_f64(archive, &beat->apd90, 1);
}

void emi_beat_finder_archive(emi_beat_finder *finder, emi_archive *archive) {
    emi_archive_f64(archive, &finder->threshold, 1);
    emi_archive_f64(archive, &finder->previous, 1);
    emi_archive_f64(archive, &finder->minimum, 1);
    emi_archive_f64(archive, &finder->maximum, 1);
    emi_archive_f64(archive, &finder->lowest, 1);
    emi_archive_f64(archive, &finder->steepest, 1);
    emi_archive_flag(archive, &finder->excited);
    emi_beat_archive(&finder->beat, archive);
}
