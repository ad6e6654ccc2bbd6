/* The multigrid plug-in: one V-cycle of hypre's BoomerAMG or of GAMG, through PETSc on one process.
 *
 * PETSc and MPI can start only once in a process, so they start at the first use and end with the process. A
 * lock keeps simulations on different threads from entering them together. */
#include "linear/krylov/multigrid.h"
#include "plugins/petsc_start.h"

#include <petscksp.h>
#include <pthread.h>
#include <stdlib.h>

struct emi_hierarchy {
    PetscOptions options;
    Mat matrix, interpolation;
    Vec in, out;
    PC cycle;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static PetscErrorCode start_petsc(void) {
    PetscBool started = PETSC_FALSE;
    PetscCall(PetscInitialized(&started));
    if (started)
        return 0;
    /* One process on its own: no network. */
    setenv("OMPI_MCA_pml", "ob1", 0);
    setenv("OMPI_MCA_btl", "self", 0);
    setenv("OMPI_MCA_osc", "^ucx", 0);
    PetscErrorCode code = emi_petsc_start();
    if (!code)
        atexit(emi_petsc_finish);
    return code;
}

static PetscErrorCode copy_matrix(const emi_sparse *from, Mat *to) {
    long entries = from->starts[from->count];
    if (entries > PETSC_MAX_INT)
        return PETSC_ERR_INT_OVERFLOW;
    PetscInt *starts = malloc(((size_t)from->count + 1 + (size_t)entries) * sizeof *starts);
    if (!starts)
        return PETSC_ERR_MEM;
    PetscInt *columns = starts + from->count + 1;
    for (int32_t row = 0; row <= from->count; row++)
        starts[row] = (PetscInt)from->starts[row];
    for (long k = 0; k < entries; k++)
        columns[k] = (PetscInt)from->columns[k];
    PetscErrorCode code = MatCreate(PETSC_COMM_SELF, to);
    code = code ? code : MatSetSizes(*to, from->count, from->count, from->count, from->count);
    code = code ? code : MatSetType(*to, MATSEQAIJ);
    code = code ? code : MatSeqAIJSetPreallocationCSR(*to, starts, columns, from->values);
    free(starts);
    return code ? code : MatSetOption(*to, MAT_SPD, PETSC_TRUE);
}

/* Both kinds smooth with one symmetric Gauss-Seidel sweep. For GAMG that and plain coarsening take fewer
 * iterations than its defaults. */
static const char *settings_for(bool aggregation, int dimension) {
#define GAMG                                                                                     \
    "-emi_pc_type gamg -emi_pc_gamg_aggressive_coarsening 0 -emi_mg_levels_ksp_type richardson " \
    "-emi_mg_levels_ksp_max_it 1 -emi_mg_levels_pc_type sor -emi_pc_gamg_threshold "
#define BOOMERAMG "-emi_pc_type hypre -emi_pc_hypre_boomeramg_strong_threshold "
    if (aggregation)
        return dimension == 3 ? GAMG "0.04" : GAMG "0.08";
    return dimension == 3 ? BOOMERAMG "0.5" : BOOMERAMG "0.25";
}

static PetscErrorCode make_interpolation(const emi_hierarchy_spec *spec, Mat *interpolation) {
    PetscCall(
        MatCreateSeqAIJ(PETSC_COMM_SELF, spec->matrix->count, spec->group_count, 1, NULL, interpolation));
    for (int32_t row = 0; row < spec->matrix->count; row++)
        PetscCall(MatSetValue(*interpolation, row, spec->groups[row], 1, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(*interpolation, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(*interpolation, MAT_FINAL_ASSEMBLY);
}

/* Makes the cycle a level above the groups, and gives the part of it that goes on from them. */
static PetscErrorCode add_top_level(emi_hierarchy *h, const emi_hierarchy_spec *spec, PC *below) {
    KSP smoother, coarse;
    PC sweeps;
    PetscCall(make_interpolation(spec, &h->interpolation));
    PetscCall(PCSetType(h->cycle, PCMG));
    PetscCall(PCMGSetLevels(h->cycle, 2, NULL));
    PetscCall(PCMGSetGalerkin(h->cycle, PC_MG_GALERKIN_BOTH));
    PetscCall(PCMGSetInterpolation(h->cycle, 1, h->interpolation));
    PetscCall(PCMGGetSmoother(h->cycle, 1, &smoother));
    PetscCall(KSPSetType(smoother, KSPRICHARDSON));
    PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
    PetscCall(KSPGetPC(smoother, &sweeps));
    PetscCall(PCSetType(sweeps, PCSOR));
    PetscCall(PCMGGetCoarseSolve(h->cycle, &coarse));
    PetscCall(KSPSetOptionsPrefix(coarse, "emi_"));
    return KSPGetPC(coarse, below);
}

static PetscErrorCode build_cycle(emi_hierarchy *h, const emi_hierarchy_spec *spec) {
    PetscCall(PCCreate(PETSC_COMM_SELF, &h->cycle));
    PetscCall(PCSetOperators(h->cycle, h->matrix, h->matrix));
    PC algebraic = h->cycle;
    if (spec->group_count < spec->matrix->count)
        PetscCall(add_top_level(h, spec, &algebraic));
    PetscCall(PCSetOptionsPrefix(algebraic, "emi_"));
    PetscCall(PCSetFromOptions(algebraic));
    return PCSetUp(h->cycle);
}

/* The levels of GAMG read only PETSc's global options, so the settings are global while they are read. */
static PetscErrorCode set_up(emi_hierarchy *h, const emi_hierarchy_spec *spec) {
    PetscCall(start_petsc());
    PetscCall(copy_matrix(spec->matrix, &h->matrix));
    PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, spec->matrix->count, NULL, &h->in));
    PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, spec->matrix->count, NULL, &h->out));
    PetscCall(PetscOptionsCreate(&h->options));
    PetscCall(PetscOptionsInsertString(h->options, settings_for(spec->aggregation, spec->dimension)));
    PetscCall(PetscOptionsPush(h->options));
    PetscErrorCode code = build_cycle(h, spec);
    PetscCall(PetscOptionsPop());
    return code;
}

