#include "client/cli/study_options.h"

#include "client/cli/cli.h"
#include "support/pool.h"

#include <stdlib.h>
#include <string.h>

/* JSON or, failing that, text. */
static json_t *parse_value(const char *text) {
    json_t *value = text ? json_loads(text, JSON_DECODE_ANY, NULL) : NULL;
    return value ? value : json_string(text);
}

/* JSON values between commas; or else each piece between commas is a value. */
static json_t *parse_values(emi_pool *pool, const char *text) {
    json_t *values = json_loads(cli_need(emi_pool_printf(pool, "[%s]", text)), 0, NULL);
    if (values)
        return values;
    values = cli_need(json_array());
    char *rest = cli_need(emi_pool_string(pool, text));
    for (const char *piece; (piece = strsep(&rest, ","));)
        json_array_append_new(values, parse_value(piece));
    return values;
}

/* Adds POINTER=VALUES to the object, and gives the pointer. */
static const char *add_field(emi_pool *pool, const char *text, json_t *fields) {
    size_t length = strcspn(text, "=");
    const char *pointer = cli_need(emi_pool_printf(pool, "%.*s", (int)length, text));
    if (text[length] && *pointer == '/' && !json_object_get(fields, pointer) &&
        json_object_set_new(fields, pointer, parse_values(pool, text + length + 1)) == 0)
        return pointer;
    cli_error("give each field once, as in /stimuli/0/amplitude=10,20; not \"%s\"", text);
    exit(CLI_BAD_INPUT);
}

static json_t *describe_search(emi_pool *pool, const study_options *s) {
    json_t *ranges = cli_need(json_object());
    const char *field = s->threshold ? add_field(pool, s->threshold, ranges) : NULL;
    json_t *search = json_pack("{ss* sO* ss* so* ss* so*}", "field", field, "range",
                               json_object_get(ranges, field), "probe", s->probe, "beat",
                               parse_value(s->beat), "unit", s->unit, "tolerance", parse_value(s->tolerance));
    json_decref(ranges);
    return search;
}

json_t *study_options_json(const study_options *s) {
    emi_pool pool = {0};
    json_t *vary = s->fields && *s->fields ? cli_need(json_object()) : NULL;
    for (char **field = s->fields; vary && *field; field++)
        add_field(&pool, *field, vary);
    json_t *search = describe_search(&pool, s);
    json_t *study = json_pack("{so* ss* ss* sO*}", "vary", vary, "mode", s->paired ? "list" : NULL, "name",
                              s->name, "threshold", json_object_size(search) ? search : NULL);
    if (!search || !study) {
        cli_error("a name is not UTF-8");
        exit(CLI_BAD_INPUT);
    }
    json_decref(search);
    emi_pool_release(&pool);
    return study;
}
