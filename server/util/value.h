/* Small helpers for Jansson's values, in which the daemon keeps rows, records and its messages to workers. */
#ifndef EMID_UTIL_VALUE_H
#define EMID_UTIL_VALUE_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* Loops over an array, which may be NULL, with `item` borrowed from it. */
#define for_each(item, array) \
    for (size_t item##_index = 0; ((item) = json_array_get(array, item##_index)); item##_index++)

/* Members of an object. A missing one, or a NULL object, gives "", 0 or false. */
const char *text_of(const json_t *object, const char *key);
double number_of(const json_t *object, const char *key);
int64_t integer_of(const json_t *object, const char *key);
bool flag_of(const json_t *object, const char *key);
bool text_is(const json_t *object, const char *key, const char *text);
/* Whether the member is there and not null. */
bool has_member(const json_t *object, const char *key);

/* New references. What is not finite, or not UTF-8, is replaced instead of failing. */
json_t *value_number(double number);
json_t *value_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Seconds since 1970 as an RFC 3339 time; null for 0. */
json_t *value_timestamp(double seconds);
/* {"cause", "message", "pointer"}: why a job failed. */
json_t *value_failure(const char *cause, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* JSON text that reads back to exactly `value`, and keeps 0.1 as 0.1 where it can. The caller frees it. */
char *value_exact_text(const json_t *value);

#endif
