/* Random numbers that are functions of the job's seed, of a name, and of the tags that they are for. No draw
 * depends on another, so neither threads, ranks, the mesh's elements nor the job's other draws change it. A
 * seed must give the same tissue in every release. */
#ifndef EMI_SIM_VARIATION_RANDOM_H
#define EMI_SIM_VARIATION_RANDOM_H

#include "job/problem.h"
#include "sim/variation/table.h"

/* The key of the owner's random numbers. Keys are evenly spread, so their order is a shuffle of the owners.
 */
uint64_t emi_random_key(int seed, const char *name, emi_owner owner);
/* A draw from the distribution, within its bounds; NaN if those leave next to nothing of it. */
double emi_random_draw(uint64_t key, const emi_variation *distribution);

#endif
