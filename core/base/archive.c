#include "base/archive.h"

#include "support/intern.h"

#include <string.h>

static void hash_piece(emi_archive *a) {
    if (a->piece_size)
        a->hash = emi_hash(a->hash, a->piece, a->piece_size);
    a->piece_size = 0;
}

/* Moves bytes between the field and the file, by way of the piece. They must fit in it. */
static void transfer_part(emi_archive *a, char *field, size_t offset, size_t size) {
    char *part = a->piece + a->piece_size;
    if (a->action == EMI_ARCHIVE_WRITE && field)
        a->failed = fwrite(memcpy(part, field + offset, size), 1, size, a->file) != size;
    else
        a->failed = fread(part, 1, size, a->file) != size;
    if (a->action == EMI_ARCHIVE_READ && !a->failed && field)
        memcpy(field + offset, part, size);
    a->piece_size += a->failed ? 0 : size;
}

static void transfer(emi_archive *a, void *field, size_t size) {
    a->record_size += size;
    for (size_t done = 0; a->action != EMI_ARCHIVE_MEASURE && done < size && !a->failed;) {
        size_t room = sizeof a->piece - a->piece_size, part = size - done < room ? size - done : room;
        transfer_part(a, field, done, part);
        done += part;
        if (part == room)
            hash_piece(a);
    }
}

void emi_archive_end_record(emi_archive *a) {
    if (a->action == EMI_ARCHIVE_MEASURE)
        a->hash = emi_hash(a->hash, &(uint64_t){a->record_size}, sizeof(uint64_t));
    hash_piece(a);
    a->size += a->record_size;
    a->record_size = 0;
}

void emi_archive_skip(emi_archive *a, size_t size) {
    transfer(a, NULL, size);
}

void emi_archive_chars(emi_archive *a, char *values, size_t count) {
    transfer(a, values, count);
}

void emi_archive_i32(emi_archive *a, int32_t *values, size_t count) {
    transfer(a, values, count * sizeof *values);
}

void emi_archive_i64(emi_archive *a, int64_t *values, size_t count) {
    transfer(a, values, count * sizeof *values);
}

void emi_archive_u64(emi_archive *a, uint64_t *values, size_t count) {
    transfer(a, values, count * sizeof *values);
}

void emi_archive_f32(emi_archive *a, float *values, size_t count) {
    transfer(a, values, count * sizeof *values);
}

void emi_archive_f64(emi_archive *a, double *values, size_t count) {
    transfer(a, values, count * sizeof *values);
}

void emi_archive_flag(emi_archive *a, bool *value) {
    int64_t stored = a->action == EMI_ARCHIVE_WRITE && *value;
    emi_archive_i64(a, &stored, 1);
    if (a->action == EMI_ARCHIVE_READ)
        *value = stored != 0;
}
