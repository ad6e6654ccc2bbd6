/* One simulation on several ranks.
 *
 * Every rank reads the whole mesh and applies the job's selectors to it, so that all of them find the same
 * facets, weights and faults as a single process would. Then each keeps its part: the elements that METIS
 * gives it, and the facets whose first side is on one of those. Matrices, states and the reduced basis exist
 * only for that part. */
#ifndef EMI_SIM_SETUP_PARTITION_H
#define EMI_SIM_SETUP_PARTITION_H

#include "sim/setup/discretisation.h"

/* Narrows the space and the surface to this rank's part. False without memory. */
bool emi_partition(emi_discretisation *d, emi_pool *pool);
/* Keeps the rank's facets of a list that was made for the whole surface, with their nodes' weights unless
 * `weights` is NULL. Without memory the pool says so. */
void emi_partition_facets(const emi_discretisation *d, emi_pool *pool, emi_facet_list *list,
                          double **weights);

/* From values at the rank's nodes, or unknowns, to those of the whole. A process on its own gets `values`
 * back; ranks get `whole`, filled. */
const double *emi_gather_nodes(const emi_discretisation *d, const double *values, double *whole);
const double *emi_gather_unknowns(const emi_discretisation *d, const double *values, double *whole);

/* The same for one value on each facet, except that `whole` is always filled. */
void emi_gather_facets(const emi_discretisation *d, const double *values, double *whole);

#endif
