/* The volume operator: the interior penalty matrix with a Robin condition on membranes and junctions,
 *
 *     a_h(u, phi) + (D [u], [phi]) = (D w, [phi]) + loads(phi),
 *
 * and its solver. The jump [u] is v, and D (v - w) is the current that crosses the membrane. A vector on the
 * interface holds a value for each node of the surface, and then the potential at each of the given points.
 */
#ifndef EMI_SIM_VOLUME_OPERATOR_H
#define EMI_SIM_VOLUME_OPERATOR_H

#include "linear/choose.h"
#include "sim/setup/discretisation.h"
#include "sim/stats.h"

/* What an operator refers to. It keeps no other pointer into its simulation, so another simulation with the
 * same key can take it over by replacing these. */
typedef struct {
    const emi_discretisation *d;
    emi_volume_points points;
    int threads;
    emi_stats *stats;
} emi_volume_inputs;

typedef struct {
    double solves;          /* expected in the whole run */
    double bytes;           /* that the matrix and the solver may take */
    bool tracking;          /* a two-level solver would serve the tracker of linear/two_level/tracker.h */
    bool direct, two_level; /* an earlier operator of the run has settled the choice */
} emi_budget;

typedef struct {
    emi_volume_inputs in;
    emi_pool pool;
    double *conductances; /* D on each facet of the whole surface */
    size_t length;        /* the number of unknowns */
    emi_blocks matrix;
    emi_embedding continuous; /* the solution's space, or the two-level solver's coarse one */
    emi_system system;
    emi_solver *solver;
    char reason[EMI_REASON_SIZE]; /* for the choice of solver */
    /* Once factorised: */
    double *rhs, *solution;
    bool rhs_is_zero;
    double *means; /* of the solution, in each floating part */
} emi_volume;

/* ---- assembly.c ---- */

/* A hash of all that an operator and its solver depend on, in two stages: what is the same for a whole run,
 * and then D. `reuses` says whether a reduced basis goes with it. */
uint64_t emi_volume_base_key(const emi_discretisation *d, bool reuses);
uint64_t emi_volume_key(const emi_volume_inputs *in, uint64_t base_key, const double *conductances);
/* Adds only the points to a key. */
uint64_t emi_volume_points_key(const emi_volume_inputs *in, uint64_t key);

/* Assembles the matrix for D on the whole surface, and analyses it. An operator is given to destroy even on
 * failure. Collective. */
emi_status emi_volume_create(const emi_volume_inputs *in, const double *conductances, emi_budget budget,
                             emi_report *report, emi_volume **made);
void emi_volume_destroy(emi_volume *volume);
/* Factorises. A solver that starts from a guess takes it from v at the nodes. The caller agrees on the
 * status.
 */
emi_status emi_volume_factorise(emi_volume *volume, const double *v, emi_report *report);
/* Makes the vectors, as factorising does. False without memory. */
bool emi_volume_allocate(emi_volume *volume);
/* Their bytes, with those of the embedding. */
double emi_volume_vector_bytes(const emi_discretisation *d);
/* The number of unknowns that the solver works in, on all ranks. */
int64_t emi_volume_dofs(const emi_volume *volume);

/* ---- operator.c ---- */

static inline size_t emi_interface_length(const emi_volume_inputs *in) {
    return in->d->surface.node_count + in->points.count;
}

/* Gives the right-hand side, all zero, for loads to be added to. */
double *emi_volume_begin_rhs(emi_volume *volume);
/* Adds (D w, [phi]) to the right-hand side. */
void emi_volume_add_robin_data(emi_volume *volume, const double *w);
/* Adds (q, [phi]), for a current density q at the nodes. */
void emi_volume_add_current(emi_volume *volume, const double *q);
/* Solves for the right-hand side. Unless `whole`, that must be zero away from the interface, and the solution
 * is found only there. `*accuracy`, relative in the energy norm, is what is asked and then what was reached.
 */
emi_status emi_volume_solve(emi_volume *volume, bool whole, double *accuracy, emi_report *report);
/* Writes the solution as a vector on the interface, less `w` at the nodes unless that is NULL. */
void emi_volume_read_interface(const emi_volume *volume, const double *w, double *values);
/* Writes the potentials at the points, of a whole solution. Collective. */
void emi_volume_read_points(const emi_volume *volume, double *values);
/* Writes a whole solution to `u`, with the mean of each floating part taken out. Collective. */
void emi_volume_read_potentials(const emi_volume *volume, double *u);

#endif
