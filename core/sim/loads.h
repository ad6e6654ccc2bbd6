/* Currents into the volume: sources, boundary data, electrodes and fields.
 *
 * A load that is a fixed pattern times a function of time is a term: the circuit solves for it once, and
 * scales the response. Any other load is integrated and solved for at every step. */
#ifndef EMI_SIM_LOADS_H
#define EMI_SIM_LOADS_H

#include "fem/load.h"
#include "sim/stimuli.h"

typedef struct emi_load_part {
    emi_load load;
    double scale;
    const char *pointer;
    struct emi_load_part *next;
} emi_load_part;

typedef struct emi_load_term {
    emi_load_part *parts;
    const emi_formula *time;      /* gives the level, or */
    const emi_stimulus *stimulus; /* does; with neither it is 1 */
    double level;
    /* The pattern, once integrated: its entries that are not zero, and their sums over each floating part. */
    emi_index *unknowns;
    double *values, *net, *gross;
    size_t count;
    uint64_t hash;
    struct emi_load_term *next;
} emi_load_term;

typedef struct {
    emi_load_term *terms;
    emi_load_part *varying;
    size_t term_count;
    bool levels_changed; /* by the last update */
    double *net, *gross; /* scratch, for each floating part */
} emi_loads;

/* What drives.c and exact.c build with. After a failure to allocate they do nothing, and the pool says so. */
emi_load_term *emi_loads_add_term(emi_sim *sim, const emi_formula *time, const emi_stimulus *stimulus);
void emi_loads_add_part(emi_sim *sim, emi_load_part **list, emi_load_part part);

/* Finds the loads of the job's sources, boundaries and stimuli (drives.c). */
emi_status emi_loads_create(emi_sim *sim, emi_report *report);
/* Integrates the terms' patterns. `scratch` has room for the unknowns, and is zero before and after. */
emi_status emi_loads_prepare(emi_sim *sim, emi_report *report, double *scratch);
/* Sets the levels for the step that ends at time t. */
emi_status emi_loads_update(emi_sim *sim, double t, emi_report *report);
/* Adds all loads at time t to b, which must be zero, and balances them. */
emi_status emi_loads_add_all(emi_sim *sim, double t, emi_report *report, double *b);
/* Adds one term at level 1 to b, which must be zero, and balances it. */
void emi_loads_add_pattern(const emi_sim *sim, const emi_load_term *term, double *b);

#endif
