/* Changing a JSON document at a JSON pointer (RFC 6901), and writing it out again. */
#ifndef EMI_SUPPORT_JSON_EDIT_H
#define EMI_SUPPORT_JSON_EDIT_H

#include <jansson.h>
#include <stdbool.h>

/* Puts a copy of `value` at the pointer. Objects on the way are made if they are missing; items of a list
 * must be there. */
bool emi_json_set(json_t *document, const char *pointer, const json_t *value);

/* The value at the pointer, or NULL. */
const json_t *emi_json_get(const json_t *document, const char *pointer);

/* A key as a token of a pointer. One that is too long for any message is cut. */
typedef struct {
    char text[256];
} emi_json_token;
emi_json_token emi_json_escape(const char *key);

/* Compact text that reads back as the same value, with 15 digits if those do. The caller frees it; NULL
 * without memory. */
char *emi_json_exact_text(const json_t *value);
/* A new number, or null if it is not finite. */
json_t *emi_json_finite(double number);

#endif
