/* Both solvers have a reduced problem P'AP. In `direct` it is the whole problem, factorised once by MUMPS. In
 * `two-level` it is the coarse one, inside CG with a Gauss-Seidel sweep on each side as in
 * linear/two_level/two_level.c; the sweeps stay within a rank. An error inside PETSc may leave other ranks
 * waiting, so it ends them all. */
#include "plugins/solver_petsc.h"

#include "linear/blas.h"
#include "linear/direct/cholesky.h"
#include "plugins/abort_mpi.h"
#include "plugins/operators_petsc.h"
#include "support/report.h"

#include <math.h>
#include <petscksp.h>

/* `auto` factorises the whole matrix of a 3D mesh if it has fewer unknowns than this for each solve. */
static const double DIRECT_UNKNOWNS_FOR_A_SOLVE = 1000;
/* CG's test underestimates the error by about this, on elements of fair shape. */
static const double RESIDUAL_MARGIN = 0.3;

enum {
    MUMPS_ORDERING = 7,
    MUMPS_BY_SCOTCH = 3,
    MUMPS_NEGATIVE_PIVOTS = 12,
    MUMPS_SERIAL_ROOT = 13,
    MUMPS_SLACK = 14,
    MUMPS_BLOCKS = 15,
};

typedef struct {
    emi_solver base;
    const emi_discretisation *d; /* until prepared */
    emi_system system;
    bool iterative, multigrid;
    size_t length; /* of the local vectors */
    Mat matrix, prolongation, reduced;
    Vec b, x, residual, reduced_b, reduced_x;
    PC inverse; /* of the reduced problem */
    KSP cg;
} petsc_solver;

static void require(PetscErrorCode code) {
    const char *text = NULL;
    if (!code)
        return;
    PetscErrorMessage(code, &text, NULL);
    emi_abort_ranks(code == PETSC_ERR_MEM ? "out of memory in the solver" : text ? text : "PETSc failed");
}

/* x += P (P'AP)^-1 P' r */
static PetscErrorCode correct(const petsc_solver *s, Vec r, Vec x) {
    PetscCall(MatMultTranspose(s->prolongation, r, s->reduced_b));
    PetscCall(PCApply(s->inverse, s->reduced_b, s->reduced_x));
    return MatMultAdd(s->prolongation, s->reduced_x, x, x);
}

static PetscErrorCode correct_residual(const petsc_solver *s, Vec b, Vec x) {
    PetscCall(MatResidual(s->matrix, b, x, s->residual));
    return correct(s, s->residual, x);
}

static PetscErrorCode precondition(PC pc, Vec r, Vec z) {
    petsc_solver *s = NULL;
    PetscCall(PCShellGetContext(pc, &s));
    PetscCall(
        MatSOR(s->matrix, r, 1, (MatSORType)(SOR_LOCAL_FORWARD_SWEEP | SOR_ZERO_INITIAL_GUESS), 0, 1, 1, z));
    PetscCall(correct_residual(s, r, z));
    return MatSOR(s->matrix, r, 1, SOR_LOCAL_BACKWARD_SWEEP, 0, 1, 1, z);
}

static PetscErrorCode start_cg(petsc_solver *s) {
    PC pc = NULL;
    PetscCall(VecDuplicate(s->b, &s->residual));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &s->cg));
    PetscCall(KSPSetOperators(s->cg, s->matrix, s->matrix));
    PetscCall(KSPSetType(s->cg, KSPCG));
    PetscCall(KSPSetNormType(s->cg, KSP_NORM_NATURAL));
    PetscCall(KSPGetPC(s->cg, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, s));
    PetscCall(PCShellSetApply(pc, precondition));
    return KSPSetUp(s->cg);
}

static PetscErrorCode start_boomeramg(const petsc_solver *s) {
    PetscCall(PetscOptionsSetValue(NULL, "-pc_hypre_boomeramg_strong_threshold",
                                   s->system.matrix->sides == 4 ? "0.5" : "0.25"));
    PetscCall(PCSetType(s->inverse, PCHYPRE));
    PetscCall(PCSetFromOptions(s->inverse));
    return PCSetUp(s->inverse);
}

