/* The parts of the outer boundary where concentrations are held. */
#ifndef EMI_SIM_IONS_RESERVOIRS_H
#define EMI_SIM_IONS_RESERVOIRS_H

#include "sim/ions/electrolyte.h"

typedef struct {
    const emi_electrolyte *electrolyte;
    emi_index *sides;
    size_t count;
    emi_f64x4 *values; /* at the nodes of those sides, for each pack in turn */
    bool vary;         /* with time */
} emi_reservoirs;

/* With the values at t = 0. */
emi_status emi_reservoirs_create(const emi_electrolyte *e, emi_pool *pool, emi_report *report,
                                 emi_reservoirs *r);
/* Fails unless the values at time t are positive, and as neutral as the region's own. */
emi_status emi_reservoirs_update(const emi_reservoirs *r, double t, emi_report *report);

static inline const emi_f64x4 *emi_reservoirs_pack(const emi_reservoirs *r, int pack) {
    return r->values + pack * r->count * (size_t)r->electrolyte->d->surface.facet_nodes;
}

#endif
