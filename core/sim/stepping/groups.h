/* From a group of facets to the model that runs on it, and back to the job when that model fails. */
#ifndef EMI_SIM_STEPPING_GROUPS_H
#define EMI_SIM_STEPPING_GROUPS_H

#include "sim/setup/discretisation.h"

/* The group's model and settings, for all its nodes. */
emi_patch_spec emi_group_patch_spec(const emi_surface *surface, size_t group);
/* Makes the patch of an active group for a fixed step, and writes its nodes' initial v to their places in
 * `v`. `mobilities` are for all nodes, or NULL. */
emi_status emi_group_create_patch(const emi_surface *surface, size_t group, double step, int threads,
                                  const double *mobilities, emi_report *report, double *v, emi_patch **patch);

/* A node for a message, such as "on the membrane of cell 3 at (1, 2.5) um". */
typedef struct {
    char text[160];
} emi_node_name;
emi_node_name emi_name_node(const emi_discretisation *d, size_t node);

#endif
