/* Counts and times of a run, for the result's `stats`. */
#ifndef EMI_SIM_STATS_H
#define EMI_SIM_STATS_H

#include <stdint.h>

typedef enum {
    EMI_PHASE_MESH,
    EMI_PHASE_ASSEMBLY,
    EMI_PHASE_ANALYSIS,
    EMI_PHASE_FACTORISATION,
    EMI_PHASE_SOLVES,
    EMI_PHASE_REUSE,
    EMI_PHASE_MEMBRANES,
    EMI_PHASE_IONS,
    EMI_PHASE_COUNT,
} emi_phase;

typedef struct {
    int64_t factorizations, solves, iterations, projections;
    int64_t rejected_steps, ion_iterations;
    int64_t step_iterations; /* in the last step */
    double seconds[EMI_PHASE_COUNT];
} emi_stats;

/* The time so far that went into matrices and their factors. */
static inline double emi_stats_setup_seconds(const emi_stats *stats) {
    return stats->seconds[EMI_PHASE_ASSEMBLY] + stats->seconds[EMI_PHASE_ANALYSIS] +
           stats->seconds[EMI_PHASE_FACTORISATION];
}

#endif
