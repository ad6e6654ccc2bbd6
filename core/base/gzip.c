#include "base/gzip.h"

#include "support/report.h"

#define ZLIB_CONST
#include <zlib.h>

enum {
    GZIP_WINDOW = MAX_WBITS + 16, /* zlib's way to ask for gzip's header */
    STEP_BYTES = 1 << 16,         /* unpacked between two tests of the limit */
};

bool emi_is_gzip(const char *bytes, size_t size) {
    return size >= 2 && bytes[0] == '\x1f' && bytes[1] == '\x8b';
}

emi_status emi_gunzip(const char *name, size_t limit, emi_pool *pool, emi_report *report, char **bytes,
                      size_t *size) {
    z_stream stream = {.next_in = (const Bytef *)*bytes, .avail_in = (uInt)*size};
    size_t length = 0, capacity = 0;
    char *plain = NULL;
    int result = inflateInit2(&stream, GZIP_WINDOW);
    while (result == Z_OK && length <= limit) {
        plain = emi_pool_grow(pool, plain, &capacity, length + STEP_BYTES + 1, 1);
        if (!plain)
            break;
        stream.next_out = (Bytef *)plain + length;
        stream.avail_out = STEP_BYTES;
        result = inflate(&stream, Z_NO_FLUSH);
        length += STEP_BYTES - stream.avail_out;
        /* A file may hold several members, one after another. */
        if (result == Z_STREAM_END && emi_is_gzip((const char *)stream.next_in, stream.avail_in))
            result = inflateReset(&stream);
    }
    inflateEnd(&stream);
    if (!plain || result == Z_MEM_ERROR)
        return emi_fail_memory(report, name);
    if (length > limit)
        return emi_fail(report, EMI_LIMIT,
                        "\"%s\" unpacks to more than %zu bytes, the limit for its gzip data", name, limit);
    if (result != Z_STREAM_END)
        return emi_fail(report, EMI_INVALID, "\"%s\": its gzip data is %s; copy it again", name,
                        result == Z_BUF_ERROR ? "truncated" : "damaged");
    plain[length] = '\0';
    emi_pool_free(pool, *bytes);
    *bytes = plain;
    *size = length;
    return EMI_OK;
}
