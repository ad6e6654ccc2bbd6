/* emi-mpi: `emi run` and the daemon's worker, with one simulation spread over the ranks of mpirun or srun. */
#include "client/cli/cli.h"
#include "server/worker/worker.h"
#include "support/mpi_world.h"

#include <stdio.h>
#include <string.h>

static const char USAGE[] =
    "Usage: mpirun -n RANKS emi-mpi run [OPTIONS] JOB\n\n"
    "Runs a job across the ranks, and prints what `emi run` would. Every rank must be able to\n"
    "read JOB and its files. See: emi run --help\n";

static int run(const emi_communicator *comm, int argc, char **argv) {
    if (!emi_comm_is_root(comm) && !(freopen("/dev/null", "w", stdout) && freopen("/dev/null", "w", stderr)))
        emi_mpi_abort("cannot open /dev/null");
    return emi_comm_max_int(comm, cli_flush(command_run_with(comm, argc, argv)));
}

int main(int argc, char **argv) {
    const char *word = argc > 1 ? argv[1] : "";
    if (strcmp(word, "--version") == 0)
        return puts("emi-mpi " EMI_VERSION) < 0;
    if (strcmp(word, "run") != 0 && strcmp(word, "worker") != 0) {
        bool asked = strcmp(word, "--help") == 0;
        fputs(USAGE, asked ? stdout : stderr);
        return asked ? CLI_SUCCESS : CLI_BAD_INPUT;
    }
    const emi_communicator *comm = emi_mpi_start();
    if (!comm) {
        cli_error("cannot start MPI and PETSc");
        return CLI_FAILED;
    }
    int code =
        strcmp(word, "run") == 0 ? run(comm, argc - 1, argv + 1) : worker_main(argc - 2, argv + 2, comm);
    emi_mpi_finish();
    return code;
}
