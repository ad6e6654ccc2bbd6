/* Floating parts: connected parts of the domain with no Dirichlet boundary. Each is a pure Neumann problem,
 * in which the potential is known only up to a constant and the currents that enter must balance. The mean
 * over its bath is taken as zero, or over all of it if it has no bath. */
#ifndef EMI_SIM_SETUP_GROUND_H
#define EMI_SIM_SETUP_GROUND_H

#include "sim/setup/domain.h"
#include "support/communicator.h"

typedef struct {
    size_t count;                 /* of floating parts */
    int32_t *parts;               /* of each element; -1 where grounded */
    double *weights;              /* of each element in its part's mean */
    emi_index *pins;              /* the first element of each part */
    const emi_communicator *comm; /* over which the sums below are taken */
} emi_ground;

/* False without memory. */
bool emi_ground_find(const emi_domain *domain, const emi_communicator *comm, emi_pool *pool,
                     emi_ground *ground);
/* Sums, for each part, the entries of a load and their magnitudes. */
void emi_ground_sum(const emi_ground *ground, const emi_space *space, const double *b, double *net,
                    double *gross);
/* Takes each part's net current out of the load, evenly over the volume of its mean. */
void emi_ground_balance(const emi_ground *ground, const emi_space *space, const double *net, double *b);
void emi_ground_means(const emi_ground *ground, const emi_space *space, const double *u, double *means);

/* What to subtract from the potential in an element. */
static inline double emi_ground_shift(const emi_ground *ground, const double *means, emi_index element) {
    return ground->count && ground->parts[element] >= 0 ? means[ground->parts[element]] : 0;
}

#endif
