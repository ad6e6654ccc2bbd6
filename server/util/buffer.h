/* Text that grows. Start with `buffer text = {0}`, append freely, test `failed` once, end with buffer_free.
 */
#ifndef EMID_UTIL_BUFFER_H
#define EMID_UTIL_BUFFER_H

#include <jansson.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

typedef struct {
    char *bytes; /* NUL-terminated once anything has been appended */
    size_t size, capacity;
    bool failed;
} buffer;

void buffer_append(buffer *out, const void *bytes, size_t size);
void buffer_puts(buffer *out, const char *text);
void buffer_printf(buffer *out, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Compact, with reals to 15 digits. NULL gives null. */
void buffer_json(buffer *out, const json_t *value);
/* A stream that appends to the buffer, once it is flushed or closed. NULL, with `failed` set, without memory.
 */
FILE *buffer_open_stream(buffer *out);
void buffer_free(buffer *out);

#endif
