/* emi-mpi: `emi run` and the daemon's worker, with one simulation spread over the ranks of mpirun or srun. */
#include "client/cli/cli.h"
#include "plugins/ranks_mpi.h"
#include "server/worker/worker.h"

#include <stdio.h>
#include <string.h>

static const char USAGE[] =
    "Usage: mpirun -n RANKS emi-mpi run [OPTIONS] JOB\n\n"
    "Runs a job across the ranks, and prints what `emi run` would. Every rank must be able to\n"
    "read JOB and its files. See: emi run --help\n";

static int run(const emi_crew *crew, int argc, char **argv) {
    if (!crew->leader && !(freopen("/dev/null", "w", stdout) && freopen("/dev/null", "w", stderr)))
        emi_mpi_abort("cannot open /dev/null");
    return crew->agree(cli_flush(command_run_with(crew, argc, argv)));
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
    const emi_crew *crew = emi_mpi_start();
    if (!crew) {
        cli_error("cannot start MPI and PETSc");
        return CLI_FAILED;
    }
    int code =
        strcmp(word, "run") == 0 ? run(crew, argc - 1, argv + 1) : worker_main(argc - 2, argv + 2, crew);
    emi_mpi_finish();
    return code;
}
