/* The interface as a graph whose vertices are the regions. An edge, or contact, is all the facets between two
 * regions. Region 0 is the bath. */
#ifndef EMI_REDUCED_BASIS_CONTACTS_H
#define EMI_REDUCED_BASIS_CONTACTS_H

#include "reduced_basis/reduced_basis.h"
#include "support/pool.h"

typedef struct {
    int32_t regions[2]; /* v is the potential of the first minus that of the second */
    double conductance; /* G, the integral of D */
    double rate;        /* gamma, of residual damping */
} emi_contact;

typedef struct {
    int32_t region_count, contact_count;
    emi_contact *contacts; /* of the whole surface */
    /* This rank's facets: */
    size_t facet_count, node_count;
    int facet_nodes;
    int32_t *contact_of_facet;
    double *areas, *conductances;
    double *node_means; /* of each shape function on a facet */
} emi_contact_graph;

/* The rates start as zero. False without memory. */
bool emi_contact_graph_create(const emi_interface_mesh *mesh, emi_pool *pool, emi_contact_graph *graph);

static inline int32_t emi_contact_of_node(const emi_contact_graph *graph, size_t node) {
    return graph->contact_of_facet[node / graph->facet_nodes];
}

#endif
