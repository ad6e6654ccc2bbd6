/* MPI_COMM_WORLD as a communicator. Only programs that link core/plugins have these functions. */
#ifndef EMI_SUPPORT_MPI_WORLD_H
#define EMI_SUPPORT_MPI_WORLD_H

#include "support/communicator.h"

/* Starts MPI and PETSc, once in a process; NULL if that fails. */
const emi_communicator *emi_mpi_start(void);
void emi_mpi_finish(void);
/* Writes the cause to the launcher's standard error and ends all ranks: for a failure that the others,
 * waiting in some collective call, would never hear of. */
void emi_mpi_abort(const char *cause) __attribute__((noreturn));

#endif
