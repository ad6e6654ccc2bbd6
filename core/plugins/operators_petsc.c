#include "plugins/operators_petsc.h"

#include "linear/sparse.h"
#include "support/intern.h"

/* Numbers items rank by rank, keeping their order within a rank. `numbers` starts as their owners. Returns
 * how many this rank has, or -1 without memory. */
static PetscInt number_by_owner(emi_layout *layout, int32_t *numbers, size_t count) {
    const emi_communicator *comm = layout->d->comm;
    int32_t *next = emi_pool_new(&layout->pool, int32_t, comm->size + 1);
    if (!next)
        return -1;
    for (size_t i = 0; i < count; i++)
        next[numbers[i] + 1]++;
    PetscInt own = next[comm->rank + 1];
    for (int rank = 0; rank < comm->size; rank++)
        next[rank + 1] += next[rank];
    for (size_t i = 0; i < count; i++)
        numbers[i] = next[numbers[i]]++;
    return own;
}

PetscErrorCode emi_layout_make(const emi_discretisation *d, const emi_blocks *matrix, emi_layout *layout) {
    const emi_space *space = &d->domain.space;
    size_t count = space->mesh->element_count;
    *layout = (emi_layout){.d = d, .matrix = matrix};
    layout->numbers = emi_pool_new(&layout->pool, PetscInt, space->slot_count);
    int32_t *all = emi_pool_new(&layout->pool, int32_t, count);
    if (layout->pool.failed ||
        number_by_owner(layout, memcpy(all, d->owners, count * sizeof *all), count) < 0)
        return PETSC_ERR_MEM;
    for (emi_index slot = 0; slot < space->slot_count; slot++)
        layout->numbers[slot] = all[emi_space_element(space, slot)];
    emi_pool_free(&layout->pool, all);
    return 0;
}

PetscErrorCode emi_layout_vector(const emi_layout *layout, Vec *vector) {
    const emi_space *space = &layout->d->domain.space;
    PetscInt size = layout->matrix->size;
    return VecCreateGhostBlock(PETSC_COMM_WORLD, size, size * space->own_count, PETSC_DECIDE,
                               space->slot_count - space->own_count, layout->numbers + space->own_count,
                               vector);
}

static PetscErrorCode allocate_matrix(const emi_blocks *blocks, Mat *matrix) {
    PetscInt *own = NULL, *foreign = NULL, rows = (PetscInt)emi_blocks_unknowns(blocks);
    PetscCall(PetscCalloc2(blocks->element_count, &own, blocks->element_count, &foreign));
    for (int32_t e = 0; e < blocks->element_count; e++) {
        own[e] = 1;
        for (int side = 0; side < blocks->sides; side++) {
            int32_t other = blocks->neighbours[(size_t)e * blocks->sides + side];
            own[e] += other >= 0 && other < blocks->element_count;
            foreign[e] += other >= blocks->element_count;
        }
    }
    PetscCall(MatCreateBAIJ(PETSC_COMM_WORLD, blocks->size, rows, rows, PETSC_DECIDE, PETSC_DECIDE, 0, own, 0,
                            foreign, matrix));
    return PetscFree2(own, foreign);
}

