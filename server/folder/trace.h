/* The trace log: an append-only file of samples, written by one worker and read by many.
 *
 * A header ("EMITRACE", the version and the number of probes, as 32-bit integers) is followed by records of
 * one size: the time and a value for each probe as doubles, then a 64-bit checksum of these and the record's
 * index. All is little-endian. A record whose checksum is wrong, as after a power cut, was never written. */
#ifndef EMID_FOLDER_TRACE_H
#define EMID_FOLDER_TRACE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    char magic[8];
    uint32_t version, probes;
} trace_header;

trace_header trace_new_header(size_t probes);

typedef struct {
    int descriptor; /* -1 when closed */
    size_t probes;
    int64_t count; /* of whole samples, when it was opened or last appended to */
    double *block; /* scratch, for some records */
} trace;

/* The size of a log of so many samples. */
double trace_bytes(size_t probes, double samples);
/* The number of samples in a log of this size. */
int64_t trace_count_in(const trace *log, int64_t bytes);

/* These give false, or NULL, with the reason in errno: ENOENT if no worker has made the log yet, ENOTSUP
 * if it is of a newer version, and EBADMSG if its header is damaged. Close the trace in either case. */
bool trace_open(trace *log, const char *name);
/* Creates the log, or keeps all of it up to its first damage. */
bool trace_open_to_append(trace *log, const char *name, size_t probes);
void trace_close(trace *log);

/* Gives the record as it was written, until the log is next used. A failure leaves no part of it. */
const double *trace_append(trace *log, double time, const double *values);
/* Keeps the first `count` samples. */
bool trace_cut(trace *log, int64_t count);
bool trace_sync(const trace *log);

/* Reads some samples from `first` on and before `stop`, at least one, and gives how many in `count`. Sample i
 * has its time at [i * trace_stride] and its values after that, until the log is next used. */
const double *trace_read(trace *log, int64_t first, int64_t stop, size_t *count);
size_t trace_stride(const trace *log);
/* The same for one column, where 0 is the time; the values are adjacent. Only column 0 is held against the
 * checksums, so read it first. */
const double *trace_read_column(trace *log, size_t column, int64_t first, int64_t stop, size_t *count);
/* The first damaged sample from `first` on, or `stop` if there is none before it. */
int64_t trace_whole_until(trace *log, int64_t first, int64_t stop);
/* The checksum that is stored with a sample; 0 if the log is too short. */
uint64_t trace_checksum_at(const trace *log, int64_t index);
/* A hash of the checksums of a few of the first `count` samples, which tells most other jobs' traces from
 * this one without reading it all. It is part of the manifest's format. */
uint32_t trace_mark(const trace *log, int64_t count);
/* The number of samples before `time`. */
int64_t trace_count_before(trace *log, double time);

#endif
