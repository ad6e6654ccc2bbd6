#include "sim/forcing/stimuli.h"

#include "sim/forcing/pulses.h"
#include "sim/setup/partition.h"
#include "support/report.h"

#include <math.h>
#include <string.h>

static bool is_on_membranes(const emi_stimulus_spec *spec) {
    return spec->kind == EMI_STIMULUS_MEMBRANE || spec->kind == EMI_STIMULUS_CLAMP;
}

emi_status emi_stimuli_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                              emi_stimuli *stimuli) {
    stimuli->items = emi_pool_new(pool, emi_stimulus, d->problem->stimulus_count);
    stimuli->stimulated = emi_pool_new(pool, bool, d->surface.facet_count);
    stimuli->overridden = emi_pool_new(pool, bool, d->surface.facet_count);
    stimuli->d = d;
    stimuli->booked = emi_pool_new(pool, double, d->surface.node_count);
    stimuli->membrane_areas = emi_surface_membrane_areas(&d->surface, &d->domain, pool);
    stimuli->injected = emi_pool_new(pool, double, d->domain.region_count);
    if (pool->failed)
        return emi_fail_memory(report, "the stimuli");
    for (; stimuli->count < d->problem->stimulus_count; stimuli->count++) {
        emi_stimulus *stimulus = &stimuli->items[stimuli->count];
        const emi_stimulus_spec *spec = stimulus->spec = &d->problem->stimuli[stimuli->count];
        stimuli->clamp_count += spec->kind == EMI_STIMULUS_CLAMP;
        if (!is_on_membranes(spec))
            continue;
        stimulus->facets =
            emi_surface_select(&d->surface, &d->domain, &spec->selector, false, spec->pointer, pool, report);
        for (size_t i = 0; i < stimulus->facets.count; i++)
            stimuli->stimulated[stimulus->facets.facets[i]] = true;
    }
    return EMI_OK;
}

void emi_stimuli_partition(emi_stimuli *stimuli, const emi_discretisation *d, emi_pool *pool) {
    for (size_t i = 0; i < stimuli->count; i++)
        emi_partition_facets(d, pool, &stimuli->items[i].facets, NULL);
}

bool emi_stimuli_clamps_switch(const emi_stimuli *stimuli) {
    bool several = stimuli->clamp_count > 1;
    for (size_t i = 0; i < stimuli->count; i++) {
        const emi_stimulus_spec *spec = stimuli->items[i].spec;
        if (spec->kind == EMI_STIMULUS_CLAMP && (!spec->holds || several) &&
            (spec->trains[0].start > 0 || isfinite(spec->trains[0].duration)))
            return true;
    }
    return false;
}

/* A clamp that lets go is on in the steps that its pulses mostly cover. */
static void set_level(emi_stimulus *stimulus, emi_pulse_level pulses) {
    const emi_stimulus_spec *spec = stimulus->spec;
    stimulus->level = pulses.mean;
    if (spec->kind != EMI_STIMULUS_CLAMP)
        return;
    stimulus->pulsing = pulses.share >= 0.5;
    stimulus->clamping = spec->holds || stimulus->pulsing;
    if (spec->holds)
        stimulus->level += spec->holding * (1 - pulses.share);
    else
        stimulus->level = stimulus->clamping ? pulses.mean / pulses.share : 0;
}

static void mark_overridden(emi_stimuli *stimuli) {
    for (int marking = 0; marking < 2; marking++)
        for (const emi_stimulus *s = stimuli->items; s < stimuli->items + stimuli->count; s++)
            for (size_t i = 0;
                 s->spec->kind == EMI_STIMULUS_CLAMP && (!marking || s->pulsing) && i < s->facets.count; i++)
                stimuli->overridden[s->facets.facets[i]] = marking;
}

