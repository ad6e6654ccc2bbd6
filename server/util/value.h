/* Making Jansson's values. */
#ifndef EMID_UTIL_VALUE_H
#define EMID_UTIL_VALUE_H

#include <jansson.h>

/* New references. What is not UTF-8 is replaced instead of failing. */
json_t *value_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Seconds since 1970 as an RFC 3339 time; null for NaN. */
json_t *value_timestamp(double seconds);
/* {"cause", "message", "pointer"}: why a job failed. */
json_t *value_failure(const char *cause, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
