/* The processes that share one simulation. Every call is made by all of them, in the same order. NULL stands
 * for a process on its own, for which they do nothing. */
#ifndef EMI_BASE_RANKS_H
#define EMI_BASE_RANKS_H

#include "emi.h"

typedef struct {
    int rank, count;
    void (*sum)(double *values, size_t count);
    double (*max)(double value);
    /* Gives every rank the status of the lowest one that failed, and that one's fault if it has none. */
    emi_status (*agree)(emi_status status, emi_report *report);
} emi_ranks;

static inline bool emi_ranks_lead(const emi_ranks *ranks) {
    return !ranks || ranks->rank == 0;
}

static inline void emi_ranks_sum(const emi_ranks *ranks, double *values, size_t count) {
    if (ranks && count)
        ranks->sum(values, count);
}

static inline double emi_ranks_max(const emi_ranks *ranks, double value) {
    return ranks ? ranks->max(value) : value;
}

/* A rank that has failed skips all other calls until it has agreed. */
static inline emi_status emi_ranks_agree(const emi_ranks *ranks, emi_status status, emi_report *report) {
    emi_status agreed = ranks ? ranks->agree(status, report) : status;
    return status == EMI_OK ? agreed : status;
}

#endif
