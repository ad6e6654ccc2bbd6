#include "sim/ions/history.h"

#include "sim/ions/limiter.h"

#include <math.h>

/* A concentration may err by the tolerance times a scale. That is the furthest that the
 * ion has moved anywhere, so that a small change is resolved as well as a large one. It is at least
 * LEAST_SCALE of the local concentration, or a run would start with needlessly short steps; and at most
 * MOST_SCALE of it, which at the default tolerance keeps a step's error in a Nernst potential near 0.01 mV.
 */
static const double LEAST_SCALE = 0.01, MOST_SCALE = 0.3;
/* The linear solves may leave this share of that. More would disturb the estimate. */
static const double SOLVER_SHARE = 0.2;
/* A prediction is kept above this share of the last value, so that a Nernst potential exists. */
static const double LEAST_PREDICTION = 0.1;
/* An ion that has fallen to this share of its initial concentration is taken to have run out. */
static const double EXHAUSTED = 1e-3;

/* In mM: what is less counts as zero. It is under one ion in the ocean. */
static const double LEAST_VALUE = 1e-50;

/* One pack of the earlier levels, the newest first. */
typedef struct {
    const emi_ions *ions;
    const emi_multistep *step;
    const emi_f64x4 *past[EMI_LEVELS];
    size_t offset;
    int pack;
    double ratio;
} pack_history;

static pack_history history_of(const emi_ions *ions, const emi_multistep *step, int pack, double ratio) {
    pack_history h = {ions, step, .offset = pack * ions->electrolyte->length, .pack = pack, .ratio = ratio};
    for (int j = 0; j < step->count; j++)
        h.past[j] = ions->levels[step->past[j]] + h.offset;
    return h;
}

static emi_f64x4 *bounds_of(const pack_history *h) {
    return h->ions->bounds + (size_t)h->pack * h->ions->transport.space->mesh->element_count;
}

/* The solves start from a linear extrapolation. One of higher order would amplify what they leave, from step
 * to step. Weights sum to 1, so they multiply differences from the newest value, and a constant stays exactly
 * that. */
EMI_KERNEL static void pass_predict(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const pack_history h = *(const pack_history *)context;
    const emi_multistep step = *h.step;
    size_t n = (size_t)h.ions->transport.space->element.volume.count;
    emi_f64x4 *predicted = h.ions->predicted + h.offset, *origin = h.ions->origin + h.offset;
    emi_f64x4 *guess = h.ions->levels[step.target] + h.offset, *bounds = bounds_of(&h);
    emi_f64x4 moved = h.ions->excursions.packs[h.pack];
    double tolerance = SOLVER_SHARE * h.ions->electrolyte->d->problem->time_tolerance, tau = 1 / step.gamma;
    (void)totals;
    for (size_t e = (size_t)range.begin; e < (size_t)range.end; e++) {
        emi_f64x4 local = {0};
        for (size_t i = e * n; i < (e + 1) * n; i++) {
            emi_f64x4 newest = h.past[0][i], ahead = {0}, behind = {0};
            for (int j = 1; j < step.count; j++) {
                ahead += step.predictor[j] * (h.past[j][i] - newest);
                behind += step.history[j] * (h.past[j][i] - newest);
            }
            predicted[i] = emi_f64x4_max(newest + ahead, LEAST_PREDICTION * newest);
            origin[i] = newest + tau * behind;
            if (h.ratio > 0)
                guess[i] = newest + h.ratio * (newest - h.past[1][i]);
            else
                guess[i] = predicted[i];
            local = emi_f64x4_max(local, predicted[i]);
        }
        bounds[e] = tolerance * emi_f64x4_min(MOST_SCALE * local, emi_f64x4_max(LEAST_SCALE * local, moved));
    }
}

void emi_ions_predict(emi_ions *ions, const emi_multistep *step, double ratio) {
    const emi_electrolyte *e = ions->electrolyte;
    for (int pack = 0; pack < e->packs; pack++) {
        pack_history h = history_of(ions, step, pack, ratio);
        emi_ions_pass(ions, pass_predict, &h, NULL);
    }
#pragma omp parallel for simd schedule(static) if (parallel : ions->transport.threads > 1)
    for (size_t i = 0; i < e->length; i++)
        ions->u[i] = ions->kept[0][i] + ratio * (ions->kept[0][i] - ions->kept[1][i]);
    emi_electrolyte_at_nodes(e, ions->predicted, ions->at_nodes);
}

/* The maxima are the estimates over the bounds, then the excursion, and the change over the base
 * conductivity. The sum is zero unless a concentration is not positive. */
