#include "sim/ions/ledger.h"

#include "base/sets.h"

#include <string.h>

bool emi_ledger_create(const emi_electrolyte *e, const emi_transport *t, emi_pool *pool, emi_ledger *l) {
    emi_index elements = t->space->mesh->element_count;
    int sides = t->space->sides;
    *l = (emi_ledger){.electrolyte = e, .transport = t, .of_element = emi_sets_create(pool, elements)};
    if (!l->of_element)
        return false;
    for (emi_index side = 0; side < elements * sides; side++)
        if (t->opposites[side] > side)
            emi_sets_join(l->of_element, side / sides, t->opposites[side] / sides);
    l->count = emi_sets_number(l->of_element, elements);
    l->compartments = emi_pool_new(pool, emi_compartment, l->count);
    l->inflows = emi_pool_array(pool, l->count, e->packs * sizeof(emi_f64x4));
    l->gains = emi_pool_array(pool, l->count, t->threads * sizeof(emi_f64x4));
    l->shifts = emi_pool_new(pool, emi_f64x4, l->count);
    for (emi_index element = elements; !pool->failed && element--;) {
        emi_compartment *own = &l->compartments[l->of_element[element]];
        own->volume += t->volumes[element];
        own->first = (size_t)emi_space_first_unknown(t->space, element);
    }
    return !pool->failed;
}

void emi_ledger_open(emi_ledger *l) {
    memset(l->rates, 0, sizeof l->rates);
    memset(l->inflows, 0, (size_t)l->count * l->electrolyte->packs * sizeof *l->inflows);
}

/* One pack of two fields. */
typedef struct {
    const emi_ledger *l;
    const emi_f64x4 *origin;
    emi_f64x4 *c;
} fields;

EMI_KERNEL static void pass_gains(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const fields *f = context;
    const emi_basis *basis = &f->l->transport->space->element.volume;
    size_t n = (size_t)basis->count;
    emi_f64x4 *gains = f->l->gains + (size_t)range.thread * f->l->count;
    (void)totals;
    for (size_t e = (size_t)range.begin; e < (size_t)range.end; e++) {
        emi_f64x4 mean = {0};
        for (size_t i = 0; i < n; i++)
            mean += basis->means[i] * (f->c[e * n + i] - f->origin[e * n + i]);
        gains[f->l->of_element[e]] += f->l->transport->volumes[e] * mean;
    }
}

EMI_KERNEL static void pass_shift(const void *context, emi_element_range range, emi_pass_totals *totals) {
    const fields *f = context;
    size_t n = (size_t)f->l->transport->space->element.volume.count;
    (void)totals;
    for (size_t e = (size_t)range.begin; e < (size_t)range.end; e++) {
        emi_f64x4 shift = f->l->shifts[f->l->of_element[e]];
        for (size_t i = e * n; i < (e + 1) * n; i++)
            f->c[i] += shift;
    }
}

/* The currents into a compartment sum to zero only as closely as the potential was solved for. The rest is
 * shared out like a capacitive current, so that the compartment stays neutral. */
static void neutralise(emi_ledger *l, int32_t compartment, const emi_f64x4 *c) {
    const emi_electrolyte *e = l->electrolyte;
    size_t first = l->compartments[compartment].first;
    double charge = emi_ion_sum(e, &e->valences, l->inflows + compartment, (size_t)l->count);
    double kappa = emi_ion_sum(e, &e->conductivities, c + first, e->length);
    for (int pack = 0; pack < e->packs; pack++)
        emi_ledger_book(l, EMI_FROM_CAPACITANCE,
                        (emi_index)(first / l->transport->space->element.volume.count), pack,
                        -charge * emi_ion_shares(e, pack, c[pack * e->length + first], kappa));
}

static void close_pack(emi_ledger *l, int pack, double gamma, const fields *f) {
    const emi_transport *t = l->transport;
    emi_pass_elements(t->threads, t->space->mesh->element_count, pass_gains, f, NULL);
    for (int32_t i = 0; i < l->count; i++) {
        emi_f64x4 missing = l->inflows[(size_t)pack * l->count + i] / gamma;
        for (int thread = 0; thread < t->threads; thread++) {
            missing -= l->gains[(size_t)thread * l->count + i];
            l->gains[(size_t)thread * l->count + i] = (emi_f64x4){0};
        }
        if (l->compartments[i].open)
            l->rates[EMI_FROM_BOUNDARY].packs[pack] -= gamma * missing;
        else
            l->shifts[i] = missing / l->compartments[i].volume;
    }
    emi_pass_elements(t->threads, t->space->mesh->element_count, pass_shift, f, NULL);
}

void emi_ledger_close(emi_ledger *l, const emi_multistep *step, const emi_f64x4 *origin, emi_f64x4 *c) {
    const emi_electrolyte *e = l->electrolyte;
    for (int32_t i = 0; i < l->count; i++)
        if (!l->compartments[i].open)
            neutralise(l, i, c);
    for (int pack = 0; pack < e->packs; pack++) {
        close_pack(l, pack, step->gamma, &(fields){l, origin + pack * e->length, c + pack * e->length});
        for (int flow = 0; flow < EMI_LEDGER_TOTALS; flow++) {
            emi_f64x4 sum = l->rates[flow].packs[pack];
            for (int j = 0; j < step->count; j++)
                sum += step->history[j] * l->totals[step->past[j]][flow].packs[pack];
            l->totals[step->target][flow].packs[pack] = sum / step->gamma;
        }
    }
}

void emi_ledger_amounts(const emi_ledger *l, const emi_f64x4 *c, emi_per_ion *amounts) {
    const emi_basis *basis = &l->transport->space->element.volume;
    *amounts = (emi_per_ion){0};
    for (int pack = 0; pack < l->electrolyte->packs; pack++)
        for (emi_index e = 0; e < l->transport->space->mesh->element_count; e++)
            for (int i = 0; i < basis->count; i++)
                amounts->packs[pack] += l->transport->volumes[e] * basis->means[i] * *c++;
}

void emi_ledger_archive(emi_ledger *l, emi_archive *archive) {
    for (int level = 0; level < EMI_LEVELS; level++)
        for (int flow = 0; flow < EMI_LEDGER_TOTALS; flow++)
            emi_archive_f64(archive, l->totals[level][flow].of, l->electrolyte->ions->count);
}
