#include "sim/implicit/onset.h"

#include "membrane/stability.h"

#include <math.h>

/* Shorter steps, in ms, resolve the oscillations of any known membrane. */
static const double LEAST_STEP = 0.1;
/* So many e-foldings would have lifted an oscillation from the tolerance to some millivolts. */
static const double MOST_LOST_GROWTH = 4;

typedef struct {
    size_t group, site;
    double v;
} place;

static place find_highest(const emi_models *m) {
    place highest = {.v = -INFINITY};
    for (size_t g = 0; g < m->d->surface.group_count; g++)
        for (size_t site = 0; !m->d->surface.groups[g].junction && site < m->groups[g].count; site++)
            if (m->v[m->first_sites[g] + site] > highest.v)
                highest = (place){g, site, m->v[m->first_sites[g] + site]};
    return highest;
}

/* Backward Euler damps a frequency w at the rate w (w tau) / 2. The higher orders do so at about w (w tau)^3
 * / 4 or less. */
static double lost_growth(emi_oscillation o, double step, int order) {
    double angle = o.frequency * step;
    return step * fmin(o.growth, o.frequency * (order == 1 ? angle / 2 : angle * angle * angle / 4));
}

void emi_onset_watch(emi_implicit *s, int order, emi_report *report) {
    const emi_discretisation *d = s->nodes.d;
    emi_finding *found = &s->base.findings.of[EMI_FOUND_UNSTABLE];
    double step = s->base.clock.step, t = s->base.clock.time;
    if (found->reported ||
        s->base.in.stimuli->clamp_count) /* a clamp may hold a cell that is unstable alone */
        return;
    if (step < LEAST_STEP) {
        found->size = 0;
        return;
    }
    place p = find_highest(&s->nodes.models);
    emi_oscillation o = {0};
    if (p.v == emi_comm_max(d->comm, p.v) && isfinite(p.v))
        o = emi_sites_find_oscillation(&s->nodes.models.groups[p.group], p.site, s->bdf.levels[0],
                                       t - emi_time_resolution(t), p.v,
                                       d->surface.groups[p.group].spec->capacitance);
    double lost = emi_comm_max(d->comm, lost_growth(o, step, order));
    found->time = found->size > 0 ? found->time : t - step;
    found->size = lost > 0 ? found->size + lost : 0;
    if (found->size < MOST_LOST_GROWTH)
        return;
    found->group = emi_comm_max_int(d->comm, o.growth > 0 ? (int)p.group : 0);
    emi_findings_report(&s->base.findings, EMI_FOUND_UNSTABLE, d, report);
}