static PetscErrorCode start_mumps(const petsc_solver *s, PCFailedReason *failure) {
    Mat factor = NULL;
    PetscInt negative_pivots = 0;
    PetscCall(MatSetOption(s->reduced, MAT_SPD, s->system.symmetric));
    PetscCall(PCSetType(s->inverse, s->system.symmetric ? PCCHOLESKY : PCLU));
    PetscCall(PCFactorSetMatSolverType(s->inverse, MATSOLVERMUMPS));
    PetscCall(PCFactorSetUpMatSolverType(s->inverse));
    PetscCall(PCFactorGetMatrix(s->inverse, &factor));
    PetscCall(MatMumpsSetIcntl(factor, MUMPS_ORDERING, MUMPS_BY_SCOTCH));
    PetscCall(MatMumpsSetIcntl(factor, MUMPS_SERIAL_ROOT, 1)); /* or its pivots go uncounted */
    PetscCall(MatMumpsSetIcntl(factor, MUMPS_SLACK, 50));
    if (!s->iterative && !s->system.subspace) /* orders the elements, not their unknowns */
        PetscCall(MatMumpsSetIcntl(factor, MUMPS_BLOCKS, -s->system.matrix->size));
    PetscCall(PCSetUp(s->inverse));
#if PETSC_VERSION_GE(3, 22, 0)
    PetscCall(PCGetFailedReason(s->inverse, failure));
#else
    PetscCall(PCGetFailedReasonRank(s->inverse, failure));
#endif
    PetscCall(MatMumpsGetInfog(factor, MUMPS_NEGATIVE_PIVOTS, &negative_pivots));
    if (s->system.symmetric && negative_pivots > 0 && *failure == PC_NOERROR)
        *failure = PC_FACTOR_NUMERIC_ZEROPIVOT;
    return 0;
}

static PetscErrorCode build(petsc_solver *s, PCFailedReason *failure) {
    emi_layout layout;
    PetscCall(emi_layout_make(s->d, s->system.matrix, &layout));
    PetscCall(emi_layout_vector(&layout, &s->b));
    PetscCall(VecDuplicate(s->b, &s->x));
    PetscCall(emi_layout_reduce(&layout, s->iterative ? s->system.coarse : s->system.subspace,
                                &s->prolongation, &s->reduced));
    if (s->iterative)
        PetscCall(emi_layout_matrix(&layout, &s->matrix));
    emi_pool_release(&layout.pool);
    PetscCall(MatCreateVecs(s->reduced, &s->reduced_x, &s->reduced_b));
    PetscCall(PCCreate(PETSC_COMM_WORLD, &s->inverse));
    PetscCall(PCSetOperators(s->inverse, s->reduced, s->reduced));
    PetscCall(s->multigrid ? start_boomeramg(s) : start_mumps(s, failure));
    return s->iterative ? start_cg(s) : 0;
}

static emi_status prepare(emi_solver *solver, emi_report *report) {
    petsc_solver *s = (petsc_solver *)solver;
    PCFailedReason failure = PC_NOERROR;
    int blas = emi_blas_begin(1);
    require(build(s, &failure));
    emi_blas_end(blas);
    emi_status status = EMI_OK;
    if (failure == PC_FACTOR_NUMERIC_ZEROPIVOT)
        status = emi_fail_indefinite(report);
    else if (failure != PC_NOERROR)
        status = emi_fail_at(report, EMI_MEMORY, "/solver",
                             "MUMPS could not factorise the matrix: the factor may not fit in memory; use "
                             "more ranks, or the two-level solver");
    return emi_comm_agree(s->d->comm, status, report);
}

static PetscErrorCode copy_local(Vec vector, size_t length, const double *from, double *to) {
    Vec local = NULL;
    double *values = NULL;
    PetscCall(VecGhostGetLocalForm(vector, &local));
    PetscCall(VecGetArray(local, &values));
    PetscCall(PetscArraycpy(to ? to : values, from ? from : values, length));
    PetscCall(VecRestoreArray(local, &values));
    return VecGhostRestoreLocalForm(vector, &local);
}

/* An exact coarse solve comes last, to conserve each cell's charge. Multigrid cannot, so CG goes further. */
static PetscErrorCode iterate(const petsc_solver *s, emi_solve *request, KSPConvergedReason *reason) {
    PetscInt iterations = 0;
    double tolerance = RESIDUAL_MARGIN * (s->multigrid ? fmin(request->accuracy, 1e-7) : request->accuracy);
    PetscCall(KSPSetTolerances(s->cg, tolerance, 0, PETSC_DEFAULT, s->system.max_iterations));
    PetscCall(KSPSolve(s->cg, s->b, s->x));
    PetscCall(KSPGetConvergedReason(s->cg, reason));
    PetscCall(KSPGetIterationNumber(s->cg, &iterations));
    request->iterations = (int)iterations;
    request->accuracy = tolerance / RESIDUAL_MARGIN;
    return s->multigrid ? 0 : correct_residual(s, s->b, s->x);
}

