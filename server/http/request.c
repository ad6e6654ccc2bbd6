#include "server/http/request.h"

#include "server/http/reply.h"
#include "support/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *request_clean_text(request *call, const char *text) {
    char *copy = text ? emi_pool_string(&call->memory.pool, text) : NULL;
    if (copy)
        emi_text_make_printable(copy);
    return copy;
}

const char *request_header(request *call, const char *name) {
    return request_clean_text(call, MHD_lookup_connection_value(call->connection, MHD_HEADER_KIND, name));
}

const char *request_query(request *call, const char *name) {
    const char *value = MHD_lookup_connection_value(call->connection, MHD_GET_ARGUMENT_KIND, name);
    return value && *value ? request_clean_text(call, value) : NULL;
}

static double to_number(const char *text) {
    char *end = NULL;
    double number = strtod(text, &end);
    return *end ? NAN : number;
}

bool request_query_number(request *call, const char *name, double *value) {
    const char *text = request_query(call, name);
    if (text && !isfinite(*value = to_number(text)))
        return reply_problem(call, PROBLEM_MALFORMED, "%s must be a number, not \"%s\"", name, text);
    return true;
}

bool request_query_integer(request *call, const char *name, int64_t least, int64_t most, int64_t *value) {
    const char *text = request_query(call, name);
    if (!text)
        return true;
    double number = to_number(text);
    if (!(number >= (double)least && number <= (double)most && number == floor(number)))
        return reply_problem(call, PROBLEM_MALFORMED,
                             "%s must be a whole number from %lld to %lld, not \"%s\"", name,
                             (long long)least, (long long)most, text);
    *value = (int64_t)number;
    return true;
}

/* For a parameter that is one of two words. */
static bool query_choice(request *call, const char *name, const char *no, const char *yes, bool *value) {
    const char *text = request_query(call, name);
    if (text && strcmp(text, no) != 0 && strcmp(text, yes) != 0)
        return reply_problem(call, PROBLEM_MALFORMED, "%s must be %s or %s, not \"%s\"", name, no, yes, text);
    if (text)
        *value = strcmp(text, yes) == 0;
    return true;
}

bool request_query_flag(request *call, const char *name, bool *value) {
    return query_choice(call, name, "false", "true", value);
}

bool request_query_csv(request *call, bool *csv) {
    return query_choice(call, "format", "json", "csv", csv);
}

static bool has_only_keys(request *call, json_t *object, const char *const *keys) {
    size_t count = 0;
    while (keys[count])
        count++;
    const char *key;
    json_t *value;
    json_object_foreach(object, key, value) {
        const char *nearest = emi_text_nearest(key, keys, count);
        if (strcmp(key, nearest) != 0)
            return reply_invalid(call,
                                 strpbrk(key, "/~") ? "" : emi_pool_printf(&call->memory.pool, "/%s", key),
                                 "unknown key \"%s\"; the nearest is \"%s\"", key, nearest);
    }
    return true;
}

json_t *request_object(request *call, const char *const *keys) {
    enum { LONGEST = 1 << 16 };
    const buffer *body = &call->body.document;
    if (body->size > LONGEST) {
        reply_problem(call, PROBLEM_TOO_LARGE, "this route takes a body of at most %d bytes", LONGEST);
        return NULL;
    }
    size_t length = 0;
    const char *text =
        emi_text_decode(&call->memory.pool, body->size ? body->bytes : "", body->size, &length);
    json_error_t error = {.line = 1, .column = 1, .text = "it is not text"};
    json_t *object = text ? json_loadb(text, length, JSON_REJECT_DUPLICATES, &error) : NULL;
    if (!object)
        reply_problem(call, PROBLEM_MALFORMED, "the body is not JSON: line %d, column %d: %s", error.line,
                      error.column, error.text);
    else if (!json_is_object(object))
        reply_invalid(call, "", "the body must be an object");
    else if (has_only_keys(call, object, keys))
        return object;
    json_decref(object);
    return NULL;
}

path request_scratch(request *call, const char *name) {
    if (!*call->body.folder.text) {
        call->body.folder = store_scratch(&call->app->data);
        disk_make_folder(call->body.folder.text);
    }
    return path_join(call->body.folder.text, name);
}