enum { EXCURSION = EMI_ESTIMATES, CHANGE };
EMI_KERNEL static void pass_estimate(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const pack_history h = *(const pack_history *)context;
    const emi_multistep step = *h.step;
    size_t n = (size_t)h.ions->transport.space->element.volume.count;
    const emi_f64x4 *c = h.ions->levels[step.target] + h.offset,
                    *initial = h.ions->electrolyte->initial + h.offset;
    emi_pass_totals found = {0};
    for (size_t e = (size_t)range.begin; e < (size_t)range.end; e++) {
        emi_f64x4 weight = 1 / bounds_of(&h)[e], change = {0};
        for (size_t i = e * n; i < (e + 1) * n; i++) {
            emi_f64x4 gaps[EMI_ESTIMATES] = {0};
            for (int j = 0; j < step.count; j++)
                for (int m = 0; m < EMI_ESTIMATES; m++)
                    gaps[m] += step.references[m][j] * (c[i] - h.past[j][i]);
            for (int m = 0; m < EMI_ESTIMATES; m++)
                found.largest[m] = emi_f64x4_max(found.largest[m], weight * emi_f64x4_abs(gaps[m]));
            change = emi_f64x4_max(change, emi_f64x4_abs(c[i] - h.past[0][i]));
            found.largest[EXCURSION] =
                emi_f64x4_max(found.largest[EXCURSION], emi_f64x4_abs(c[i] - initial[i]));
            found.sum += emi_f64x4_abs(c[i] - LEAST_VALUE) - (c[i] - LEAST_VALUE);
        }
        found.largest[CHANGE] =
            emi_f64x4_max(found.largest[CHANGE], change * (1 / h.ions->electrolyte->base[e]));
    }
    *totals = found;
}

static void estimate(emi_ions *ions, const emi_multistep *step, double errors[EMI_ESTIMATES]) {
    for (int m = 0; m < EMI_ESTIMATES; m++)
        errors[m] = 0;
    ions->conductivity_change = 0;
    for (int pack = 0; pack < ions->electrolyte->packs; pack++) {
        pack_history h = history_of(ions, step, pack, 0);
        emi_pass_totals found;
        emi_ions_pass(ions, pass_estimate, &h, &found);
        for (int m = 0; m < step->estimate_count; m++)
            errors[m] = fmax(errors[m], SOLVER_SHARE * step->scales[m] * emi_f64x4_largest(found.largest[m]));
        errors[0] = emi_f64x4_sum(found.sum) == 0 ? errors[0] : INFINITY;
        ions->new_excursions.packs[pack] =
            emi_f64x4_max(ions->excursions.packs[pack], found.largest[EXCURSION]);
        ions->conductivity_change +=
            emi_f64x4_sum(found.largest[CHANGE] * ions->electrolyte->conductivities.packs[pack]);
    }
}

/* Limiting would leave the continuous space. */
void emi_ions_estimate(emi_ions *ions, const emi_multistep *step, double errors[EMI_ESTIMATES]) {
    ions->limited.found = false;
    estimate(ions, step, errors);
    if (isfinite(errors[0]) || ions->electrolyte->d->problem->method.continuous)
        return;
    ions->limited = emi_ions_limit(ions, ions->levels[step->target]);
    estimate(ions, step, errors);
}

void emi_ions_keep(emi_ions *ions) {
    double *oldest = ions->kept[1];
    ions->kept[1] = ions->kept[0];
    ions->kept[0] = ions->u;
    ions->u = oldest;
}

emi_ion_place emi_ions_worst(const emi_ions *ions, const emi_multistep *step, bool *exhausted) {
    const emi_electrolyte *e = ions->electrolyte;
    emi_ion_place worst = {0};
    double most = -1;
    for (size_t ion = 0; ion < e->ions->count; ion++)
        for (size_t i = 0; i < e->length; i++) {
            double c = *emi_ion_at(e, ions->levels[step->target], ion, i), gap = c;
            double last = *emi_ion_at(e, ions->levels[step->past[0]], ion, i);
            for (int j = 0; j < step->count; j++)
                gap -= step->references[0][j] * *emi_ion_at(e, ions->levels[step->past[j]], ion, i);
            double badness = c > 0 ? fabs(gap) / last : INFINITY;
            if (badness <= most)
                continue;
            most = badness;
            worst = (emi_ion_place){true, ion, i};
            *exhausted = c <= 0 || last < EXHAUSTED * *emi_ion_at(e, e->initial, ion, i);
        }
    return worst;
}
