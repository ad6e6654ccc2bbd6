#include "server/util/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void buffer_append(buffer *out, const void *bytes, size_t size) {
    if (out->failed)
        return;
    if (!out->bytes || out->size + size >= out->capacity) {
        size_t capacity = 2 * (out->size + size) + 256;
        char *grown = realloc(out->bytes, capacity);
        if (!grown) {
            out->failed = true;
            return;
        }
        out->bytes = grown;
        out->capacity = capacity;
    }
    if (size)
        memcpy(out->bytes + out->size, bytes, size);
    out->size += size;
    out->bytes[out->size] = '\0';
}

void buffer_puts(buffer *out, const char *text) {
    buffer_append(out, text, strlen(text));
}

void buffer_printf(buffer *out, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *text = NULL;
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0) {
        out->failed = true;
        return;
    }
    buffer_append(out, text, (size_t)length);
    free(text);
}

static int append_piece(const char *bytes, size_t size, void *out) {
    buffer_append(out, bytes, size);
    return 0;
}

void buffer_json(buffer *out, const json_t *value) {
    size_t flags = JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15);
    if (json_dump_callback(value ? value : json_null(), append_piece, out, flags) != 0)
        out->failed = true;
}

static ssize_t write_stream(void *out, const char *bytes, size_t size) {
    buffer_append(out, bytes, size);
    return (ssize_t)size;
}

FILE *buffer_open_stream(buffer *out) {
    FILE *stream = fopencookie(out, "w", (cookie_io_functions_t){.write = write_stream});
    out->failed |= !stream;
    return stream;
}

void buffer_free(buffer *out) {
    free(out->bytes);
    *out = (buffer){0};
}
