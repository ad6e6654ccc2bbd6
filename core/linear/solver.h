/* The interface of linear solvers. Creating one analyses the system and estimates the cost; nothing is
 * factorised until `prepare`. Vectors are always in the numbering of the block matrix. */
#ifndef EMI_LINEAR_SOLVER_H
#define EMI_LINEAR_SOLVER_H

#include "emi.h"
#include "linear/blocks.h"

/* What it points to must outlive the solver. */
typedef struct {
    const emi_blocks *matrix;
    const emi_embedding *subspace; /* solve in this space; NULL for all unknowns */
    const emi_embedding *coarse;   /* of the two-level solver */
    const int32_t *focus;          /* the distinct unknowns that a partial solve reads and writes */
    size_t focus_count;
    bool symmetric;
    int threads, max_iterations;
    double memory; /* bytes that the solver may take */
} emi_system;

typedef struct {
    const double *b;
    double *x;       /* the solver's last solution, unless the caller cleared it; replaced by this one */
    bool partial;    /* b is zero outside the focus, and x is needed only inside */
    double accuracy; /* asked for, as a share of the solution's energy norm; replaced by that reached */
    int iterations;  /* set by the solver */
} emi_solve;

typedef struct {
    double bytes;                          /* at the peak, without the block matrix */
    double prepare_seconds, solve_seconds; /* on one core of a recent machine */
} emi_cost;

typedef struct emi_solver emi_solver;

/* The first member of each solver's own structure. */
struct emi_solver {
    const char *name;
    emi_status (*prepare)(emi_solver *solver, emi_report *report);
    emi_status (*solve)(emi_solver *solver, emi_solve *request, emi_report *report);
    void (*destroy)(emi_solver *solver);
    emi_cost cost;
    double least_eigenvalue; /* a floor that solves have learnt, and so part of a checkpoint; or unused */
};

/* Each gives a solver to destroy even when it fails, unless `*solver` is NULL. */
typedef emi_status emi_solver_create(const emi_system *system, emi_report *report, emi_solver **solver);

emi_solver_create emi_direct_create;    /* CHOLMOD, for a symmetric system */
emi_solver_create emi_lu_create;        /* UMFPACK */
emi_solver_create emi_two_level_create; /* for a symmetric system without a subspace */

/* The cost of a direct solver whose factor has this size. */
emi_cost emi_direct_cost(double entries, double flops);
/* The least that the two-level solver could cost, with no coarse problem at all. */
emi_cost emi_two_level_least_cost(const emi_blocks *matrix);
/* What a direct solver would cost, judged from the two-level solver's coarse factor. */
emi_cost emi_two_level_guess_direct(const emi_solver *solver);

static inline void emi_solver_destroy(emi_solver *solver) {
    if (solver)
        solver->destroy(solver);
}

#endif
