/* The balance of each ion. A compartment is a connected part of one region. All that enters one in a step is
 * booked here, and the step's solution is then shifted by a constant so that the compartment gains exactly
 * that, however inexact the solves were. The flows from outside are summed over the run, by the step's own
 * formula. */
#ifndef EMI_SIM_IONS_LEDGER_H
#define EMI_SIM_IONS_LEDGER_H

#include "base/archive.h"
#include "membrane/multistep.h"
#include "sim/ions/electrolyte.h"
#include "sim/ions/transport.h"

/* What crosses channels and junctions stays in the volume, so it has no total. */
typedef enum {
    EMI_FROM_SOURCES,
    EMI_FROM_BOUNDARY,
    EMI_FROM_CAPACITANCE,
    EMI_FROM_CHANNELS,
    EMI_LEDGER_TOTALS = EMI_FROM_CHANNELS
} emi_ion_flow;

typedef struct {
    double volume;
    size_t first; /* of its unknowns */
    bool open;    /* to a reservoir, whose flow is whatever the rest leaves unexplained */
} emi_compartment;

/* Amounts are in mM cm3, or mM cm2 in 2D, and rates in that per ms. */
typedef struct {
    emi_per_ion rates[EMI_LEDGER_TOTALS + 1];
    emi_per_ion totals[EMI_LEVELS][EMI_LEDGER_TOTALS];
    const emi_electrolyte *electrolyte;
    const emi_transport *transport;
    int32_t *of_element, count;
    emi_compartment *compartments;
    emi_f64x4 *inflows; /* the rate into each compartment, for each pack in turn */
    emi_f64x4 *gains;   /* for each thread, an amount for each compartment; zero between uses */
    emi_f64x4 *shifts;
} emi_ledger;

/* False without memory. */
bool emi_ledger_create(const emi_electrolyte *e, const emi_transport *t, emi_pool *pool, emi_ledger *l);
/* Forgets the rates. */
void emi_ledger_open(emi_ledger *l);

EMI_INLINE void emi_ledger_book(emi_ledger *l, emi_ion_flow flow, emi_index element, int pack,
                                emi_f64x4 rate) {
    l->rates[flow].packs[pack] += rate;
    l->inflows[(size_t)pack * l->count + l->of_element[element]] += rate;
}

/* Shifts c so that gamma (c - origin) has each compartment's rate, and writes the totals of the step's target
 * level. */
void emi_ledger_close(emi_ledger *l, const emi_multistep *step, const emi_f64x4 *origin, emi_f64x4 *c);
/* The amount of each ion in a field. */
void emi_ledger_amounts(const emi_ledger *l, const emi_f64x4 *c, emi_per_ion *amounts);
void emi_ledger_archive(emi_ledger *l, emi_archive *archive);

#endif
