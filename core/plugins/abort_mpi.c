#include "plugins/abort_mpi.h"

#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static int error_descriptor = STDERR_FILENO;

void emi_abort_prepare(void) {
    error_descriptor = dup(STDERR_FILENO);
}

void emi_abort_ranks(const char *cause) {
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    dprintf(error_descriptor, "emi-mpi: rank %d: %s\n", rank, cause);
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    _exit(EXIT_FAILURE);
}
