/* Numbers, text and rows as results spell them, in and out. */
#ifndef CLI_OUTPUT_H
#define CLI_OUTPUT_H

#include <jansson.h>
#include <math.h>
#include <stdio.h>

/* A member of an object: "" or NaN if it is absent or of another type. */
static inline const char *text_of(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static inline double number_of(const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

/* Writes `missing` for a value that is not finite. */
void output_number(FILE *out, double value, const char *missing);
void output_json_string(FILE *out, const char *text);
/* A time and its values, with the end of the line. */
void output_csv_row(FILE *out, double time, const double *values, size_t count);

#endif
