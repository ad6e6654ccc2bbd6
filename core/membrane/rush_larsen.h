/* The fixed step of a block of nodes: the states advance at the old v (scheme.c), and the current is taken at
 * the new states. With substeps, v moves between them under that current and the stimulus.
 *
 * Positive feedback, as in calcium release, can make a state grow faster than a step resolves. A linearly
 * implicit step then overshoots or reverses the growth, and probabilities leave their range. The step reports
 * its largest growth, and a node where that is too large takes the step again in shorter parts. */
#ifndef EMI_MEMBRANE_RUSH_LARSEN_H
#define EMI_MEMBRANE_RUSH_LARSEN_H

#include "membrane/instance.h"

/* The rows of the bank of time; and of the bank of the stimulus, where the second is emi_patch_spec's
 * mobility. */
enum { EMI_ROW_TIME, EMI_ROW_PART, EMI_ROW_GROWTH, EMI_TIME_ROWS };
enum { EMI_ROW_STIMULUS, EMI_ROW_MOBILITY, EMI_STIMULUS_ROWS };

typedef struct {
    const emi_program *whole; /* a substep */
    const emi_program *part;  /* of any length; NULL if no state can run away */
    size_t state_count;
    int substeps;
    double substep, capacitance;
    bool timed, clamped;
} emi_rush_larsen;

/* False on failure. */
bool emi_rush_larsen_compile(emi_pool *pool, emi_instance *instance, const emi_patch_spec *spec,
                             emi_report *report, emi_rush_larsen *scheme);
/* One substep from time t, in place. With one substep it writes the current to the result's row. With several
 * it adds its share of the mean current there, and moves v. */
void emi_rush_larsen_substep(const emi_rush_larsen *scheme, double *const banks[EMI_BANKS], size_t lanes,
                             double t);

#endif
