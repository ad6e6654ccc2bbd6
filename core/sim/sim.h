/* A simulation's parts. One step takes v from time n to n + 1:
 *
 *     membranes:  w = (C v / tau + E / R - I_ion + I_stim) / D,   with D = C / tau + 1 / R
 *     circuit:    v = T w + the responses to the loads
 *
 * where T solves the volume problem with the current D (v - w) leaving through the membranes. */
#ifndef EMI_SIM_SIM_H
#define EMI_SIM_SIM_H

#include "parallel/threads.h"
#include "sim/circuit.h"
#include "sim/exact.h"
#include "sim/loads.h"
#include "sim/measures.h"
#include "sim/membranes.h"
#include "sim/probes.h"
#include "sim/share.h"
#include "sim/snapshots.h"
#include "sim/stimuli.h"

typedef enum {
    EMI_PHASE_MESH,
    EMI_PHASE_ASSEMBLY,
    EMI_PHASE_ANALYSIS,
    EMI_PHASE_FACTORISATION,
    EMI_PHASE_SOLVES,
    EMI_PHASE_REUSE,
    EMI_PHASE_MEMBRANES,
    EMI_PHASE_COUNT,
} emi_phase;

typedef struct {
    int64_t factorizations, solves, iterations, projections;
    int64_t step_iterations; /* in the last step */
    double seconds[EMI_PHASE_COUNT];
} emi_stats;

typedef enum { EMI_CREATED, EMI_PLANNED, EMI_PREPARED, EMI_SPENT } emi_stage;

struct emi_sim {
    emi_pool pool;
    const emi_problem *problem;
    emi_stage stage;
    int threads;
    emi_threads team;
    double memory;
    const char *folder; /* for snapshots; may be NULL */
    bool (*tick)(void *context, double time);
    void *tick_context;

    emi_domain domain;
    emi_ground ground;
    emi_share share;
    emi_surface surface, whole; /* this rank's share, and all of it; the same for a process on its own */
    emi_form form;              /* without the conductances, which are each circuit's own */
    emi_stimuli stimuli;
    emi_loads loads;
    emi_exact exact;
    emi_probes probes;
    emi_measures measures;
    emi_snapshots snapshots;
    emi_membranes membranes;
    emi_circuit *circuit, *spare; /* the spare is that of the clamps' previous setting */

    /* The domain's extent, in units of how far a change of v spreads along a cell in one step:
     * sqrt(k (volume / area) tau / C). */
    double lengths;
    emi_plan plan;
    char solver_reason[EMI_REASON_SIZE];
    int64_t step; /* how many are done */
    emi_stats stats;
};

static inline double emi_step_time(const emi_problem *problem, int64_t step) {
    return (double)step * problem->step;
}

static inline emi_status emi_sim_agree(const emi_sim *sim, emi_status status, emi_report *report) {
    return emi_comm_agree(sim->share.ranks, status, report);
}

/* The potential in the volume at the current time, which must be past 0, for the price of one solve. It is in
 * the numbering of fem/space.h, and lasts until the next call on the simulation. Allocates nothing. */
emi_status emi_sim_potentials(emi_sim *sim, emi_report *report, const double **u);
/* Makes `circuit` the prepared one for the clamps that are now on. */
emi_status emi_sim_use_circuit(emi_sim *sim, emi_report *report);

#endif
