/* Where a job's expressions are evaluated for a node of a membrane or a junction.
 *
 * A node on the rim of its facet has copies in the neighbouring facets. If an expression steps there, each
 * copy must take the limit from inside its own facet, or the value of one side would spill onto the other.
 * Such a node is sampled a little way towards its facet's centroid. Every other node is sampled at its own
 * position, computed so that all its copies get the same bits, and so the same values. */
#ifndef EMI_SIM_SETUP_SAMPLES_H
#define EMI_SIM_SETUP_SAMPLES_H

#include "sim/setup/surface.h"

/* Writes a point for each node of the facet at `side`, for the parameters and initial values of its group. */
void emi_sample_facet(const emi_space *space, emi_index side, const emi_group *group, double (*samples)[3]);

#endif
