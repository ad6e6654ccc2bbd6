#include "support/mpi_world.h"

#include "plugins/abort_mpi.h"
#include "plugins/petsc_start.h"
#include "plugins/solver_petsc.h"
#include "support/report.h"

#include <stdio.h>

#ifdef __SANITIZE_ADDRESS__
/* PMIx leaks on a thread of its own. */
EMI_API const char *__lsan_default_suppressions(void) {
    return "leak:libpmix.so";
}
#endif

/* How long a rank that has failed waits for the others to ask. */
static const double PATIENCE_SECONDS = 120;

static const struct emi_distributed_backend PETSC_BACKEND = {emi_petsc_solver_create};

/* MPI is one thing to a process, and so are these. */
static emi_communicator world;
static MPI_Comm agreement; /* apart from the sums, so that the two can never be mistaken for each other */

void emi_mpi_abort(const char *cause) {
    emi_abort_ranks(cause);
}

static void sum(double *values, size_t count) {
    const size_t most = (size_t)1 << 24;
    for (size_t done = 0; done < count; done += most)
        MPI_Allreduce(MPI_IN_PLACE, values + done, (int)(count - done < most ? count - done : most),
                      MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
}

static double max(double value) {
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return value;
}

/* `fault` is NULL on a rank that has not failed. */
static int first_to_fail(const emi_fault *fault) {
    int first = fault ? world.rank : world.size, done = 0;
    MPI_Request request;
    MPI_Iallreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, agreement, &request);
    for (double deadline = MPI_Wtime() + PATIENCE_SECONDS; fault && !done && MPI_Wtime() < deadline;)
        MPI_Request_get_status(request, &done, MPI_STATUS_IGNORE);
    if (fault && !done)                  /* All ranks end here, so nothing waits for the request. */
        emi_abort_ranks(fault->message); /* NOLINT(clang-analyzer-optin.mpi.MPI-Checker) */
    MPI_Wait(&request, MPI_STATUS_IGNORE);
    return first;
}

static emi_status agree(emi_status status, emi_report *report) {
    static const emi_fault UNKNOWN = {.pointer = "", .message = "a rank failed"};
    const emi_fault *fault = emi_report_fault_count(report) ? emi_report_fault(report, 0) : &UNKNOWN;
    int first = first_to_fail(status == EMI_OK ? NULL : fault);
    if (first == world.size)
        return EMI_OK;
    struct {
        emi_status status;
        char pointer[256], message[768];
    } news = {.status = status};
    snprintf(news.pointer, sizeof news.pointer, "%s", fault->pointer);
    snprintf(news.message, sizeof news.message, "%s", fault->message);
    MPI_Bcast(&news, sizeof news, MPI_BYTE, first, agreement);
    if (status == EMI_OK)
        emi_report_add(report, news.status, news.pointer, "%s", news.message);
    return news.status;
}

const emi_communicator *emi_mpi_start(void) {
    if (emi_petsc_start())
        return NULL;
    emi_abort_prepare();
    world = (emi_communicator){.sum = sum, .max = max, .agree = agree, .backend = &PETSC_BACKEND};
    MPI_Comm_rank(MPI_COMM_WORLD, &world.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &world.size);
    MPI_Comm_dup(MPI_COMM_WORLD, &agreement);
    return &world;
}

void emi_mpi_finish(void) {
    MPI_Comm_free(&agreement);
#ifdef __SANITIZE_ADDRESS__
    __lsan_do_leak_check(); /* now, while MPI's modules are loaded and can be named */
#endif
    emi_petsc_finish();
}