static PetscErrorCode exchange_and_solve(const petsc_solver *s, emi_solve *request,
                                         KSPConvergedReason *reason) {
    PetscCall(copy_local(s->b, s->length, request->b, NULL));
    PetscCall(VecGhostUpdateBegin(s->b, ADD_VALUES, SCATTER_REVERSE));
    PetscCall(VecGhostUpdateEnd(s->b, ADD_VALUES, SCATTER_REVERSE));
    if (s->iterative) {
        PetscCall(iterate(s, request, reason));
    } else {
        PetscCall(VecZeroEntries(s->x));
        PetscCall(correct(s, s->b, s->x));
        request->accuracy = 0;
    }
    PetscCall(VecGhostUpdateBegin(s->x, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecGhostUpdateEnd(s->x, INSERT_VALUES, SCATTER_FORWARD));
    return copy_local(s->x, s->length, NULL, request->x);
}

static emi_status solve(emi_solver *solver, emi_solve *request, emi_report *report) {
    KSPConvergedReason reason = KSP_CONVERGED_ITS;
    int blas = emi_blas_begin(1);
    require(exchange_and_solve((petsc_solver *)solver, request, &reason));
    emi_blas_end(blas);
    if (reason == KSP_DIVERGED_INDEFINITE_MAT || reason == KSP_DIVERGED_INDEFINITE_PC)
        return emi_fail_indefinite(report);
    if (reason < 0)
        return emi_fail_at(
            report, EMI_DIVERGED, "/solver",
            "the two-level solver did not converge in %d iterations; raise max_iterations, mend "
            "the mesh's flattest elements, or use the direct solver",
            request->iterations);
    return EMI_OK;
}

static void destroy(emi_solver *solver) {
    petsc_solver *s = (petsc_solver *)solver;
    KSPDestroy(&s->cg);
    PCDestroy(&s->inverse);
    Mat *matrices[] = {&s->matrix, &s->prolongation, &s->reduced};
    for (size_t i = 0; i < sizeof matrices / sizeof *matrices; i++)
        MatDestroy(matrices[i]);
    Vec *vectors[] = {&s->b, &s->x, &s->residual, &s->reduced_b, &s->reduced_x};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        VecDestroy(vectors[i]);
    free(s);
}

static bool chooses_two_level(const emi_discretisation *d, const emi_system *system, double solves,
                              char *reason) {
    if (d->problem->solver.type != EMI_SOLVER_AUTO)
        return d->problem->solver.type == EMI_SOLVER_TWO_LEVEL;
    double unknowns = (double)d->domain.mesh->element_count * system->matrix->size;
    bool possible = system->symmetric && !system->subspace;
    bool large = d->domain.space.dimension == 3 && unknowns > DIRECT_UNKNOWNS_FOR_A_SOLVE * solves;
    snprintf(reason, EMI_REASON_SIZE, "across ranks, %s",
             !possible ? "the two-level solver needs the dg space and the symmetric variant"
             : large   ? "the whole factor of this 3D mesh would cost more than its solves save"
                       : "the whole factor is small beside the solves expected");
    return possible && large;
}

emi_status emi_petsc_solver_create(const emi_discretisation *d, const emi_system *system, double solves,
                                   emi_report *report, char *reason, emi_solver **solver) {
    const emi_solver_spec *spec = &d->problem->solver;
    *solver = NULL;
    if (spec->type == EMI_SOLVER_AMG || spec->type == EMI_SOLVER_MINRES)
        return emi_fail_at(
            report, EMI_UNAVAILABLE, "/solver/type",
            "the paper's solvers run in one process; across ranks use \"auto\", \"direct\" or \"two-level\"");
    petsc_solver *s = calloc(1, sizeof *s);
    if (!s)
        return emi_fail_memory(report, "the solver");
    bool iterative = chooses_two_level(d, system, solves, reason);
    *s = (petsc_solver){.base = {iterative ? "two-level" : "direct", prepare, solve, destroy, {0, 0, 0}},
                        .d = d,
                        .system = *system,
                        .iterative = iterative,
                        .multigrid = spec->multigrid_coarse,
                        .length = emi_space_unknowns(&d->domain.space)};
    *solver = &s->base;
    return EMI_OK;
}
