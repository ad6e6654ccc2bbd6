/* Writes and reads a file field by field, so that no structure's layout is a file format.
 *
 * One function lists an object's fields, and serves every action. Fields are grouped into records, and a hash
 * runs over all of them. Numbers have the machine's byte order. */
#ifndef EMI_BASE_ARCHIVE_H
#define EMI_BASE_ARCHIVE_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* The hash takes each record in pieces of this many bytes, so this number is part of the format. */
enum { EMI_ARCHIVE_PIECE = 4096 };

typedef enum {
    EMI_ARCHIVE_MEASURE, /* no file: `size` sums the records' sizes, and `hash` is of those sizes */
    EMI_ARCHIVE_WRITE,
    EMI_ARCHIVE_VERIFY, /* reads and hashes, but leaves the fields as they are */
    EMI_ARCHIVE_READ,
} emi_archive_action;

/* Start with `emi_archive archive = {.action = ..., .file = ...}`. */
typedef struct {
    emi_archive_action action;
    FILE *file;
    uint64_t hash;
    size_t size;
    bool failed; /* later calls then do nothing */
    size_t record_size, piece_size;
    char piece[EMI_ARCHIVE_PIECE];
} emi_archive;

void emi_archive_chars(emi_archive *archive, char *values, size_t count);
void emi_archive_i32(emi_archive *archive, int32_t *values, size_t count);
void emi_archive_i64(emi_archive *archive, int64_t *values, size_t count);
void emi_archive_u64(emi_archive *archive, uint64_t *values, size_t count);
void emi_archive_f32(emi_archive *archive, float *values, size_t count);
void emi_archive_f64(emi_archive *archive, double *values, size_t count);
/* Stored as a 64-bit 0 or 1. */
void emi_archive_flag(emi_archive *archive, bool *value);
/* Reads past so many bytes. Not for writing. */
void emi_archive_skip(emi_archive *archive, size_t size);
void emi_archive_end_record(emi_archive *archive);

/* A record that is one array of doubles. */
static inline void emi_archive_record(emi_archive *archive, double *values, size_t count) {
    emi_archive_f64(archive, values, count);
    emi_archive_end_record(archive);
}

#endif
