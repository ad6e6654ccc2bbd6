/* Members of JSON objects that have no record type of their own, such as a server's answers. */
#ifndef EMI_SUPPORT_JSON_MEMBERS_H
#define EMI_SUPPORT_JSON_MEMBERS_H

#include <jansson.h>
#include <math.h>

/* "" if the member is absent or not a string. */
static inline const char *text_of(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

/* NaN if the member is absent or not a number. */
static inline double number_of(const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

#endif
