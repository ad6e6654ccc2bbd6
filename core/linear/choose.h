/* The choice between the direct and the two-level solver. */
#ifndef EMI_LINEAR_CHOOSE_H
#define EMI_LINEAR_CHOOSE_H

#include "linear/solver.h"

enum { EMI_REASON_SIZE = 240 };

/* The direct solver that suits the system. Refuses before any work if not even its matrix fits. */
emi_status emi_solver_direct(const emi_system *system, emi_report *report, emi_solver **solver);
/* The solver that is expected to finish so many solves first within the memory, or else the smaller one. */
emi_status emi_solver_choose(const emi_system *system, double solves, emi_report *report, emi_solver **solver,
                             char reason[EMI_REASON_SIZE]);

#endif
