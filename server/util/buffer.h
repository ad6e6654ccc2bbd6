/* Text that grows. Start with `buffer text = {0}`, append freely, test `failed` once, end with buffer_free.
 */
#ifndef EMID_UTIL_BUFFER_H
#define EMID_UTIL_BUFFER_H

#include <jansson.h>
#include <stdbool.h>
#include <stddef.h>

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
/* A value of a trace, with the digits of `emi run`; `undefined` stands for one that is not finite. */
void buffer_sample(buffer *out, double value, const char *undefined);
/* A CSV field, quoted where needed, that no spreadsheet takes for a formula. */
void buffer_csv_text(buffer *out, const char *text);
/* {"columns": [...], "rows": [[...]]} as CSV. */
void buffer_csv_table(buffer *out, const json_t *table);
void buffer_free(buffer *out);

#endif
