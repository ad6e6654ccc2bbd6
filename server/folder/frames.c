#include "server/folder/frames.h"

#include "server/util/disk.h"

#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum { VERSION = 1, MOST_VERTICES = 1 << 24 };

static const frames_header CURRENT = {{'E', 'M', 'I', 'F', 'R', 'A', 'M', 'E'}, VERSION, 0, 0};

frames_header frames_new_header(size_t vertices, double interval) {
    frames_header header = CURRENT;
    header.vertices = (uint32_t)vertices;
    header.interval = interval;
    return header;
}

size_t frame_bytes(size_t vertices) {
    return sizeof(frame_head) + (vertices + vertices % 2) * sizeof(uint16_t) + sizeof(uint32_t);
}

static uint32_t checksum(const char *frame, size_t size) {
    return (uint32_t)crc32(0, (const unsigned char *)frame, (unsigned)(size - sizeof(uint32_t)));
}

static bool is_whole(const char *frame, size_t size) {
    uint32_t stored;
    memcpy(&stored, frame + size - sizeof stored, sizeof stored);
    return stored == checksum(frame, size);
}

void frame_encode(double time, const float *values, size_t vertices, void *frame) {
    float low = FLT_MAX, high = -FLT_MAX;
    for (size_t i = 0; i < vertices; i++) {
        if (isfinite(values[i])) {
            low = values[i] < low ? values[i] : low;
            high = values[i] > high ? values[i] : high;
        }
    }
    frame_head *head = frame;
    *head = low <= high ? (frame_head){time, low, high} : (frame_head){.time = time};
    uint16_t *levels = (uint16_t *)(head + 1);
    double scale = low < high ? FRAME_TOP_LEVEL / ((double)high - low) : 0;
    for (size_t i = 0; i < vertices; i++)
        levels[i] = isfinite(values[i]) ? (uint16_t)lrint(((double)values[i] - low) * scale) : FRAME_NO_LEVEL;
    if (vertices % 2)
        levels[vertices] = 0;
    size_t size = frame_bytes(vertices);
    uint32_t sum = checksum(frame, size);
    memcpy((char *)frame + size - sizeof sum, &sum, sizeof sum);
}

static bool read_header(FILE *file, frames_header *header) {
    bool ours = fread(header, sizeof *header, 1, file) == 1 &&
                memcmp(header->magic, CURRENT.magic, sizeof header->magic) == 0;
    errno = ours && header->version > VERSION ? ENOTSUP : EBADMSG;
    return ours && header->version <= VERSION && header->vertices <= MOST_VERTICES;
}

static bool read_frames(FILE *file, size_t size, int64_t since, size_t limit, buffer *out) {
    char *frame = malloc(size);
    bool done = frame && fseeko(file, (off_t)size * since, SEEK_CUR) == 0;
    for (size_t taken = 0; done && taken < limit && fread(frame, size, 1, file) == 1 && is_whole(frame, size);
         taken += size)
        buffer_append(out, frame, size);
    free(frame);
    return done && !ferror(file) && !out->failed;
}

bool frames_read(const char *name, int64_t since, size_t limit, buffer *out) {
    FILE *file = fopen(name, "rbe");
    if (!file)
        return false;
    frames_header header;
    bool done = read_header(file, &header);
    if (done) {
        buffer_append(out, &header, sizeof header);
        done = read_frames(file, frame_bytes(header.vertices), since, limit, out);
    }
    int error = errno;
    fclose(file);
    errno = error;
    return done;
}

bool frames_read_reach(const char *name, frames_reach *reach) {
    *reach = (frames_reach){.time = -1};
    int64_t stored = disk_usage(name); /* before the log is read, since it may be growing */
    buffer log = {0};
    bool whole = frames_read(name, 0, SIZE_MAX, &log);
    if (whole) {
        frames_header header;
        memcpy(&header, log.bytes, sizeof header);
        size_t size = frame_bytes(header.vertices);
        reach->interval = header.interval;
        if (log.size > sizeof header)
            memcpy(&reach->time, log.bytes + log.size - size + offsetof(frame_head, time),
                   sizeof reach->time);
        whole = stored <= (int64_t)(log.size + size);
        errno = EBADMSG;
    }
    buffer_free(&log);
    return whole;
}

bool frames_cover(const frames_reach *reach, double time) {
    const double slack = 1e-6; /* of an interval, for a time that is rounded down from its start */
    return reach->time >= 0 &&
           floor(reach->time / reach->interval + slack) >= floor(time / reach->interval + slack);
}
