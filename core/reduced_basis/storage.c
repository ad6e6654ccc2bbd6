/* Creates, widens and destroys a reduced basis. */
#include "base/costs.h"
#include "reduced_basis/state.h"

#include <math.h>
#include <string.h>

/* A new direction's coefficient is first expected to grow by this factor. An iterative solver's work is
 * logarithmic in it, so three spare digits cost less than refining most directions would. */
static const double INITIAL_EXPECTED_GROWTH = 1e3;
/* Compression halves this, which leaves as many directions as the active subspace can have. */
enum { LEAST_ECONOMIC_SIZE = 2 * EMI_MOST_ACTIVE };

size_t emi_reduced_basis_length(size_t count) {
    return (count / EMI_CHUNK + 1) * EMI_CHUNK;
}

/* Of Q and Z. */
static double direction_bytes(size_t chunks, int room) {
    return 2.0 * (double)chunks * room * sizeof(emi_piece);
}

double emi_reduced_basis_bytes(size_t count) {
    size_t length = emi_reduced_basis_length(count), chunks = length / EMI_CHUNK;
    double scratch = 2.0 * (double)length * sizeof(double);
    return (double)chunks * sizeof(emi_chunk) + direction_bytes(chunks, EMI_INITIAL_ROOM) + scratch;
}

/* On failure, the result's pool is marked as failed. */
static emi_directions allocate_directions(size_t chunks, int room) {
    emi_directions directions = {.room = room};
    directions.q = emi_pool_new(&directions.pool, emi_piece, chunks * (size_t)room);
    directions.z = emi_pool_new(&directions.pool, emi_piece, chunks * (size_t)room);
    return directions;
}

/* The size at which reading the basis takes as long as a solve. Ranks would each find their own, and must
 * take the same decisions, so they set no such limit. */
static int economic_size(const emi_reduced_basis_inputs *in, size_t length) {
    double size = in->solve_seconds / (EMI_BASIS_ENTRY_SECONDS * (double)length);
    return in->comm ? EMI_MOST_DIRECTIONS : (int)fmin(EMI_MOST_DIRECTIONS, fmax(LEAST_ECONOMIC_SIZE, size));
}

/* The weights sum to 1, so that a norm is a root mean square and compares with the tolerance. */
static void set_weights(emi_reduced_basis *b, const emi_reduced_basis_inputs *in) {
    double total = 0;
    for (size_t i = 0; i < in->count; i++)
        total += in->weights[i];
    emi_comm_sum(in->comm, &total, 1);
    for (size_t i = 0; i < in->count && total > 0; i++)
        b->chunks[i / EMI_CHUNK].weights[i % EMI_CHUNK] = (float)(in->weights[i] / total);
}

static emi_reduced_basis *allocate(size_t length, const emi_stripes *stripes) {
    emi_pool pool = {0};
    emi_reduced_basis *b = emi_pool_new(&pool, emi_reduced_basis, 1);
    if (!b)
        return NULL;
    b->pool = pool;
    b->chunk_count = length / EMI_CHUNK;
    b->chunks = emi_pool_new(&b->pool, emi_chunk, b->chunk_count);
    b->sums = emi_pool_new(&b->pool, emi_stripe_sums, emi_stripe_count(stripes));
    b->directions = allocate_directions(b->chunk_count, EMI_INITIAL_ROOM);
    b->rhs = emi_pool_new(&b->pool, double, length);
    b->response = emi_pool_new(&b->pool, double, length);
    if (!b->pool.failed && !b->directions.pool.failed)
        return b;
    emi_reduced_basis_destroy(b);
    return NULL;
}

emi_reduced_basis *emi_reduced_basis_create(const emi_reduced_basis_inputs *in) {
    size_t length = emi_reduced_basis_length(in->count);
    emi_reduced_basis *b = allocate(length, in->stripes);
    if (emi_comm_max_int(in->comm, !b) || !b) {
        emi_reduced_basis_destroy(b);
        return NULL;
    }
    b->model = in->model;
    b->tolerance = in->tolerance;
    b->stripes = *in->stripes;
    b->comm = in->comm;
    b->economic_size = economic_size(in, length);
    b->expected_growth = INITIAL_EXPECTED_GROWTH;
    set_weights(b, in);
    return b;
}

void emi_reduced_basis_destroy(emi_reduced_basis *basis) {
    if (!basis)
        return;
    emi_pool_release(&basis->directions.pool);
    emi_pool_release(&basis->pool);
}

emi_status emi_reduced_basis_start_damping(emi_reduced_basis *basis, const emi_interface_mesh *mesh,
                                           emi_report *report) {
    return emi_damping_start(mesh, basis->model, basis->chunk_count * EMI_CHUNK, &basis->stripes, basis->comm,
                             &basis->pool, report, &basis->damping);
}

void emi_reduced_basis_begin_run(emi_reduced_basis *basis) {
    if (basis->damping.enabled)
        emi_charge_clear(&basis->damping.charge);
}

/* If any rank lacks the memory, all keep the room that they have. */
void emi_reduced_basis_widen(emi_reduced_basis *basis, double spare_bytes) {
    emi_directions *present = &basis->directions, wide = {0};
    if (present->room == EMI_MOST_DIRECTIONS)
        return;
    if (direction_bytes(basis->chunk_count, EMI_MOST_DIRECTIONS) <= spare_bytes)
        wide = allocate_directions(basis->chunk_count, EMI_MOST_DIRECTIONS);
    bool allocated = wide.q && wide.z;
    if (emi_comm_max_int(basis->comm, !allocated) || !allocated) {
        emi_pool_release(&wide.pool);
        return;
    }
    size_t bytes = (size_t)present->room * sizeof(emi_piece);
    for (size_t k = 0; k < basis->chunk_count; k++) {
        memcpy(emi_directions_q(&wide, k), emi_directions_q(present, k), bytes);
        memcpy(emi_directions_z(&wide, k), emi_directions_z(present, k), bytes);
    }
    emi_pool_release(&present->pool);
    *present = wide;
}

int emi_reduced_basis_size(const emi_reduced_basis *basis) {
    return basis->size;
}

int emi_reduced_basis_room(const emi_reduced_basis *basis) {
    return basis->directions.room;
}

int64_t emi_reduced_basis_projections(const emi_reduced_basis *basis) {
    return basis->projections;
}
