#include "support/json_edit.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_POINTER = 500 };

emi_json_token emi_json_escape(const char *key) {
    emi_json_token token = {""};
    for (char *to = token.text; *key && to + 2 < token.text + sizeof token.text; key++)
        to = stpcpy(to, *key == '/' ? "~1" : *key == '~' ? "~0" : (char[]){*key, '\0'});
    return token;
}

static void unescape(char *token) {
    char *to = token;
    for (const char *from = token; *from; from++) {
        if (from[0] == '~' && (from[1] == '0' || from[1] == '1'))
            *to++ = *++from == '1' ? '/' : '~';
        else
            *to++ = *from;
    }
    *to = '\0';
}

/* The index that a token names; SIZE_MAX if it names none. */
static size_t index_of(const char *token) {
    char *end = NULL;
    size_t index = strtoul(token, &end, 10);
    return *token < '0' || *token > '9' || *end ? SIZE_MAX : index;
}

static bool set_tokens(json_t *parent, char *tokens, const json_t *value) {
    char *token = strsep(&tokens, "/");
    unescape(token);
    if (json_is_array(parent)) {
        size_t index = index_of(token);
        if (index >= json_array_size(parent))
            return false;
        return tokens ? set_tokens(json_array_get(parent, index), tokens, value)
                      : json_array_set_new(parent, index, json_deep_copy(value)) == 0;
    }
    if (!tokens)
        return json_object_set_new(parent, token, json_deep_copy(value)) == 0;
    if (!json_object_get(parent, token) && json_object_set_new(parent, token, json_object()) != 0)
        return false;
    return set_tokens(json_object_get(parent, token), tokens, value);
}

static bool copy_tokens(const char *pointer, char tokens[LONGEST_POINTER]) {
    return *pointer == '/' && snprintf(tokens, LONGEST_POINTER, "%s", pointer + 1) < LONGEST_POINTER;
}

bool emi_json_set(json_t *document, const char *pointer, const json_t *value) {
    char tokens[LONGEST_POINTER];
    return copy_tokens(pointer, tokens) && set_tokens(document, tokens, value);
}

const json_t *emi_json_get(const json_t *document, const char *pointer) {
    char tokens[LONGEST_POINTER], *rest = tokens;
    if (!copy_tokens(pointer, tokens))
        return NULL;
    for (char *token; (token = strsep(&rest, "/"));) {
        unescape(token);
        document = json_is_array(document) ? json_array_get(document, index_of(token))
                                           : json_object_get(document, token);
    }
    return document;
}

char *emi_json_exact_text(const json_t *value) {
    size_t flags = JSON_COMPACT | JSON_ENCODE_ANY;
    char *text = json_dumps(value, flags | JSON_REAL_PRECISION(15));
    json_t *again = text ? json_loads(text, JSON_DECODE_ANY, NULL) : NULL;
    bool exact = json_equal(value, again);
    json_decref(again);
    if (exact)
        return text;
    free(text);
    return json_dumps(value, flags);
}

json_t *emi_json_finite(double number) {
    return isfinite(number) ? json_real(number) : json_null();
}
