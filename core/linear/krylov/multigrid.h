/* Algebraic multigrid, from a plug-in. PETSc and MPI are loaded only when a job asks for them, so the
 * programs build and start without either. */
#ifndef EMI_LINEAR_KRYLOV_MULTIGRID_H
#define EMI_LINEAR_KRYLOV_MULTIGRID_H

#include "emi.h"
#include "linear/sparse.h"

/* The number changes whenever the table below does. */
#define EMI_MULTIGRID_SYMBOL "emi_multigrid_1"

typedef struct emi_hierarchy emi_hierarchy;

typedef struct {
    const emi_sparse *matrix; /* symmetric positive definite */
    bool aggregation;         /* smoothed aggregation (GAMG), or else classical multigrid (BoomerAMG) */
    int dimension;
    /* Each unknown's group. If there are fewer groups than unknowns, the groups are the second level. */
    const int32_t *groups;
    int32_t group_count;
} emi_hierarchy_spec;

typedef struct {
    /* Copies what it needs. NULL on failure, with a static text in `cause`. */
    emi_hierarchy *(*create)(const emi_hierarchy_spec *spec, const char **cause);
    /* One symmetric V-cycle from zero. */
    bool (*cycle)(emi_hierarchy *hierarchy, const double *in, double *out);
    void (*destroy)(emi_hierarchy *hierarchy);
} emi_multigrid;

/* Looks beside the program or library that holds libemi, and in the lib/emi of its installation. The plug-in
 * stays loaded. EMI_UNAVAILABLE if there is none. */
emi_status emi_multigrid_load(emi_report *report, const emi_multigrid **multigrid);

#endif
