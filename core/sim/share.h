/* One simulation on several ranks.
 *
 * Every rank reads the whole mesh and applies the job's selectors to it, so that all of them find the same
 * facets, weights and faults as a single process would. Then each keeps its share: the elements that METIS
 * gives it, and the facets whose first side is on one of those. Matrices, states and the basis exist only for
 * that. */
#ifndef EMI_SIM_SHARE_H
#define EMI_SIM_SHARE_H

#include "linear/solver.h"
#include "support/communicator.h"

/* Makes the solver for a circuit's system, whose matrix has the rank's rows and whose embeddings are those of
 * the whole mesh. Its vectors have the unknowns of the rank's elements, then those of their neighbours. */
typedef emi_status emi_shared_solver_create(const emi_sim *sim, const emi_system *system, double solves,
                                            emi_report *report, char *reason, emi_solver **solver);

struct emi_distributed_backend {
    emi_shared_solver_create *create_solver;
};

typedef struct {
    const emi_communicator *ranks; /* NULL for a process on its own, and then nothing else is set */
    int32_t *owners;               /* the rank of each element of the mesh */
    int32_t *origins;              /* of each of the rank's facets: its number in the whole surface */
    double *gathered; /* room for the whole surface's nodes, or for the whole volume if snapshots need it */
} emi_share;

/* Narrows a simulation that was made for the whole mesh to this rank's share. */
emi_status emi_share_narrow(emi_sim *sim, emi_report *report);

/* From values at the rank's nodes, or unknowns, to those of the whole. They last until the next such call. */
const double *emi_share_gather_nodes(const emi_sim *sim, const double *values);
const double *emi_share_gather_unknowns(const emi_sim *sim, const double *values);

static inline size_t emi_share_origin(const emi_share *share, size_t facet) {
    return share->origins ? (size_t)share->origins[facet] : facet;
}

#endif
