#include "server/folder/trace.h"

#include "server/util/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the trace log is stored as it lies in memory");

enum { VERSION = 1, BLOCK_VALUES = 8192, MOST_PROBES = 1 << 24 };
/* Past this many values in a record, a system call for each value costs less than reading whole records. */
enum { WIDE_RECORD = 512 };

static const trace_header CURRENT = {{'E', 'M', 'I', 'T', 'R', 'A', 'C', 'E'}, VERSION, 0};

trace_header trace_new_header(size_t probes) {
    trace_header header = CURRENT;
    header.probes = (uint32_t)probes;
    return header;
}

size_t trace_stride(const trace *log) {
    return log->probes + 2;
}

double trace_bytes(size_t probes, double samples) {
    return sizeof(trace_header) + samples * (double)((probes + 2) * sizeof(double));
}

int64_t trace_count_in(const trace *log, int64_t bytes) {
    return (bytes - (int64_t)sizeof(trace_header)) / (int64_t)(trace_stride(log) * sizeof(double));
}

static off_t offset_of(const trace *log, int64_t index) {
    return (off_t)(sizeof(trace_header) + (size_t)index * trace_stride(log) * sizeof(double));
}

static size_t records_per_block(const trace *log) {
    return BLOCK_VALUES / trace_stride(log) + 1;
}

/* FNV-1a over 64-bit words, with a shift that brings the high bits down. It is part of the format. */
static uint64_t checksum(const trace *log, int64_t index, const double *record) {
    uint64_t sum = 0xcbf29ce484222325U ^ (uint64_t)index;
    for (size_t i = 0; i <= log->probes; i++) {
        uint64_t word;
        memcpy(&word, &record[i], sizeof word);
        sum = (sum ^ word) * 0x100000001b3U;
        sum ^= sum >> 32;
    }
    return sum;
}

static bool is_whole(const trace *log, int64_t index, const double *record) {
    uint64_t stored;
    memcpy(&stored, &record[log->probes + 1], sizeof stored);
    return stored == checksum(log, index, record);
}

static bool read_at(const trace *log, void *bytes, size_t size, off_t offset) {
    errno = EBADMSG; /* if the file is too short */
    return pread(log->descriptor, bytes, size, offset) == (ssize_t)size;
}

const double *trace_read(trace *log, int64_t first, int64_t stop, size_t *count) {
    size_t wanted = (size_t)(stop - first), room = records_per_block(log), stride = trace_stride(log);
    wanted = wanted < room ? wanted : room;
    *count = 0;
    if (read_at(log, log->block, wanted * stride * sizeof(double), offset_of(log, first)))
        while (*count < wanted && is_whole(log, first + (int64_t)*count, log->block + *count * stride))
            ++*count;
    return *count ? log->block : NULL;
}

const double *trace_read_column(trace *log, size_t column, int64_t first, int64_t stop, size_t *count) {
    size_t stride = trace_stride(log), wanted = (size_t)(stop - first), room = records_per_block(log);
    *count = wanted < room ? wanted : room;
    bool wide = column > 0 && stride > WIDE_RECORD;
    bool good = column == 0 ? trace_read(log, first, stop, count) != NULL
                            : wide || read_at(log, log->block, *count * stride * sizeof(double),
                                              offset_of(log, first));
    for (size_t i = 0; good && i < *count; i++) {
        if (wide)
            good = read_at(log, &log->block[i], sizeof(double),
                           offset_of(log, first + (int64_t)i) + (off_t)(column * sizeof(double)));
        else
            log->block[i] = log->block[i * stride + column];
    }
    return good ? log->block : NULL;
}

int64_t trace_whole_until(trace *log, int64_t first, int64_t stop) {
    for (size_t count = 0; first < stop && trace_read(log, first, stop, &count);)
        first += (int64_t)count;
    return first;
}

uint64_t trace_checksum_at(const trace *log, int64_t index) {
    uint64_t sum = 0;
    return read_at(log, &sum, sizeof sum, offset_of(log, index + 1) - (off_t)sizeof sum) ? sum : 0;
}

uint32_t trace_mark(const trace *log, int64_t count) {
    enum { MARKED_SAMPLES = 16 };
    uint64_t mark = 0;
    for (int64_t i = 1; count > 0 && i <= MARKED_SAMPLES; i++)
        mark = (mark ^ trace_checksum_at(log, (count - 1) * i / MARKED_SAMPLES)) * 0x100000001b3U;
    return (uint32_t)(mark >> 32);
}

int64_t trace_count_before(trace *log, double time) {
    int64_t low = 0, high = log->count;
    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        double found = 0;
        if (read_at(log, &found, sizeof found, offset_of(log, middle)) && found < time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Leaves in `count` the number of records that the file has room for. */
static bool open_file(trace *log, const char *name, int mode) {
    *log = (trace){.descriptor = open(name, mode | O_CLOEXEC)};
    trace_header found;
    struct stat info;
    if (log->descriptor < 0 || !read_at(log, &found, sizeof found, 0) || fstat(log->descriptor, &info) != 0)
        return false;
    bool ours = memcmp(found.magic, CURRENT.magic, sizeof found.magic) == 0;
    if (!ours || found.version != VERSION || found.probes > MOST_PROBES) {
        errno = ours && found.version > VERSION ? ENOTSUP : EBADMSG;
        return false;
    }
    log->probes = found.probes;
    log->block = calloc(records_per_block(log) * trace_stride(log), sizeof(double));
    if (log->block)
        log->count = trace_count_in(log, info.st_size);
    return log->block != NULL;
}

bool trace_open(trace *log, const char *name) {
    if (!open_file(log, name, O_RDONLY))
        return false;
    size_t count = 0;
    while (log->count > 0 && !trace_read(log, log->count - 1, log->count, &count))
        log->count--;
    return true;
}

bool trace_open_to_append(trace *log, const char *name, size_t probes) {
    trace_header fresh = trace_new_header(probes);
    bool opened = open_file(log, name, O_RDWR);
    if (!opened && errno != ENOENT && errno != EBADMSG)
        return false;
    if (!opened || log->probes != probes) {
        trace_close(log);
        if (!disk_replace(name, &fresh, sizeof fresh, DISK_DURABLE) || !open_file(log, name, O_RDWR))
            return false;
    }
    return trace_cut(log, trace_whole_until(log, 0, log->count));
}

bool trace_cut(trace *log, int64_t count) {
    log->count = count;
    return ftruncate(log->descriptor, offset_of(log, count)) == 0 && lseek(log->descriptor, 0, SEEK_END) >= 0;
}

void trace_close(trace *log) {
    if (log->descriptor >= 0)
        close(log->descriptor);
    free(log->block);
    *log = (trace){.descriptor = -1};
}

const double *trace_append(trace *log, double time, const double *values) {
    double *record = log->block;
    record[0] = time;
    for (size_t i = 0; i < log->probes; i++)
        record[i + 1] = values[i];
    uint64_t sum = checksum(log, log->count, record);
    memcpy(&record[log->probes + 1], &sum, sizeof sum);
    if (disk_write_all(log->descriptor, record, trace_stride(log) * sizeof(double))) {
        log->count++;
        return record;
    }
    int error = errno;
    trace_cut(log, log->count);
    errno = error;
    return NULL;
}

bool trace_sync(const trace *log) {
    return fdatasync(log->descriptor) == 0;
}
