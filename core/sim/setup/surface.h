/* The membranes and junctions: their facets, their nodes, and which model is where. */
#ifndef EMI_SIM_SETUP_SURFACE_H
#define EMI_SIM_SETUP_SURFACE_H

#include "sim/setup/region_index.h"
#include "sim/setup/select.h"

/* The facets under one entry of `membranes` or `junctions`. They are consecutive, and may be none. */
typedef struct {
    const emi_interface_spec *spec;
    const emi_model *model;   /* NULL if it could not be read */
    const emi_model *unbound; /* the same, before it was bound to ions */
    emi_override *overrides;
    emi_override varied_v; /* the initial v; it has no values unless that differs between the owners */
    bool junction;
    size_t first, count;
    emi_owners owners; /* its cells or pairs, if some value varies between them */
    int *watched;      /* the model's variables that probes and snapshots read */
    size_t watched_count;
    /* After pre-pacing: those of emi_patch_spec. */
    const double *starts;
    const int32_t *start_rows;
} emi_group;

/* Node p of facet f is number f * facet_nodes + p. No node is shared between facets. */
typedef struct {
    size_t facet_count, node_count;
    int facet_nodes;
    emi_index *sides;           /* of each facet: the cell's, or on a junction that of the lower tag */
    int32_t *facet_of_side;     /* for both sides of each facet; only of the whole surface */
    emi_region_index by_region; /* the facets; only of the whole surface */
    int32_t *group_of_facet;
    int32_t *owners;          /* of each node: its place among its group's owners */
    double *areas;            /* cm2 */
    double (*points)[3];      /* of each node, in the mesh's unit */
    double (*samples)[3];     /* where its parameters and initial values are taken; see samples.h */
    double *concentrations;   /* with ions, the initial ones, as in emi_patch_spec */
    emi_index (*unknowns)[2]; /* v at a node is the first less the second */
    emi_group *groups;        /* the membranes, then the junctions */
    size_t group_count;
} emi_surface;

/* Whether the group has facets, and a model with a step of its own. */
static inline bool emi_group_is_active(const emi_group *group) {
    return group->count && !emi_model_is_passive(group->model);
}

static inline const emi_group *emi_facet_group(const emi_surface *surface, size_t facet) {
    return &surface->groups[surface->group_of_facet[facet]];
}

emi_status emi_surface_create(const emi_problem *problem, emi_domain *domain, const emi_files *files,
                              emi_pool *pool, emi_report *report, emi_surface *surface);

/* For each region, the area of its membranes in cm2. NULL without memory. */
double *emi_surface_membrane_areas(const emi_surface *surface, const emi_domain *domain, emi_pool *pool);

/* Makes the arrays over `facet_count` facets and their nodes. False without memory. */
bool emi_surface_allocate(emi_surface *surface, emi_pool *pool);
/* Fills them in for one facet. */
void emi_surface_place(emi_surface *surface, const emi_domain *domain, size_t facet, emi_index side,
                       int32_t group);

typedef struct {
    const int32_t *facets; /* increasing */
    size_t count;
} emi_facet_list;

/* The end of the run of a list's facets, from `begin`, that are consecutive in one group. */
static inline size_t emi_facet_run_end(const emi_surface *surface, emi_facet_list list, size_t begin) {
    size_t end = begin + 1;
    while (end < list.count && list.facets[end] == list.facets[end - 1] + 1 &&
           surface->group_of_facet[list.facets[end]] == surface->group_of_facet[list.facets[begin]])
        end++;
    return end;
}

/* The membranes, or the junctions, that a selector matches. If there are none, the report says why. */
emi_facet_list emi_surface_select(const emi_surface *surface, const emi_domain *domain,
                                  const emi_selector *selector, bool junctions, const char *pointer,
                                  emi_pool *pool, emi_report *report);

#endif
