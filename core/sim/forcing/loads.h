/* The right-hand side in the volume: sources, Dirichlet and Neumann data, electrodes and fields.
 *
 * A load that is a fixed pattern times a function of time is a term, whose pattern is integrated once. Any
 * other load is integrated anew at every step.
 *
 * A solver keeps its response to each term, and adds those up by level. With many terms that would take the
 * square of the problem's size, so they are then offered as one, their sum, which changes with the levels. */
#ifndef EMI_SIM_FORCING_LOADS_H
#define EMI_SIM_FORCING_LOADS_H

#include "fem/load.h"
#include "sim/forcing/stimuli.h"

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
    const emi_discretisation *d;
    emi_pool *pool;
    emi_load_term *terms;
    emi_load_part *varying;
    size_t term_count;
    emi_load_term sum;   /* of many terms: it has only a level, that of the strongest, and a hash */
    bool unbalanced;     /* a net current into a floating part is expected, and no fault */
    bool levels_changed; /* by the last update */
    double *net, *gross; /* the sums of the load and of its magnitude, in each floating part */
} emi_loads;

/* The term with that level, which is added if it is new; and a part for its list or for `varying`. After a
 * failure to allocate they do nothing, and the pool says so. */
emi_load_term *emi_loads_add_term(emi_loads *loads, const emi_formula *time, const emi_stimulus *stimulus);
void emi_loads_add_part(emi_loads *loads, emi_load_part **list, emi_load_part part);
/* Keeps this rank's elements and sides. Without memory the pool says so. */
void emi_loads_partition(emi_loads *loads);

/* Integrates the terms' patterns, unless that has been done. */
emi_status emi_loads_prepare(emi_loads *loads, emi_report *report);
/* Integrates them again, for a form whose conductivities have changed. */
emi_status emi_loads_renew(emi_loads *loads, emi_report *report);
/* Sets the terms' levels for time t, given those of the stimuli. */
emi_status emi_loads_update(emi_loads *loads, double t, emi_report *report);
/* Fails with `status` if the terms, at their levels, drive a net current into a floating part. */
emi_status emi_loads_check_levels(emi_loads *loads, double t, emi_status status, emi_report *report);
/* Adds all loads at time t to b, which must be zero, and balances them in each floating part. */
emi_status emi_loads_add_all(emi_loads *loads, double t, emi_report *report, double *b);
/* The same for one term, or for the sum, at level 1. */
void emi_loads_add_pattern(const emi_loads *loads, const emi_load_term *term, double *b);

/* Up to this many responses take no more memory than a small basis of past solves. */
enum { EMI_MOST_RESPONSES = 64 };

static inline bool emi_loads_are_summed(const emi_loads *loads) {
    return loads->term_count > EMI_MOST_RESPONSES;
}

/* The list of terms whose responses a solver keeps. */
static inline const emi_load_term *emi_loads_responding(const emi_loads *loads) {
    return emi_loads_are_summed(loads) ? &loads->sum : loads->terms;
}

static inline bool emi_loads_exist(const emi_loads *loads) {
    return loads->terms || loads->varying;
}

/* Whether any is not zero at the present levels. */
static inline bool emi_loads_are_on(const emi_loads *loads) {
    for (const emi_load_term *term = loads->terms; term; term = term->next)
        if (term->level != 0)
            return true;
    return loads->varying != NULL;
}

#endif
