/* The frame log: v on the drawn surface at some of a job's samples, appended by one worker and read by many.
 *
 * A header is followed by frames of one size: a frame_head, a 16-bit level for each membrane vertex of the
 * surface (and a zero if their number is odd), and the CRC-32 of these. All is little-endian. A frame whose
 * checksum is wrong, as after a power cut, was never written. docs/dashboard.md has the same for clients. */
#ifndef EMID_FOLDER_FRAMES_H
#define EMID_FOLDER_FRAMES_H

#include "server/util/buffer.h"

#include <stdint.h>

typedef struct {
    char magic[8];
    uint32_t version, vertices;
    double interval; /* in ms: there is a frame at the first sample of each, and one at the end */
} frames_header;

typedef struct {
    double time;
    float low, high; /* v at level 0 and at FRAME_TOP_LEVEL */
} frame_head;

enum { FRAME_TOP_LEVEL = 65534, FRAME_NO_LEVEL = 65535 };

frames_header frames_new_header(size_t vertices, double interval);
size_t frame_bytes(size_t vertices);
/* Fills the frame_bytes at `frame`, which is aligned for a double. */
void frame_encode(double time, const float *values, size_t vertices, void *frame);

/* Appends the log's header to `out`, and then its frames from number `since` on, until they end or have taken
 * `limit` bytes. False with the reason in errno: ENOTSUP if the log is of a newer version. */
bool frames_read(const char *name, int64_t since, size_t limit, buffer *out);

typedef struct {
    double interval;
    double time; /* of the last frame before the end or the first damage; negative without one */
} frames_reach;

/* Fills `reach` in any case. False as frames_read is, or with EBADMSG if a frame before the last is damaged.
 */
bool frames_read_reach(const char *name, frames_reach *reach);
/* Whether the log has come to the interval that holds `time`. */
bool frames_cover(const frames_reach *reach, double time);

#endif
