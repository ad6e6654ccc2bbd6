/* A rank's rows of the block matrix, and of its reduction to a subspace, as PETSc's distributed objects. */
#ifndef EMI_PLUGINS_OPERATORS_PETSC_H
#define EMI_PLUGINS_OPERATORS_PETSC_H

#include "sim/setup/discretisation.h"

#include <petscmat.h>

/* PETSc numbers the elements rank by rank. */
typedef struct {
    const emi_discretisation *d;
    const emi_blocks *matrix;
    PetscInt *numbers; /* of the element in each slot */
    emi_pool pool;
} emi_layout;

/* Release the layout's pool afterwards, whatever this returns. */
PetscErrorCode emi_layout_make(const emi_discretisation *d, const emi_blocks *matrix, emi_layout *layout);
/* A vector whose local form is numbered like the space. */
PetscErrorCode emi_layout_vector(const emi_layout *layout, Vec *vector);
PetscErrorCode emi_layout_matrix(const emi_layout *layout, Mat *matrix);
/* P and P'AP, for an embedding of the whole mesh, or for the identity if that is NULL. */
PetscErrorCode emi_layout_reduce(emi_layout *layout, const emi_embedding *embedding, Mat *prolongation,
                                 Mat *reduced);

#endif
