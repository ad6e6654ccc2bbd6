/* A simulation's ranks as the processes of MPI_COMM_WORLD. */
#ifndef EMI_PLUGINS_RANKS_MPI_H
#define EMI_PLUGINS_RANKS_MPI_H

#include "base/crew.h"

/* Starts MPI and PETSc, once in a process; NULL if that fails. */
const emi_crew *emi_mpi_start(void);
void emi_mpi_finish(void);
/* Writes the cause to the launcher's standard error and ends all ranks: for a failure that the others,
 * waiting in some collective call, would never hear of. */
void emi_mpi_abort(const char *cause) __attribute__((noreturn));

#endif
