#include "server/util/buffer.h"

#include "support/text.h"

#include <math.h>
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

void buffer_sample(buffer *out, double value, const char *undefined) {
    char text[32];
    snprintf(text, sizeof text, "%.12g", value);
    buffer_puts(out, isfinite(value) ? text : undefined);
}

void buffer_csv_text(buffer *out, const char *text) {
    char *field = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&field, &size);
    if (stream)
        emi_text_write_csv(stream, text);
    out->failed |= !stream || fclose(stream) != 0;
    buffer_append(out, field, size);
    free(field);
}

static void csv_field(buffer *out, const json_t *value) {
    if (json_is_string(value)) {
        buffer_csv_text(out, json_string_value(value));
    } else if (json_is_number(value)) {
        buffer_printf(out, "%.15g", json_number_value(value));
    } else if (!json_is_null(value)) {
        buffer nested = {0};
        buffer_json(&nested, value);
        out->failed |= nested.failed;
        buffer_csv_text(out, nested.bytes ? nested.bytes : "");
        buffer_free(&nested);
    }
}

static void csv_row(buffer *out, const json_t *row) {
    for (size_t i = 0; i < json_array_size(row); i++) {
        buffer_puts(out, i ? "," : "");
        csv_field(out, json_array_get(row, i));
    }
    buffer_puts(out, "\n");
}

void buffer_csv_table(buffer *out, const json_t *table) {
    const json_t *rows = json_object_get(table, "rows");
    csv_row(out, json_object_get(table, "columns"));
    for (size_t i = 0; i < json_array_size(rows); i++)
        csv_row(out, json_array_get(rows, i));
}

void buffer_free(buffer *out) {
    free(out->bytes);
    *out = (buffer){0};
}
