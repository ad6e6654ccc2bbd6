#include "sim/ions/potential.h"

#include <math.h>

/* The first two lanes of the first maximum. */
EMI_KERNEL static void pass_drift(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const emi_ions *ions = context;
    const emi_electrolyte *e = ions->electrolyte;
    const emi_basis *basis = &ions->transport.space->element.volume;
    double of_bases = 0, at_nodes = 0;
    for (size_t element = (size_t)range.begin; element < (size_t)range.end; element++) {
        double mean = 0, most = -1, per_base = 1 / e->base[element];
        for (int i = 0; i < basis->count; i++) {
            double drift = per_base * emi_ion_sum(e, &e->conductivities,
                                                  ions->predicted + element * basis->count + i, e->length) -
                           1;
            mean += basis->means[i] * drift;
            most = drift > most ? drift : most;
            at_nodes = fabs(drift) > at_nodes ? fabs(drift) : at_nodes;
        }
        double least = EMI_LEAST_BASE_SHARE * (most + 1) - 1, ideal = fabs(least > mean ? least : mean);
        of_bases = ideal > of_bases ? ideal : of_bases;
    }
    totals->largest[0] = (emi_f64x4){of_bases, at_nodes};
}

emi_drift emi_ions_drift(const emi_ions *ions) {
    emi_pass_totals found;
    emi_ions_pass(ions, pass_drift, ions, &found);
    return (emi_drift){found.largest[0][0], found.largest[0][1]};
}

/* Each lane gives one ion's current, and the very first has that of the base conductivity taken out. */
void emi_ions_find_load(emi_ions *ions) {
    const emi_electrolyte *e = ions->electrolyte;
    for (int pack = 0; pack < e->packs; pack++) {
        emi_flux flux = {.scale = -EMI_FARADAY * e->valences.packs[pack] * e->diffusivities.packs[pack],
                         .drift = e->valences.packs[pack] / e->ions->thermal_voltage,
                         .c = ions->predicted + pack * e->length,
                         .u = ions->u,
                         .base = pack ? NULL : e->base,
                         .out = ions->residual};
        flux.base_share[0] = -1 / flux.scale[0];
        emi_transport_apply(&ions->transport, &flux, NULL);
        emi_transport_add_outflow(&ions->transport, &flux, ions->sources.grounded.items,
                                  ions->sources.grounded.count);
#pragma omp parallel for schedule(static) if (ions->transport.threads > 1)
        for (size_t i = 0; i < e->length; i++)
            ions->load[i] = (pack ? ions->load[i] : 0) + emi_f64x4_sum(ions->residual[i]);
    }
    double *guess = ions->u;
    ions->u = ions->previous;
    ions->previous = guess;
}

EMI_KERNEL static void pass_change(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const emi_ions *ions = context;
    size_t n = (size_t)ions->transport.space->element.volume.count;
    double most = 0;
    for (size_t e = (size_t)range.begin; e < (size_t)range.end; e++) {
        size_t first = ions->ledger.compartments[ions->ledger.of_element[e]].first;
        double constant = ions->u[first] - ions->previous[first];
        for (size_t i = e * n; i < (e + 1) * n; i++) {
            double change = fabs(ions->u[i] - ions->previous[i] - constant);
            most = change > most ? change : most;
        }
    }
    totals->largest[0][0] = most;
}

double emi_ions_potential_change(const emi_ions *ions) {
    emi_pass_totals found;
    emi_ions_pass(ions, pass_change, ions, &found);
    return found.largest[0][0];
}
