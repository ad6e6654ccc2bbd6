#include "sim/ions/advance.h"

#include "sim/ions/exchange.h"

#include <math.h>

/* The share of a correction that is taken to remain after the first iteration; later ones measure it. Stage 4
 * leaves about a quarter of the squared relative spread of the diffusivities, a few percent, and the solves
 * leave some too. */
static const double FIRST_RATE = 0.05;
/* An iteration that is slower has met a strong drift, which is explicit here, and needs a shorter step. */
enum { MOST_ITERATIONS = 12 };

typedef struct {
    emi_ions *ions;
    emi_f64x4 *c;
} newton;

/* Stage 2 at one unknown. Writes what it adds to each pack of the residual. */
EMI_INLINE void share_charge(const emi_ions *ions, size_t unknown, emi_per_ion *added) {
    const emi_electrolyte *e = ions->electrolyte;
    double charge = emi_ion_sum(e, &e->valences, ions->residual + unknown, e->length);
    double kappa = emi_ion_sum(e, &e->conductivities, ions->predicted + unknown, e->length);
    for (int pack = 0; pack < e->packs; pack++) {
        size_t at = pack * e->length + unknown;
        ions->residual[at] += added->packs[pack] =
            -charge * emi_ion_shares(e, pack, ions->predicted[at], kappa);
    }
}

EMI_KERNEL static void share_entering_currents(emi_ions *ions, emi_ion_flow flow) {
    emi_places elements = ions->sources.entries[flow];
    size_t n = (size_t)ions->transport.space->element.volume.count;
    for (size_t k = 0; k < elements.count; k++)
        for (size_t i = 0; i < n; i++) {
            emi_per_ion added;
            share_charge(ions, elements.items[k] * n + i, &added);
            for (int pack = 0; pack < ions->electrolyte->packs; pack++)
                emi_ledger_book(&ions->ledger, flow, elements.items[k], pack, added.packs[pack]);
        }
}

EMI_KERNEL static void pass_share(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const emi_ions *ions = context;
    size_t n = (size_t)ions->transport.space->element.volume.count;
    emi_per_ion added;
    (void)totals;
    for (size_t i = range.begin * n; i < range.end * n; i++)
        share_charge(ions, i, &added);
}

/* The weights come from c*, which is positive. */
EMI_KERNEL static void pass_neutralise(const void *context, emi_element_range range,
                                       emi_pass_totals *totals) {
    const newton *it = context;
    const emi_electrolyte *e = it->ions->electrolyte;
    const emi_f64x4 *predicted = it->ions->predicted;
    size_t n = (size_t)it->ions->transport.space->element.volume.count;
    (void)totals;
    for (size_t i = range.begin * n; i < range.end * n; i++) {
        emi_f64x4 charge = {0}, strength = {0};
        for (size_t pack = 0, at = i; pack < (size_t)e->packs; pack++, at += e->length) {
            charge += e->valences.packs[pack] * (it->c[at] - e->initial[at]);
            strength += e->valences.packs[pack] * e->valences.packs[pack] * predicted[at];
        }
        double potential = emi_f64x4_sum(charge) / emi_f64x4_sum(strength);
        for (size_t pack = 0, at = i; pack < (size_t)e->packs; pack++, at += e->length)
            it->c[at] -= potential * e->valences.packs[pack] * predicted[at];
    }
}

static void add_loads(emi_ions *ions, const emi_f64x4 *loads) {
    const emi_electrolyte *e = ions->electrolyte;
    size_t n = (size_t)ions->transport.space->element.volume.count;
    for (int pack = 0; pack < e->packs; pack++)
        for (size_t i = 0, at = pack * e->length; i < e->length; i++, at++) {
            ions->residual[at] += loads[at];
            emi_ledger_book(&ions->ledger, EMI_FROM_SOURCES, (emi_index)(i / n), pack, loads[at]);
        }
}

static void find_residual(const newton *it, emi_ion_step step) {
    emi_ions *ions = it->ions;
    const emi_electrolyte *e = ions->electrolyte;
    for (int pack = 0; pack < e->packs; pack++) {
        emi_flux flux = {.mass = (emi_f64x4){0} - step.step->gamma,
                         .scale = -e->diffusivities.packs[pack],
                         .drift = e->valences.packs[pack] / e->ions->thermal_voltage,
                         .c = it->c + pack * e->length,
                         .origin = ions->origin + pack * e->length,
                         .u = ions->u,
                         .out = ions->residual + pack * e->length};
        emi_transport_apply(&ions->transport, &flux, NULL);
        emi_transport_add_dirichlet(&ions->transport, &flux, ions->reservoirs.sides, ions->reservoirs.count,
                                    emi_reservoirs_pack(&ions->reservoirs, pack), NULL);
    }
    emi_ledger_open(&ions->ledger);
    emi_exchange_add(e, &(emi_exchange){ions->at_nodes, ions->carried, step.membrane_current}, 1,
                     &ions->ledger, ions->residual);
    emi_ion_sources_add(&ions->sources, &ions->ledger, ions->residual);
    if (step.loads)
        add_loads(ions, step.loads);
    share_entering_currents(ions, EMI_FROM_SOURCES);
    share_entering_currents(ions, EMI_FROM_BOUNDARY);
    emi_ions_pass(ions, pass_share, ions, NULL);
}

/* Gives the largest correction, over the bounds. */
static emi_status diffuse(const newton *it, double gamma, emi_stats *stats, emi_report *report,
                          double *change) {
    const emi_electrolyte *e = it->ions->electrolyte;
    emi_status status = EMI_OK;
    *change = 0;
    for (int pack = 0; status == EMI_OK && pack < e->packs; pack++) {
        int left = (int)e->ions->count - EMI_PACK * pack;
        emi_diffusion_problem problem = {.diffusivities = e->diffusivities.packs[pack],
                                         .gamma = gamma,
                                         .lanes = left < EMI_PACK ? left : EMI_PACK,
                                         .residual = it->ions->residual + pack * e->length,
                                         .solution = it->c + pack * e->length,
                                         .bounds = it->ions->bounds +
                                                   (size_t)pack * e->d->domain.mesh->element_count};
        status = emi_diffusion_solve(&it->ions->diffusion, &problem, stats, report);
        *change = fmax(*change, problem.change);
    }
    return status;
}

emi_status emi_ions_advance(emi_ions *ions, emi_ion_step step, emi_stats *stats, emi_report *report,
                            bool *converged) {
    newton it = {ions, ions->levels[step.step->target]};
    emi_status status = emi_reservoirs_update(&ions->reservoirs, step.step->time, report);
    double change = 0;
    *converged = false;
    for (int k = 0; status == EMI_OK && !*converged && isfinite(change) && k < MOST_ITERATIONS; k++) {
        double last = change;
        find_residual(&it, step);
        status = diffuse(&it, step.step->gamma, stats, report, &change);
        emi_ions_pass(ions, pass_neutralise, &it, NULL);
        emi_ledger_close(&ions->ledger, step.step, ions->origin, it.c);
        *converged = change * (k ? fmin(1, change / last) : FIRST_RATE) <= 1;
    }
    return status;
}
