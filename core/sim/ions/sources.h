/* The ions that the job's stimuli, sources and electrodes bring. */
#ifndef EMI_SIM_IONS_SOURCES_H
#define EMI_SIM_IONS_SOURCES_H

#include "sim/forcing/loads.h"
#include "sim/ions/footprint.h"
#include "sim/ions/ledger.h"
#include "sim/setup/places.h"

typedef struct {
    const emi_stimuli *stimuli;
    const emi_loads *loads;
    emi_footprint *footprints; /* of each stimulus of the type "source" */
    emi_places grounded;       /* the outer sides where the potential is fixed */
    /* The elements where a current enters that names no ion: in the volume, and through the boundary. The
     * ions share it there as they share the conductivity. */
    emi_places entries[2];
} emi_ion_sources;

emi_status emi_ion_sources_create(const emi_stimuli *stimuli, const emi_loads *loads, emi_pool *pool,
                                  emi_report *report, emi_ion_sources *s);
/* Adds the flows into the volume, at the stimuli's present levels, to a field of loads, and books them. */
void emi_ion_sources_add(const emi_ion_sources *s, emi_ledger *ledger, emi_f64x4 *loads);
/* Adds the membrane stimuli that name an ion to the currents that the ions carry (exchange.h). */
void emi_ion_sources_add_currents(const emi_ion_sources *s, int packs, emi_f64x4 *carried);

#endif
