#include "sim/output/observers.h"

#include "support/report.h"

#include <string.h>

/* The beats are followed at this many points of each interpolated step. Their crossings are linear between
 * points, so that adds a 64th of what linear interpolation over the whole step would. */
enum { POINTS_IN_A_STEP = 8 };

emi_status emi_observers_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                                emi_observers *o) {
    emi_status status = emi_probes_create(d, pool, report, &o->probes);
    o->sample = emi_pool_new(pool, double, o->probes.count);
    emi_snapshots_watch(d, pool, report, &o->snapshots);
    return status == EMI_OK ? emi_measures_create(&o->probes, pool, report, &o->measures) : status;
}

emi_status emi_observers_allocate(emi_observers *o, emi_pool *pool, emi_report *report) {
    emi_traces_allocate(&o->measures.traces, pool);
    emi_snapshots_allocate(o->probes.d, pool, &o->snapshots);
    o->between = emi_pool_new(pool, double, o->measures.traces.count);
    return pool->failed ? emi_fail_memory(report, "the probes and the snapshots") : EMI_OK;
}

/* The probes are the first traces, whether they are the job's own or the default ones of the cells. */
void emi_observers_start(emi_observers *o, const emi_stepper *stepper) {
    emi_traces_read(&o->measures.traces, stepper);
    memcpy(o->sample, o->measures.traces.values[0], o->probes.count * sizeof *o->sample);
    emi_observers_resume(o, 0);
}

void emi_observers_resume(emi_observers *o, double time) {
    const emi_problem *problem = o->probes.d->problem;
    o->time = time;
    o->next_sample = emi_next_sample(problem, time);
    o->at_sample = emi_time_has_reached(emi_sample_time(problem, o->next_sample - 1), time);
}

static void follow_beats(emi_observers *o, const emi_stepper *stepper) {
    emi_traces *traces = &o->measures.traces;
    int points = stepper->interpolant.count > 1 ? POINTS_IN_A_STEP : 1;
    double step = stepper->clock.step / points;
    for (int left = points - 1; left > 0; left--) {
        double t = stepper->clock.time - left * step;
        emi_traces_interpolate(traces, &stepper->interpolant, t, traces->count, o->between);
        emi_measures_observe(&o->measures, t, step, o->between);
    }
    emi_measures_observe(&o->measures, stepper->clock.time, step, traces->values[0]);
}

emi_status emi_observers_observe(emi_observers *o, emi_stepper *stepper, emi_report *report) {
    emi_traces_read(&o->measures.traces, stepper);
    follow_beats(o, stepper);
    return emi_snapshots_observe(&o->snapshots, stepper, report);
}

bool emi_observers_are_finished(const emi_observers *o) {
    return emi_time_has_reached(o->time, emi_end_time(o->probes.d->problem));
}

bool emi_observers_have_sample_due(const emi_observers *o, const emi_stepper *stepper) {
    return emi_time_has_reached(stepper->clock.time, emi_sample_time(o->probes.d->problem, o->next_sample));
}

void emi_observers_move_on(emi_observers *o, const emi_stepper *stepper) {
    o->at_sample = emi_observers_have_sample_due(o, stepper);
    o->time = o->at_sample ? emi_sample_time(o->probes.d->problem, o->next_sample++) : stepper->clock.time;
    if (o->at_sample)
        emi_traces_interpolate(&o->measures.traces, &stepper->interpolant, o->time, o->probes.count,
                               o->sample);
}