static PetscErrorCode finish(Mat matrix) {
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

PetscErrorCode emi_layout_matrix(const emi_layout *layout, Mat *matrix) {
    const emi_blocks *blocks = layout->matrix;
    PetscCall(allocate_matrix(blocks, matrix));
    for (int32_t e = 0; e < blocks->element_count; e++)
        for (int side = 0; side <= blocks->sides; side++) {
            int32_t other = side == blocks->sides ? e : blocks->neighbours[(size_t)e * blocks->sides + side];
            if (other >= 0)
                PetscCall(MatSetValuesBlocked(*matrix, 1, &layout->numbers[e], 1, &layout->numbers[other],
                                              emi_blocks_at(blocks, blocks->kinds[e], side), INSERT_VALUES));
        }
    return finish(*matrix);
}

/* The subspace's unknowns that a rank's slots touch. */
typedef struct {
    emi_embedding embedding; /* by slots, into the list below */
    const PetscInt *numbers; /* PETSc's */
    PetscInt own_count;      /* of the subspace's unknowns that PETSc keeps on this rank */
} touched;

/* An unknown of the subspace belongs to the rank of the last element that has it. */
static int32_t *number_subspace(emi_layout *layout, const emi_embedding *whole, PetscInt *own_count) {
    const emi_discretisation *d = layout->d;
    int32_t *numbers = emi_pool_new(&layout->pool, int32_t, whole->count);
    if (!numbers)
        return NULL;
    for (size_t i = 0; i < (size_t)d->domain.mesh->element_count * whole->size; i++)
        numbers[whole->indices[i]] = d->owners[i / whole->size];
    *own_count = number_by_owner(layout, numbers, whole->count);
    return *own_count < 0 ? NULL : numbers;
}

static PetscErrorCode find_touched(emi_layout *layout, const emi_embedding *whole, touched *t) {
    const emi_space *space = &layout->d->domain.space;
    int size = whole ? whole->size : layout->matrix->size;
    t->own_count = size * space->own_count;
    const int32_t *numbers = whole ? number_subspace(layout, whole, &t->own_count) : NULL;
    int32_t *indices = emi_pool_array(&layout->pool, space->slot_count, size * sizeof *indices);
    emi_intern list = {.pool = &layout->pool, .key_size = sizeof(PetscInt)};
    for (emi_index slot = 0; slot < space->slot_count && !layout->pool.failed; slot++)
        for (int i = 0; i < size; i++) {
            PetscInt number = numbers
                                  ? numbers[whole->indices[(size_t)emi_space_element(space, slot) * size + i]]
                                  : layout->numbers[slot] * size + i;
            indices[(size_t)slot * size + i] = emi_intern_add(&list, &number);
        }
    t->embedding = (emi_embedding){size, list.count, indices, whole ? whole->weights : NULL};
    t->numbers = list.keys ? (const PetscInt *)list.keys : layout->numbers; /* a rank may have no element */
    return layout->pool.failed ? PETSC_ERR_MEM : 0;
}

static PetscErrorCode make_prolongation(const emi_layout *layout, const touched *t, Mat *prolongation) {
    const emi_embedding *p = &t->embedding;
    PetscInt size = layout->matrix->size, row_length = p->weights ? p->size : 1;
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, size * layout->matrix->element_count, t->own_count, PETSC_DECIDE,
                           PETSC_DECIDE, row_length, NULL, row_length, NULL, prolongation));
    for (int32_t e = 0; e < layout->matrix->element_count; e++)
        for (int i = 0; i < size; i++)
            for (int j = 0; j < p->size; j++) {
                double weight = p->weights ? p->weights[i * p->size + j] : i == j;
                if (weight != 0)
                    PetscCall(MatSetValue(*prolongation, layout->numbers[e] * size + i,
                                          t->numbers[p->indices[(size_t)e * p->size + j]], weight,
                                          INSERT_VALUES));
            }
    return finish(*prolongation);
}

/* Each rank adds what its elements give, also to rows that PETSc keeps on another. */
static PetscErrorCode make_reduced(emi_layout *layout, const touched *t, Mat *reduced) {
    emi_sparse part;
    if (!emi_sparse_from_blocks(layout->matrix, &t->embedding, &layout->pool, &part))
        return PETSC_ERR_MEM;
    long count = part.starts[part.count];
    PetscInt *rows = emi_pool_new(&layout->pool, PetscInt, count),
             *columns = emi_pool_new(&layout->pool, PetscInt, count);
    if (layout->pool.failed)
        return PETSC_ERR_MEM;
    for (int32_t row = 0; row < part.count; row++)
        for (long k = part.starts[row]; k < part.starts[row + 1]; k++) {
            rows[k] = t->numbers[row];
            columns[k] = t->numbers[part.columns[k]];
        }
    PetscCall(MatCreate(PETSC_COMM_WORLD, reduced));
    PetscCall(MatSetSizes(*reduced, t->own_count, t->own_count, PETSC_DECIDE, PETSC_DECIDE));
    PetscCall(MatSetType(*reduced, MATAIJ));
    PetscCall(MatSetPreallocationCOO(*reduced, count, rows, columns));
    return MatSetValuesCOO(*reduced, part.values, ADD_VALUES);
}

PetscErrorCode emi_layout_reduce(emi_layout *layout, const emi_embedding *embedding, Mat *prolongation,
                                 Mat *reduced) {
    touched t = {0};
    PetscCall(find_touched(layout, embedding, &t));
    PetscCall(make_prolongation(layout, &t, prolongation));
    return make_reduced(layout, &t, reduced);
}
