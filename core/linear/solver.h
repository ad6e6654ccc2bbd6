/* The interface of linear solvers. Creating one analyses the system and estimates the cost; nothing is
 * factorised until `prepare`. Vectors are always in the numbering of the block matrix. */
#ifndef EMI_LINEAR_SOLVER_H
#define EMI_LINEAR_SOLVER_H

#include "emi.h"
#include "linear/blocks.h"
#include "linear/cost.h"

/* The system A x = b. What it points to must outlive the solver. */
typedef struct {
    const emi_blocks *matrix;
    const emi_embedding *subspace; /* P, to solve P'AP y = P'b and give x = Py; or NULL */
    const emi_embedding *coarse;   /* the coarse space of the two-level solver */
    /* The interface unknowns, each listed once: those on membranes, and any others that a step loads or
     * reads. A partial solve applies the inverse of A's Schur complement on them. */
    const int32_t *interface;
    size_t interface_count;
    bool symmetric;
    bool tracking; /* a two-level solver is wanted for its tracker, and gives that cost */
    int threads, max_iterations;
    double memory; /* bytes that the solver may take */
} emi_system;

typedef struct {
    const double *b;
    double *x;       /* the solver's last solution, unless the caller cleared it; replaced by this one */
    bool partial;    /* b is zero, and x is not needed, outside the interface unknowns */
    double accuracy; /* relative error in the energy norm: on entry the target, on return the estimate */
    int iterations;  /* set by the solver */
} emi_solve;

typedef struct emi_solver emi_solver;

/* The first member of each solver's own structure. */
struct emi_solver {
    const char *name;
    emi_status (*prepare)(emi_solver *solver, emi_report *report);
    emi_status (*solve)(emi_solver *solver, emi_solve *request, emi_report *report);
    void (*destroy)(emi_solver *solver);
    emi_cost cost;
    double least_eigenvalue; /* a lower bound that solves refine, so checkpoints hold it; or unused */
};

/* Each gives a solver to destroy even when it fails, unless `*solver` is NULL. */
typedef emi_status emi_solver_create(const emi_system *system, emi_report *report, emi_solver **solver);

emi_solver_create emi_direct_create;    /* CHOLMOD, for a symmetric system */
emi_solver_create emi_lu_create;        /* UMFPACK */
emi_solver_create emi_two_level_create; /* for a symmetric system without a subspace */

/* What the two-level solver would cost with such a coarse level; with none, a lower bound. */
emi_cost emi_two_level_cost(const emi_system *system, emi_factor_size coarse, int32_t coarse_unknowns);
/* What a direct solver would cost, extrapolated from the two-level solver's coarse factor. */
emi_cost emi_two_level_guess_direct(const emi_solver *solver);

static inline void emi_solver_destroy(emi_solver *solver) {
    if (solver)
        solver->destroy(solver);
}

#endif
