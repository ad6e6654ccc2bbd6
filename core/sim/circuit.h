/* The volume's half of a step: one matrix, its solver, and what has been learnt from solving with it.
 *
 * A circuit refers to nothing in its simulation, so another with the same key can take it over. Vectors on
 * the surface hold the nodes and then the probes of u. */
#ifndef EMI_SIM_CIRCUIT_H
#define EMI_SIM_CIRCUIT_H

#include "linear/choose.h"
#include "sim/charges.h"
#include "sim/ground.h"

typedef struct {
    double solves; /* expected in the whole run */
    double bytes;  /* that the matrix and the solver may take */
} emi_budget;

typedef struct emi_load_response {
    uint64_t hash; /* of the pattern */
    double *values;
    struct emi_load_response *next;
} emi_load_response;

typedef struct {
    emi_pool pool;
    uint64_t key;
    double *conductances; /* D of each facet of the whole surface */
    size_t length;        /* of b and x */
    emi_blocks matrix;
    emi_embedding continuous; /* the solution's space, or the two-level solver's coarse one */
    emi_system system;
    emi_solver *solver;
    char reason[EMI_REASON_SIZE];
    /* Once prepared: */
    double *b, *x; /* over the unknowns; b is zero between solves unless `b_is_used` */
    bool b_is_used;
    double *means;       /* of x, in each floating part */
    double caution;      /* how much finer than the reuse asks an iterative solve must be */
    emi_reuse *reuse;    /* NULL if every step is solved */
    emi_charges charges; /* with `reuse` */
    emi_load_response *responses;
    double *offset; /* the sum of the responses at their levels */
} emi_circuit;

/* What a matrix depends on, given each facet's D. */
uint64_t emi_circuit_key(const emi_sim *sim, const double *conductances);
/* Whether the simulation may skip solves. */
bool emi_circuit_reuses(const emi_sim *sim);
/* The memory that a prepared circuit takes beside its matrix and its solver. */
double emi_circuit_vector_bytes(const emi_sim *sim);

/* Assembles the matrix and analyses it (assembly.c). A circuit is given to destroy even on failure. */
emi_status emi_circuit_create(emi_sim *sim, const double *conductances, emi_budget budget, emi_report *report,
                              emi_circuit **circuit);
void emi_circuit_destroy(emi_circuit *circuit);

/* Gives b, all zero, of a prepared circuit. */
double *emi_circuit_clear_load(emi_circuit *circuit);

/* These act on the simulation's current circuit. */

/* Factorises, unless that is done. */
emi_status emi_circuit_prepare(emi_sim *sim, emi_report *report);
/* Solves for the loads' terms that have no response yet, and sums the responses. */
emi_status emi_circuit_update_offset(emi_sim *sim, emi_report *report);
/* From w to v at time t. */
emi_status emi_circuit_step(emi_sim *sim, double t, emi_report *report);

#endif
