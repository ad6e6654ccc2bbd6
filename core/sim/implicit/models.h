/* The active models of all groups, on their sites (membrane/sites.h). A site sees the mean v of its nodes,
 * weighted by their facets' areas, and gives each of them its current. */
#ifndef EMI_SIM_IMPLICIT_MODELS_H
#define EMI_SIM_IMPLICIT_MODELS_H

#include "membrane/sites.h"
#include "sim/setup/discretisation.h"

typedef struct {
    int32_t group, block; /* the second counts within the group */
} emi_site_block;

/* Sites are numbered through all groups, each of which starts a new block. */
typedef struct {
    const emi_discretisation *d;
    int threads;
    emi_sites *groups;   /* with a count of 0 where the group is passive or empty */
    size_t *first_sites; /* of each group */
    emi_site_block *blocks;
    size_t block_count;
    int32_t *starts, *nodes;             /* each site's nodes, */
    float *weights;                      /* and their shares of its mean */
    double *v, *currents, *conductances; /* at each site: v*, I0 and g of membrane/newton.h */
} emi_models;

/* Writes the initial v at the nodes of active groups. The models live in the pool. */
emi_status emi_models_create(const emi_discretisation *d, int threads, emi_pool *pool, emi_report *report,
                             double *v, emi_models *m);
/* Sets the stimulus that the models book, given its value at each node. */
void emi_models_book(const emi_models *m, const double *stimuli);
/* Sets the concentrations that the models see, given them at the nodes as in emi_patch_spec. */
void emi_models_set_concentrations(const emi_models *m, const double *concentrations);
/* Once corrected: writes each node's lanes of the ions' currents. */
void emi_models_ion_currents(const emi_models *m, double *currents);
/* Linearises the models about a predicted v at the nodes. */
void emi_models_linearise(const emi_models *m, const emi_multistep *step, const double *v);
/* Completes the states for the solution v, and writes this rank's largest relative errors. */
void emi_models_correct(const emi_models *m, const emi_multistep *step, const double *v,
                        double errors[EMI_ESTIMATES]);
/* Ends an attempt at a step. */
void emi_models_conclude(const emi_models *m, bool accepted);

#endif
