/* Pre-pacing. The nodes of a group that agree in all parameters and initial values share one isolated patch,
 * whose state after the last beat becomes their initial one. */
#ifndef EMI_SIM_PREPACE_PREPACE_H
#define EMI_SIM_PREPACE_PREPACE_H

#include "sim/setup/discretisation.h"

/* Nodes count from the group's first on the whole surface. */
typedef struct {
    size_t group, count, state_count;
    int32_t *patch_of_node, *first_nodes;
} emi_paced_group;

typedef struct {
    emi_paced_group *groups;
    size_t count;
    double seconds; /* that the pacing is expected to take on one core */
} emi_prepace;

/* Finds the patches, and paces none. */
emi_status emi_prepace_create(const emi_discretisation *d, emi_pool *pool, emi_report *report,
                              emi_prepace *prepace);
/* Paces them, and gives the groups of this rank's surface their starts. The result is the same for any number
 * of threads or ranks. Collective. */
emi_status emi_prepace_run(const emi_prepace *prepace, emi_discretisation *d, emi_pool *pool,
                           emi_report *report);

#endif
