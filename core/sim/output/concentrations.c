#include "sim/output/concentrations.h"

#include <jansson.h>
#include <math.h>

/* 1 mM cm3 in fmol, and 1 mM cm2 in fmol/um. */
static const double FEMTOMOLES = 1e9, FEMTOMOLES_PER_UM = 1e5;

static double weighted_sum(const emi_ions *ions, size_t ion, emi_index element, const double *weights) {
    size_t n = (size_t)ions->transport.space->element.volume.count;
    const double *c = emi_ion_at(ions->electrolyte, emi_ions_now(ions), ion, element * n);
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += weights[i] * c[i * EMI_PACK];
    return sum;
}

double emi_concentration_read(const emi_concentration_probe *probe, const emi_ions *ions) {
    if (!probe->elements.count)
        return weighted_sum(ions, probe->ion, probe->point.element, probe->point.weights);
    double amount = 0, volume = 0;
    for (const emi_index *e = probe->elements.items; e < probe->elements.items + probe->elements.count; e++) {
        volume += ions->transport.volumes[*e];
        amount += ions->transport.volumes[*e] *
                  weighted_sum(ions, probe->ion, *e, ions->transport.space->element.volume.means);
    }
    return amount / volume;
}

void emi_concentrations_export(const emi_ions *ions, double *values) {
    const emi_electrolyte *e = ions->electrolyte;
    for (size_t ion = 0; ion < e->ions->count; ion++)
        for (size_t i = 0; i < e->length; i++)
            *values++ = *emi_ion_at(e, emi_ions_now(ions), ion, i);
}

json_t *emi_balance_json(const emi_ions *ions) {
    const emi_electrolyte *e = ions->electrolyte;
    const emi_per_ion *totals = ions->ledger.totals[ions->newest];
    bool is_3d = ions->transport.space->dimension == 3;
    double unit = is_3d ? FEMTOMOLES : FEMTOMOLES_PER_UM;
    emi_per_ion initial, final;
    emi_ledger_amounts(&ions->ledger, e->initial, &initial);
    emi_ledger_amounts(&ions->ledger, emi_ions_now(ions), &final);
    json_t *list = json_array();
    int failed = 0;
    for (size_t k = 0; k < e->ions->count; k++) {
        double unexplained = final.of[k] - initial.of[k];
        for (int flow = 0; flow < EMI_LEDGER_TOTALS; flow++)
            unexplained -= totals[flow].of[k];
        failed |= json_array_append_new(
            list, json_pack("{ss ss sf sf sf sf sf sf}", "name", e->ions->items[k].name, "unit",
                            is_3d ? "fmol" : "fmol/um", "initial", unit * initial.of[k], "final",
                            unit * final.of[k], "sources", unit * totals[EMI_FROM_SOURCES].of[k], "boundary",
                            unit * totals[EMI_FROM_BOUNDARY].of[k], "capacitive",
                            unit * totals[EMI_FROM_CAPACITANCE].of[k], "imbalance",
                            unexplained / fmax(initial.of[k], final.of[k])));
    }
    if (!failed)
        return list;
    json_decref(list);
    return NULL;
}
