/* The models' states as steppers hold them, and the values that replace the job's initial ones when it starts
 * from another job's final state (sim/restart.c). */
#ifndef EMI_SIM_STEPPING_START_H
#define EMI_SIM_STEPPING_START_H

#include "sim/setup/discretisation.h"

/* One group's states: for each block of nodes or sites, a row of lanes for each state. */
typedef struct {
    double *values;
    size_t rows;
    const int32_t *sites; /* of each node; NULL if every node has states of its own */
} emi_state_table;

/* The table of a patch with so many nodes. */
emi_state_table emi_patch_table(const emi_patch *patch, size_t node_count);

static inline double *emi_state_at(emi_state_table table, size_t node, size_t row) {
    size_t item = table.sites ? (size_t)table.sites[node] : node;
    return table.values + (item / EMI_PATCH_BLOCK * table.rows + row) * EMI_PATCH_BLOCK +
           item % EMI_PATCH_BLOCK;
}

/* On the whole surface. It is all zeros for a job that starts from its own initial values. */
typedef struct {
    const double *v;
    const double *const *rows; /* each is one state at the nodes of one group */
    const size_t *first_rows;  /* of each group, and then their count */
    double bytes;              /* that all of them take */
} emi_start;

/* These write the values at the rank's nodes, if there is a start. The patch is that of an active group. */
void emi_start_set_v(const emi_start *start, const emi_discretisation *d, double *v);
void emi_start_set_states(const emi_start *start, const emi_discretisation *d, size_t group,
                          emi_patch *patch);

#endif
