/* The paper's solvers: a Krylov method preconditioned by the Riesz map of a norm. */
#ifndef EMI_LINEAR_KRYLOV_RIESZ_SOLVER_H
#define EMI_LINEAR_KRYLOV_RIESZ_SOLVER_H

#include "linear/solver.h"

/* A Lagrange multiplier holds the mean of u over an ungrounded bath at zero, in the place of a pin. */
typedef struct {
    int32_t pin;   /* the element whose first diagonal entry the system's matrix doubles */
    double weight; /* the square of the norm of the multiplier 1 */
} emi_multiplier;

typedef struct {
    emi_blocks norm;
    emi_multiplier *multipliers;
    int32_t multiplier_count;
    int32_t *constraints; /* for each element, the multiplier whose mean it is part of, or -1 */
    double *integrals;    /* of each unknown's basis function */
    int32_t (*pairs)[2];  /* the unknowns on the two sides of each membrane node */
    size_t pair_count;
} emi_riesz_map;

typedef struct {
    bool minres;                 /* or else conjugate gradients, which take no multipliers */
    bool multigrid, aggregation; /* how to invert the norm's matrix; without either, by CHOLMOD */
    bool may_be_indefinite;      /* the job sets the penalty, so coercivity is not assured */
    double tolerance, absolute_tolerance;
} emi_riesz_settings;

/* As emi_solver_create. What the map points to must outlive the solver. */
emi_status emi_riesz_solver_create(const emi_system *system, const emi_riesz_map *map,
                                   emi_riesz_settings settings, emi_report *report, emi_solver **solver);

#endif
