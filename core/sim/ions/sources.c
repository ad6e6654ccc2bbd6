#include "sim/ions/sources.h"

#include "support/report.h"

static const emi_ion *ion_of(const emi_load_term *term) {
    return term->stimulus ? term->stimulus->spec->ion : NULL;
}

/* `flows` gets for each element its emi_ion_flow, plus one. */
static void mark_parts(const emi_space *space, const emi_load_part *part, char *flows) {
    for (; part; part = part->next)
        for (size_t i = 0; i < part->load.count; i++)
            if (part->load.kind == EMI_LOAD_SOURCE)
                flows[part->load.places[i]] = 1 + EMI_FROM_SOURCES;
            else
                flows[part->load.places[i] / space->sides] = 1 + EMI_FROM_BOUNDARY;
}

static void find_entries(emi_ion_sources *s, emi_pool *pool) {
    const emi_domain *domain = &s->loads->d->domain;
    char *flows = emi_pool_new(pool, char, domain->mesh->element_count);
    if (!flows)
        return;
    for (const emi_load_term *term = s->loads->terms; term; term = term->next)
        mark_parts(&domain->space, ion_of(term) ? NULL : term->parts, flows);
    mark_parts(&domain->space, s->loads->varying, flows);
    for (const emi_index *side = domain->outer_sides; side < domain->outer_sides + domain->outer_count;
         side++)
        if (domain->fixed[*side]) {
            flows[*side / domain->space.sides] = 1 + EMI_FROM_BOUNDARY;
            emi_places_add(pool, &s->grounded, *side);
        }
    for (emi_index e = 0; e < domain->mesh->element_count; e++)
        if (flows[e])
            emi_places_add(pool, &s->entries[flows[e] - 1], e);
    emi_pool_free(pool, flows);
}

emi_status emi_ion_sources_create(const emi_stimuli *stimuli, const emi_loads *loads, emi_pool *pool,
                                  emi_report *report, emi_ion_sources *s) {
    *s = (emi_ion_sources){stimuli, loads, .footprints = emi_pool_new(pool, emi_footprint, stimuli->count)};
    emi_status status = EMI_OK;
    for (size_t i = 0; s->footprints && i < stimuli->count; i++) {
        const emi_stimulus_spec *spec = stimuli->items[i].spec;
        if (spec->kind != EMI_STIMULUS_SOURCE)
            continue;
        s->footprints[i] =
            emi_footprint_find(pool, &loads->d->domain, &spec->selector, spec->pointer, report);
        status = s->footprints[i].count ? status : EMI_INVALID;
    }
    find_entries(s, pool);
    return pool->failed ? emi_fail_memory(report, "the ions' sources") : status;
}

static void add_flow(emi_ledger *ledger, size_t ion, size_t unknown, double rate, emi_f64x4 *loads) {
    emi_f64x4 rates = {0};
    rates[ion % EMI_PACK] = rate;
    *emi_ion_at(ledger->electrolyte, loads, ion, unknown) += rate;
    emi_ledger_book(ledger, EMI_FROM_SOURCES,
                    (emi_index)(unknown / ledger->transport->space->element.volume.count),
                    (int)ion / EMI_PACK, rates);
}

static void add_source(const emi_stimulus *stimulus, emi_footprint footprint, emi_ledger *ledger,
                       emi_f64x4 *loads) {
    const emi_basis *basis = &ledger->transport->space->element.volume;
    for (size_t ion = 0; stimulus->level != 0 && footprint.count && ion < ledger->electrolyte->ions->count;
         ion++) {
        double rate = stimulus->level * stimulus->spec->proportions[ion];
        for (const emi_covered *e = footprint.items; rate != 0 && e < footprint.items + footprint.count; e++)
            for (int i = 0; i < basis->count; i++)
                add_flow(ledger, ion, (size_t)e->element * basis->count + i,
                         rate * e->share * ledger->transport->volumes[e->element] * basis->means[i], loads);
    }
}

void emi_ion_sources_add(const emi_ion_sources *s, emi_ledger *ledger, emi_f64x4 *loads) {
    for (size_t i = 0; i < s->stimuli->count; i++)
        add_source(&s->stimuli->items[i], s->footprints[i], ledger, loads);
    for (const emi_load_term *term = s->loads->terms; term; term = term->next) {
        const emi_ion *ion = ion_of(term);
        for (size_t i = 0; ion && term->level != 0 && i < term->count; i++)
            add_flow(ledger, (size_t)(ion - ledger->electrolyte->ions->items), (size_t)term->unknowns[i],
                     term->level * term->values[i] / (EMI_FARADAY * ion->valence), loads);
    }
}

void emi_ion_sources_add_currents(const emi_ion_sources *s, int packs, emi_f64x4 *carried) {
    const emi_discretisation *d = s->loads->d;
    size_t nodes = (size_t)d->surface.facet_nodes;
    for (const emi_stimulus *on = s->stimuli->items; on < s->stimuli->items + s->stimuli->count; on++)
        for (size_t i = 0; on->spec->ion && on->level != 0 && i < on->facets.count * nodes; i++) {
            double *currents =
                (double *)(carried + (on->facets.facets[i / nodes] * nodes + i % nodes) * packs);
            currents[on->spec->ion - d->problem->ions.items] -= on->level;
        }
}
