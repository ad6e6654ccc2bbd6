/* Electrodiffusion (KNP-EMI), as a part of an implicit step. In each region, for each ion,
 *
 *     dc/dt + div J = f,      J = -D (grad c + z c grad u / V_T),      the sum of z c does not change.
 *
 * Summed with the weights F z, these give the potential's equation -div (kappa grad u) = F sum of z (div (D
 * grad c) + f). A step solves that first, and then each ion's:
 *
 *     history.h     predicts c, which the membranes and kappa take, and afterwards estimates the step's error
 *     potential.h   the load that turns the volume operator's base conductivity into the true equation
 *     advance.h     solves for c, given u and the membranes' currents
 *
 * They rest on transport.h for the operator, diffusion.h for the linear solves, and ledger.h for
 * conservation. */
#ifndef EMI_SIM_IONS_IONS_H
#define EMI_SIM_IONS_IONS_H

#include "sim/ions/diffusion.h"
#include "sim/ions/reservoirs.h"
#include "sim/ions/sources.h"

/* An ion at an unknown. */
typedef struct {
    bool found;
    size_t ion, unknown;
} emi_ion_place;

typedef struct {
    emi_ledger ledger;
    emi_per_ion excursions, new_excursions; /* the largest |c - c(0)| so far, and with the step in hand */
    const emi_electrolyte *electrolyte;
    emi_transport transport;
    emi_diffusion diffusion;
    emi_reservoirs reservoirs;
    emi_ion_sources sources;
    double conductivity_change; /* a bound on kappa's relative change in the step in hand */
    int newest;                 /* of the levels */
    emi_ion_place limited;      /* by limiter.h, in the step in hand */
    /* Fields (lanes.h): */
    emi_f64x4 *levels[EMI_LEVELS];
    emi_f64x4 *predicted, *origin; /* c*, and h / gamma of multistep.h */
    emi_f64x4 *residual;
    emi_f64x4 *bounds; /* on the error of the linear solves, for each element of each pack */
    /* Over the unknowns: */
    double *kept[2];      /* u at the last two steps */
    double *u, *previous; /* u in the step in hand, and its last guess */
    double *load;
    /* Over the nodes, as in exchange.h: */
    emi_f64x4 *at_nodes, *carried;
} emi_ions;

/* An estimate of the memory, without the factors. */
double emi_ions_bytes(const emi_electrolyte *e);
/* With the initial concentrations in level 0. The ions live in the pool, and are given to release even on
 * failure. */
emi_status emi_ions_create(const emi_electrolyte *e, const emi_stimuli *stimuli, const emi_loads *loads,
                           int threads, emi_pool *pool, emi_report *report, emi_ions **made);
/* Assembles and analyses the ions' own matrix, unless that is done. */
emi_status emi_ions_plan(emi_ions *ions, emi_pool *pool, emi_report *report);
/* Once planned: the cost of the factors, and of a step in place of a solve. */
emi_cost emi_ions_cost(const emi_ions *ions);
/* Frees what is not in the pool. NULL is accepted. */
void emi_ions_release(emi_ions *ions);
void emi_ions_archive(emi_ions *ions, emi_archive *archive);

/* For a message, such as "in cell 3 at (1, 2.5) um". */
typedef struct {
    char text[160];
} emi_unknown_name;
emi_unknown_name emi_name_unknown(const emi_discretisation *d, size_t unknown);

static inline const emi_f64x4 *emi_ions_now(const emi_ions *ions) {
    return ions->levels[ions->newest];
}

static inline void emi_ions_pass(const emi_ions *ions, emi_element_pass *pass, const void *context,
                                 emi_pass_totals *totals) {
    emi_pass_elements(ions->transport.threads, ions->transport.space->mesh->element_count, pass, context,
                      totals);
}

#endif
