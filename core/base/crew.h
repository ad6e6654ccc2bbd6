/* For a program whose processes share one simulation. Each makes the same calls of libemi in the same order,
 * and only the leader writes results. */
#ifndef EMI_BASE_CREW_H
#define EMI_BASE_CREW_H

#include "emi.h"

typedef struct {
    bool leader;
    int size;
    /* Collective: the greatest of all the processes' values. */
    int (*agree)(int value);
    /* In place of emi_sim_create. */
    emi_status (*create)(const emi_job *job, const emi_files *files, emi_report *report, emi_sim **sim);
} emi_crew;

static inline int emi_crew_agree_alone(int value) {
    return value;
}

#define EMI_CREW_OF_ONE ((emi_crew){true, 1, emi_crew_agree_alone, emi_sim_create})

/* Makes one process's failure everybody's. */
emi_status emi_crew_agree_on(const emi_crew *crew, emi_status status, emi_report *report);

#endif
