/* The two ways to solve an implicit step in the volume: with a solver of linear/solver.h for each factor
 * (exact.h), or with the two-level tracker (tracked.h). Both keep a few factors, by the key of the
 * conductance D0 that each was made for. Which factor serves a step is for factors.h to decide. */
#ifndef EMI_SIM_IMPLICIT_BACKEND_H
#define EMI_SIM_IMPLICIT_BACKEND_H

#include "base/archive.h"
#include "sim/forcing/loads.h"
#include "sim/implicit/mismatch.h"
#include "sim/volume/operator.h"

/* A beat needs about three: for the upstroke, the notch and the plateau. */
enum { EMI_MOST_FACTORS = 4 };

/* The iteration for the mismatch between D and D0 may leave this share of a step's tolerance. More would
 * disturb the estimate of the step's error. */
static const double EMI_MISMATCH_SHARE = 0.1;

/* D v - q = I_m on the membranes, with the loads at `time`. */
typedef struct {
    const double *conductances;     /* D on each facet */
    const double *data, *predicted; /* q, and a prediction of v, at the nodes */
    double time;
    double ratio;     /* of this step to the last; 0 if there is nothing to extrapolate */
    double tolerance; /* on the step's error in v, in mV */
    /* Over the unknowns, and NULL unless the job has ions: a further load, and room for the solution. */
    const double *load;
    double *potential;
} emi_robin_problem;

/* The factor for D0, and the keys of those that are worth keeping beside it. */
typedef struct {
    const double *conductances; /* on each of the rank's facets */
    uint64_t key;
    const uint64_t *kept;
    int kept_count;
} emi_factor_choice;

/* What a backend refers to. Another simulation takes a backend over by replacing these. */
typedef struct {
    emi_volume_inputs volume;
    emi_loads *loads;
    emi_mismatch *mismatch;
    const double *initial_v;
} emi_backend_inputs;

typedef struct emi_backend emi_backend;

/* All are collective. */
typedef struct {
    /* Factorises, unless that factor is kept. */
    emi_status (*select)(emi_backend *b, const emi_factor_choice *choice, emi_report *report);
    /* Writes v at the nodes, and counts the solves with the factor. Gives EMI_DIVERGED with no fault in the
     * report if the factor is too far from D. */
    emi_status (*solve)(emi_backend *b, const emi_factor_choice *choice, const emi_robin_problem *problem,
                        emi_report *report, double *v, int *solves);
    /* Takes the last solution as one to extrapolate from, and writes its potentials at the probes' points. */
    void (*keep)(emi_backend *b, double *potentials);
    /* Gives an operator whose `solution` is the kept one, which has this v and this I_m at `time`. That is
     * `potential`, unless this is NULL. */
    emi_status (*solve_volume)(emi_backend *b, double time, const double *v, const double *current,
                               const double *potential, emi_report *report, const emi_volume **volume);
    /* Drops all matrices, since the conductivities have changed. */
    void (*renew)(emi_backend *b);
    /* For a new run of another simulation. */
    void (*transfer)(emi_backend *b, const emi_backend_inputs *in);
    /* What later steps depend on, beside the factors. */
    void (*archive)(emi_backend *b, emi_archive *archive);
    void (*destroy)(emi_backend *b);
} emi_backend_ops;

/* The first member of each backend's own structure. */
struct emi_backend {
    const emi_backend_ops *ops;
    emi_backend_inputs in;
    const char *name;
    char reason[EMI_REASON_SIZE];
    int64_t dofs;
    uint64_t memory_count; /* the doubles that `archive` lists */
    bool gave_up;          /* on its last solve, which the exact backend must take over */
    int capacity;          /* of factors, within the memory allowed */
    int least_solves;      /* in a step whose factor fits D */
    double bytes;          /* at the peak, with that many factors */
    double factor_seconds, solve_seconds, step_seconds; /* on one core; the last is beside a step's solves */
};

/* The slot of `keys` that has the choice's key; or else one that is empty (0), or that holds a factor not
 * worth keeping. */
static inline int emi_backend_slot(const uint64_t *keys, int capacity, const emi_factor_choice *choice) {
    int spare = 0, best = -1;
    for (int slot = 0; slot < capacity; slot++) {
        bool kept = false;
        for (int i = 0; i < choice->kept_count; i++)
            kept |= choice->kept[i] == keys[slot];
        int rank = keys[slot] == choice->key ? 3 : keys[slot] == 0 ? 2 : !kept;
        spare = rank > best ? slot : spare;
        best = rank > best ? rank : best;
    }
    return spare;
}

#endif
