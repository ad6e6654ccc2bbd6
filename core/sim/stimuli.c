#include "sim/stimuli.h"

#include "sim/pulses.h"
#include "sim/sim.h"
#include "support/report.h"

#include <math.h>

static bool is_on_membranes(const emi_stimulus_spec *spec) {
    return spec->kind == EMI_STIMULUS_MEMBRANE || spec->kind == EMI_STIMULUS_CLAMP;
}

emi_status emi_stimuli_create(emi_sim *sim, emi_report *report) {
    emi_stimuli *stimuli = &sim->stimuli;
    stimuli->items = emi_pool_new(&sim->pool, emi_stimulus, sim->problem->stimulus_count);
    stimuli->stimulated = emi_pool_new(&sim->pool, bool, sim->surface.facet_count);
    if (sim->pool.failed)
        return emi_fail_memory(report, "the stimuli");
    for (; stimuli->count < sim->problem->stimulus_count; stimuli->count++) {
        emi_stimulus *stimulus = &stimuli->items[stimuli->count];
        const emi_stimulus_spec *spec = stimulus->spec = &sim->problem->stimuli[stimuli->count];
        if (!is_on_membranes(spec))
            continue;
        stimulus->facets = emi_surface_select(&sim->surface, &sim->domain, &spec->selector, false,
                                              spec->pointer, &sim->pool, report);
        for (size_t i = 0; i < stimulus->facets.count; i++)
            stimuli->stimulated[stimulus->facets.facets[i]] = true;
    }
    return EMI_OK;
}

/* A clamp that lets go is on in the steps that its pulses mostly cover. */
static void set_level(emi_stimulus *stimulus, emi_pulse_level pulses) {
    const emi_stimulus_spec *spec = stimulus->spec;
    stimulus->level = pulses.mean;
    if (spec->kind != EMI_STIMULUS_CLAMP)
        return;
    stimulus->clamping = spec->holds || pulses.share >= 0.5;
    if (spec->holds)
        stimulus->level += spec->holding * (1 - pulses.share);
    else
        stimulus->level = stimulus->clamping ? pulses.mean / pulses.share : 0;
}

emi_status emi_stimuli_update(emi_sim *sim, emi_report *report) {
    emi_stimuli *stimuli = &sim->stimuli;
    stimuli->levels_changed = stimuli->switched = false;
    for (size_t i = 0; i < stimuli->count; i++) {
        emi_stimulus *stimulus = &stimuli->items[i], before = *stimulus;
        set_level(stimulus, emi_pulses_over(stimulus->spec, sim->step, sim->problem->step));
        if (!isfinite(stimulus->level))
            return emi_fail_at(report, EMI_NOT_FINITE, stimulus->spec->pointer,
                               "the waveform is not finite in the step from t = %.9g ms",
                               emi_step_time(sim->problem, sim->step));
        stimuli->switched |= stimulus->clamping != before.clamping;
        stimuli->levels_changed |= is_on_membranes(stimulus->spec) && stimulus->level != before.level;
    }
    return EMI_OK;
}
