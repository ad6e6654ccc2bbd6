/* Lists a reduced basis's fields for a checkpoint. Their order, their lengths and the ends of the records are
 * the file format. */
#include "reduced_basis/state.h"

bool emi_reduced_basis_can_have(uint64_t size) {
    return size <= EMI_MOST_DIRECTIONS;
}

static void archive_coordinates(emi_reduced_basis *b, int size, emi_archive *archive) {
    emi_archive_i32(archive, &b->size, 1);
    emi_archive_i32(archive, &b->active.size, 1);
    for (int k = 0; k < EMI_MOST_ACTIVE; k++)
        emi_archive_f64(archive, b->active.directions[k], EMI_MOST_DIRECTIONS);
    emi_archive_f64(archive, b->velocity, EMI_MOST_DIRECTIONS);
    emi_archive_f64(archive, b->estimate.accumulated, EMI_MOST_DIRECTIONS);
    emi_archive_f64(archive, b->estimate.unit_errors, EMI_MOST_DIRECTIONS);
    emi_archive_f64(archive, &b->estimate.unassigned_squared, 1);
    for (int j = 0; j < size; j++)
        emi_archive_f64(archive, b->pod.correlation[j], EMI_MOST_DIRECTIONS);
}

static void archive_pieces(emi_piece *pieces, int count, emi_archive *archive) {
    for (int j = 0; j < count; j++)
        emi_archive_f32(archive, pieces[j], EMI_CHUNK);
}

static void archive_chunk(emi_chunk *chunk, emi_archive *archive) {
    emi_archive_f64(archive, chunk->p, EMI_CHUNK);
    emi_archive_f64(archive, chunk->s, EMI_CHUNK);
    emi_archive_f32(archive, chunk->weights, EMI_CHUNK);
    archive_pieces(chunk->active_q, EMI_MOST_ACTIVE, archive);
    archive_pieces(chunk->active_z, EMI_MOST_ACTIVE, archive);
    emi_archive_f32(archive, chunk->p_velocity, EMI_CHUNK);
    emi_archive_f32(archive, chunk->s_velocity, EMI_CHUNK);
}

void emi_reduced_basis_archive(emi_reduced_basis *basis, int size, emi_archive *archive) {
    emi_archive_f64(archive, &basis->residual, 1);
    emi_archive_f64(archive, &basis->residual_floor, 1);
    emi_archive_f64(archive, &basis->expected_growth, 1);
    emi_archive_flag(archive, &basis->steady);
    emi_archive_i64(archive, &basis->unprojected, 1);
    archive_coordinates(basis, size, archive);
    emi_archive_end_record(archive);
    for (size_t k = 0; k < basis->chunk_count; k++)
        archive_chunk(&basis->chunks[k], archive);
    emi_archive_end_record(archive);
    for (size_t k = 0; k < basis->chunk_count; k++) {
        archive_pieces(emi_directions_q(&basis->directions, k), size, archive);
        emi_archive_end_record(archive);
        archive_pieces(emi_directions_z(&basis->directions, k), size, archive);
        emi_archive_end_record(archive);
    }
}

void emi_reduced_basis_archive_additions(emi_reduced_basis *basis, emi_archive *archive) {
    emi_charge *charge = &basis->damping.charge;
    emi_archive_record(archive, &basis->solve_rate, 1);
    emi_archive_record(archive, &charge->damped_bound, 1);
    emi_archive_f32(archive, charge->damped, charge->length);
    emi_archive_end_record(archive);
    emi_archive_record(archive, charge->defects, charge->graph.region_count);
}