static void book(emi_stimuli *stimuli) {
    const emi_domain *domain = &stimuli->d->domain;
    const emi_surface *surface = &stimuli->d->surface;
    memset(stimuli->injected, 0, (size_t)domain->region_count * sizeof *stimuli->injected);
    for (const emi_stimulus *s = stimuli->items; s < stimuli->items + stimuli->count; s++)
        for (size_t i = 0; i < s->cells.count; i++)
            stimuli->injected[s->cells.items[i]] += s->level / stimuli->membrane_areas[s->cells.items[i]];
    for (size_t f = 0, node = 0; f < surface->facet_count; f++) {
        emi_region_contact contact = emi_side_contact(domain, surface->sides[f]);
        for (int p = 0; p < surface->facet_nodes; p++)
            stimuli->booked[node++] = contact.outer ? 0 : stimuli->injected[contact.inner];
    }
    emi_stimuli_add_currents(stimuli, surface->facet_nodes, stimuli->booked);
}

/* With a step of 0, the levels are those at the time `from`. */
static emi_status set_levels(emi_stimuli *stimuli, double from, int64_t index, double step,
                             emi_report *report) {
    stimuli->levels_changed = stimuli->switched = stimuli->disturbed;
    stimuli->disturbed = false;
    for (size_t i = 0; i < stimuli->count; i++) {
        emi_stimulus *stimulus = &stimuli->items[i], before = *stimulus;
        set_level(stimulus, step > 0 ? emi_pulses_over(stimulus->spec, index, step)
                                     : emi_pulses_at(stimulus->spec, from));
        if (!isfinite(stimulus->level))
            return emi_fail_at(report, EMI_NOT_FINITE, stimulus->spec->pointer,
                               "the waveform is not finite %s t = %.9g ms",
                               step > 0 ? "in the step from" : "at", from);
        stimuli->switched |= stimulus->clamping != before.clamping || stimulus->pulsing != before.pulsing;
        stimuli->levels_changed |=
            (is_on_membranes(stimulus->spec) || stimulus->cells.count) && stimulus->level != before.level;
    }
    if (stimuli->levels_changed)
        book(stimuli);
    if (stimuli->switched)
        mark_overridden(stimuli);
    return EMI_OK;
}

emi_status emi_stimuli_average(emi_stimuli *stimuli, int64_t index, double step, emi_report *report) {
    return set_levels(stimuli, (double)index * step, index, step, report);
}

emi_status emi_stimuli_sample(emi_stimuli *stimuli, double t, emi_report *report) {
    return set_levels(stimuli, t, 0, 0, report);
}

static void add_on_facets(const emi_stimuli *stimuli, const emi_stimulus *s, int row, double value,
                          double *values) {
    bool holding = s->clamping && !s->pulsing;
    for (size_t i = 0; value != 0 && i < s->facets.count; i++)
        for (int p = 0; p < row && !(holding && stimuli->overridden[s->facets.facets[i]]); p++)
            values[(size_t)s->facets.facets[i] * row + p] += value;
}

void emi_stimuli_add_currents(const emi_stimuli *stimuli, int facet_nodes, double *currents) {
    for (const emi_stimulus *s = stimuli->items; s < stimuli->items + stimuli->count; s++)
        if (s->spec->kind == EMI_STIMULUS_MEMBRANE)
            add_on_facets(stimuli, s, facet_nodes, s->level, currents);
}

void emi_stimuli_add_clamp_currents(const emi_stimuli *stimuli, int facet_nodes, double *currents) {
    for (const emi_stimulus *s = stimuli->items; s < stimuli->items + stimuli->count; s++)
        if (s->clamping)
            add_on_facets(stimuli, s, facet_nodes, s->level / s->spec->resistance, currents);
}

void emi_stimuli_add_clamp_conductances(const emi_stimuli *stimuli, double *conductances) {
    for (const emi_stimulus *s = stimuli->items; s < stimuli->items + stimuli->count; s++)
        if (s->clamping)
            add_on_facets(stimuli, s, 1, 1 / s->spec->resistance, conductances);
}
