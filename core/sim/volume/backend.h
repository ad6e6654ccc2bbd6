/* How a communicator of several ranks supplies linear solvers. core/plugins has the one implementation. */
#ifndef EMI_SIM_VOLUME_BACKEND_H
#define EMI_SIM_VOLUME_BACKEND_H

#include "linear/choose.h"
#include "sim/setup/discretisation.h"

/* The system's matrix has the rank's rows, and its embeddings are those of the whole mesh. Vectors have the
 * unknowns of the rank's elements, then those of their neighbours. `d` must last until the solver is
 * prepared.
 */
typedef emi_status emi_distributed_solver_create(const emi_discretisation *d, const emi_system *system,
                                                 double solves, emi_report *report, char *reason,
                                                 emi_solver **solver);

struct emi_distributed_backend {
    emi_distributed_solver_create *create_solver;
};

#endif