static void destroy(emi_hierarchy *h) {
    pthread_mutex_lock(&lock);
    PCDestroy(&h->cycle);
    VecDestroy(&h->in);
    VecDestroy(&h->out);
    MatDestroy(&h->matrix);
    MatDestroy(&h->interpolation);
    PetscOptionsDestroy(&h->options);
    pthread_mutex_unlock(&lock);
    free(h);
}

static emi_hierarchy *create(const emi_hierarchy_spec *spec, const char **cause) {
    emi_hierarchy *h = calloc(1, sizeof *h);
    if (!h)
        return NULL;
    pthread_mutex_lock(&lock);
    PetscErrorCode code = set_up(h, spec);
    pthread_mutex_unlock(&lock);
    if (!code)
        return h;
    if (PetscErrorMessage(code, cause, NULL) != 0 || !*cause)
        *cause = "an error in PETSc";
    destroy(h);
    return NULL;
}

static PetscErrorCode apply(emi_hierarchy *h, const double *in, double *out) {
    PetscCall(VecPlaceArray(h->in, in));
    PetscCall(VecPlaceArray(h->out, out));
    PetscErrorCode code = PCApply(h->cycle, h->in, h->out);
    PetscCall(VecResetArray(h->in));
    PetscCall(VecResetArray(h->out));
    return code;
}

static bool cycle(emi_hierarchy *h, const double *in, double *out) {
    pthread_mutex_lock(&lock);
    PetscErrorCode code = apply(h, in, out);
    pthread_mutex_unlock(&lock);
    return code == 0;
}

EMI_API const emi_multigrid emi_multigrid_1 = {create, cycle, destroy};
