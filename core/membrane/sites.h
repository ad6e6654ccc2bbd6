/* An active model on a set of nodes, for implicit multistep methods. The nodes of several facets that lie at
 * one point share a site, which holds one set of states; in 3D that is about a sixth of the work.
 *
 * Sites come in blocks of EMI_LANES, and threads may work on different blocks. Nothing allocates after
 * creation. */
#ifndef EMI_MEMBRANE_SITES_H
#define EMI_MEMBRANE_SITES_H

#include "base/archive.h"
#include "expr/program.h"
#include "membrane/multistep.h"
#include "membrane/patch.h"

#include <math.h>

/* By how many tolerances a state may pass a bound that the equations keep to. */
static const double EMI_OVERSHOOT = 3;

typedef struct {
    const emi_model *model;
    size_t count, block_count, state_count, field_count, ion_count;
    int32_t *of_node;           /* the site of each node */
    double *levels[EMI_LEVELS]; /* the states: for each block a row of lanes for each */
    double *fields;
    float *slopes;        /* b of newton.h, laid out like the states */
    double *ion_currents; /* for each block and each ion: a row of I0, or once corrected of I, and one of g */
    int *state_variables;
    bool *gates;              /* for each state: see emi_find_gates */
    bool *from_zero;          /* for each state: it starts from zero at every site */
    double *lowest, *highest; /* of each state, over the sites and the steps so far */
    double *new_ranges;       /* for each thread, those of the step in hand */
    double overshoot; /* a bound is given up once a state passes it by this share of its largest size; set by
                         the caller */
    bool books;       /* whether the model books a stimulus to an ion */
    int threads;
    const emi_program *newton;
    const emi_program **readers; /* of the current, and then of each watched variable */
    const int *watched;
    size_t watched_count;
} emi_sites;

/* The largest size that a state has had. */
static inline double emi_sites_magnitude(const emi_sites *s, size_t state) {
    return fmax(-s->lowest[state], s->highest[state]);
}

static inline double *emi_sites_ion_current(const emi_sites *s, size_t site, size_t ion) {
    return s->ion_currents + 2 * (site / EMI_LANES * s->ion_count + ion) * EMI_LANES + site % EMI_LANES;
}

static inline double emi_sites_ion_conductance(const emi_sites *s, size_t site, size_t ion) {
    return emi_sites_ion_current(s, site, ion)[EMI_LANES];
}

/* Nodes may share a site if their `points`, numbers below `point_count`, are equal. They do so where their
 * parameters and initial states are equal too. Writes the initial v of each node, and the states into level
 * 0. */
emi_status emi_sites_create(const emi_patch_spec *spec, const int32_t *points, size_t point_count,
                            emi_pool *pool, emi_report *report, double *v, emi_sites *sites);
/* Replaces level 0 with the mean states of a patch on the same nodes. False without memory. */
bool emi_sites_take_states(emi_sites *sites, const emi_patch *patch, size_t node_count);
/* A block's row of the stimulus that is booked, in uA/cm2, which the caller sets. */
double *emi_sites_stimuli(const emi_sites *sites, size_t block);
/* Makes a site's states at some level its initial ones. Call the next function after the last. */
void emi_sites_restart_site(const emi_sites *sites, size_t site, int level);
void emi_sites_restart_ranges(const emi_sites *sites);
/* A block's rows of concentrations, which the caller sets: the inner one of each ion, and then the outer
 * ones. */
double *emi_sites_concentrations(const emi_sites *sites, size_t block);
/* The model's name for a state. */
const char *emi_sites_state_name(const emi_sites *sites, size_t state);
void emi_sites_archive(emi_sites *sites, emi_archive *archive);

/* ---- sites_step.c. Arrays over the sites start at the block's first, and have a whole row of lanes. ---- */

/* The states of a block, predicted and linearised about `v` (newton.h). Writes I0 and g. */
void emi_sites_linearise(const emi_sites *sites, const emi_multistep *step, size_t block, const double *v,
                         double *current, double *conductance);
/* Completes the states and the ions' currents, given `change`, which is v less the v of the linearisation.
 * Raises each of `errors` to the largest of that estimate, relative to the state's size; it becomes infinite
 * if a state is not finite. */
void emi_sites_correct(const emi_sites *sites, const emi_multistep *step, size_t block, int thread,
                       const double *change, double errors[EMI_ESTIMATES]);
/* Ends an attempt at a step. If it is `accepted`, its states widen the ranges. */
void emi_sites_conclude(const emi_sites *sites, bool accepted);

typedef struct {
    size_t site, state;
    double error;
} emi_state_error;
/* Where the first estimate was largest. */
emi_state_error emi_sites_worst(const emi_sites *sites, const emi_multistep *step);

/* The range that a variable has kept to so far: [0, 1], [0, infinity) or the whole line. */
void emi_sites_bounds(const emi_sites *sites, int variable, double bounds[2]);
/* Writes a watched variable, or I_ion if `variable` is -1, for `count` nodes from `first`, at a level and a
 * time. `v` and `values` start at that node. */
void emi_sites_read(const emi_sites *sites, int variable, int level, double t, size_t first, size_t count,
                    const double *v, double *values);

#endif
