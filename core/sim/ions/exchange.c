#include "sim/ions/exchange.h"

/* The flux densities into one side of a facet, at its nodes. */
typedef struct {
    emi_f64x4 channels[EMI_MAX_FACET_NODES], capacitive[EMI_MAX_FACET_NODES];
} facet_fluxes;

EMI_INLINE void find_fluxes(const emi_electrolyte *e, const emi_exchange *x, size_t facet, int side, int pack,
                            const emi_f64x4 *per_valence, facet_fluxes *out) {
    int nodes = e->d->surface.facet_nodes;
    double inward = (side ? 1 : -1) / EMI_FARADAY;
    for (int p = 0; p < nodes; p++) {
        size_t node = facet * nodes + p;
        const emi_f64x4 *c = x->concentrations + (2 * node + side) * e->packs,
                        *carried = x->carried + node * e->packs;
        double rest = x->total ? x->total[node] : 0;
        for (int other = 0; other < e->packs; other++)
            rest -= emi_f64x4_sum(carried[other]);
        out->channels[p] = inward * *per_valence * carried[pack];
        out->capacitive[p] =
            inward * rest * emi_ion_shares(e, pack, c[pack], emi_ion_sum(e, &e->conductivities, c, 1));
    }
}

EMI_KERNEL static void add_pack(const emi_electrolyte *e, const emi_exchange *x, double scale, int pack,
                                emi_ledger *ledger, emi_f64x4 *loads) {
    const emi_surface *surface = &e->d->surface;
    const emi_element *element = &e->d->domain.space.element;
    emi_f64x4 per_valence = {0};
    for (int lane = 0; lane < EMI_PACK; lane++)
        per_valence[lane] = e->valences.packs[pack][lane] != 0 ? 1 / e->valences.packs[pack][lane] : 0;
    for (size_t f = 0; f < surface->facet_count; f++)
        for (int side = 0; side < 2; side++) {
            const emi_index(*unknowns)[2] = surface->unknowns + f * surface->facet_nodes;
            double area = scale * surface->areas[f];
            emi_f64x4 channels = {0}, capacitive = {0};
            facet_fluxes fluxes;
            find_fluxes(e, x, f, side, pack, &per_valence, &fluxes);
            for (int p = 0; p < surface->facet_nodes; p++) {
                emi_f64x4 moment = {0};
                for (int q = 0; q < surface->facet_nodes; q++)
                    moment += element->facet.mass[p][q] * (fluxes.channels[q] + fluxes.capacitive[q]);
                loads[unknowns[p][side]] += area * moment;
                channels += element->facet.means[p] * fluxes.channels[p];
                capacitive += element->facet.means[p] * fluxes.capacitive[p];
            }
            if (!ledger)
                continue;
            emi_index owner = unknowns[0][side] / element->volume.count;
            emi_ledger_book(ledger, EMI_FROM_CHANNELS, owner, pack, area * channels);
            emi_ledger_book(ledger, EMI_FROM_CAPACITANCE, owner, pack, area * capacitive);
        }
}

void emi_exchange_add(const emi_electrolyte *e, const emi_exchange *x, double scale, emi_ledger *ledger,
                      emi_f64x4 *loads) {
    for (int pack = 0; pack < e->packs; pack++)
        add_pack(e, x, scale, pack, ledger, loads + pack * e->length);
}
