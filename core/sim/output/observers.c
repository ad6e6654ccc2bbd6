#include "sim/output/observers.h"

#include "support/report.h"

#include <string.h>

emi_status emi_observers_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                                emi_observers *o) {
    emi_status status = emi_probes_create(d, pool, report, &o->probes);
    o->sample = emi_pool_new(pool, double, o->probes.count);
    return status == EMI_OK ? emi_measures_create(&o->probes, pool, report, &o->measures) : status;
}

emi_status emi_observers_allocate(emi_observers *o, emi_pool *pool, emi_report *report) {
    emi_traces_allocate(&o->measures.traces, pool);
    emi_snapshots_allocate(o->probes.d, pool, &o->snapshots);
    return pool->failed ? emi_fail_memory(report, "the probes and the snapshots") : EMI_OK;
}

/* The probes are the first traces, whether they are the job's own or the default ones of the cells. */
static void copy_sample(emi_observers *o) {
    memcpy(o->sample, o->measures.traces.values, o->probes.count * sizeof *o->sample);
}

void emi_observers_sample(emi_observers *o, const emi_stepper *stepper) {
    emi_traces_read(&o->measures.traces, stepper);
    copy_sample(o);
}

emi_status emi_observers_observe(emi_observers *o, emi_stepper *stepper, bool at_sample, emi_report *report) {
    emi_traces_read(&o->measures.traces, stepper);
    if (at_sample)
        copy_sample(o);
    emi_measures_observe(&o->measures, stepper->clock.time, stepper->clock.step, o->measures.traces.values);
    return emi_snapshots_observe(&o->snapshots, stepper, report);
}
