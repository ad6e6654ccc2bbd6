/* The processes (ranks) that share one simulation, after MPI's communicator. Every call is collective: all
 * ranks make it, in the same order. NULL stands for a process on its own. Only the root writes results. */
#ifndef EMI_SUPPORT_COMMUNICATOR_H
#define EMI_SUPPORT_COMMUNICATOR_H

#include "emi.h"

struct emi_distributed_backend;

typedef struct {
    int rank, size;
    void (*sum)(double *values, size_t count);
    double (*max)(double value);
    /* Gives every rank the status of the lowest one that failed, and that one's fault if it has none. */
    emi_status (*agree)(emi_status status, emi_report *report);
    const struct emi_distributed_backend *backend; /* makes the linear solvers that work across the ranks */
} emi_communicator;

static inline int emi_comm_rank(const emi_communicator *comm) {
    return comm ? comm->rank : 0;
}

static inline int emi_comm_size(const emi_communicator *comm) {
    return comm ? comm->size : 1;
}

static inline bool emi_comm_is_root(const emi_communicator *comm) {
    return emi_comm_rank(comm) == 0;
}

/* Replaces each value with its sum over the ranks. */
static inline void emi_comm_sum(const emi_communicator *comm, double *values, size_t count) {
    if (comm && count)
        comm->sum(values, count);
}

static inline double emi_comm_max(const emi_communicator *comm, double value) {
    return comm ? comm->max(value) : value;
}

static inline int emi_comm_max_int(const emi_communicator *comm, int value) {
    return (int)emi_comm_max(comm, value);
}

/* Makes one rank's failure that of all. A rank that has failed makes no other collective call before this. */
static inline emi_status emi_comm_agree(const emi_communicator *comm, emi_status status, emi_report *report) {
    emi_status agreed = comm ? comm->agree(status, report) : status;
    return status == EMI_OK ? agreed : status;
}

/* emi_sim_create for all ranks together. The later calls that plan, step, save or restore are collective too.
 */
emi_status emi_sim_create_on(const emi_communicator *comm, const emi_job *job, const emi_files *files,
                             emi_report *report, emi_sim **sim);

#endif
