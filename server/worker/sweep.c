#include "server/worker/sweep.h"

#include "server/util/buffer.h"
#include "server/util/value.h"
#include "support/json_members.h"
#include "support/report.h"
#include "support/report_json.h"
#include "support/text.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_FIELDS = 32 };

/* What varying a field leaves as it was. The first pattern that matches counts; other fields change both. */
static const struct {
    const char *pattern;
    bool keeps[2]; /* by sweep_likeness */
} EFFECTS[] = {
    {"/name", {true, true}},
    {"/priority", {true, true}},
    {"/stimuli/*/type", {false, false}},
    {"/stimuli/*/*", {true, true}},
    {"/stimuli*", {false, true}},
    {"/*/source", {true, true}},
    {"/boundaries/*/potential", {true, true}},
    {"/boundaries/*/current", {true, true}},
    {"/*/initial*", {true, true}},
    {"/*/parameters/resistance", {true, false}},
    {"/*/parameters*", {true, true}},
    {"/*/conductivity*", {true, false}},
    {"/*/capacitance", {true, false}},
    {"/time/end", {false, true}},
    {"/time/tolerance", {false, true}},
    {"/time/max_step", {false, true}},
    {"/output*", {false, true}},
    {"/probes*", {false, true}},
};

static bool field_keeps(const char *pointer, sweep_likeness likeness) {
    for (size_t i = 0; i < sizeof EFFECTS / sizeof *EFFECTS; i++)
        if (fnmatch(EFFECTS[i].pattern, pointer, 0) == 0)
            return EFFECTS[i].keeps[likeness];
    return false;
}

bool sweep_members_alike(const json_t *values, const json_t *other_values, sweep_likeness likeness) {
    const char *pointer;
    json_t *value;
    json_object_foreach((json_t *)values, pointer, value) {
        if (!json_equal(value, json_object_get(other_values, pointer)) && !field_keeps(pointer, likeness))
            return false;
    }
    return true;
}

/* ---- JSON pointers (RFC 6901) ---- */

static void append_escaped(buffer *out, const char *key) {
    for (const char *c = key; *c; c++) {
        if (*c == '/' || *c == '~')
            buffer_puts(out, *c == '/' ? "~1" : "~0");
        else
            buffer_append(out, c, 1);
    }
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

/* Objects on the way are made if they are missing; items of a list must be there. */
static bool set_tokens(json_t *parent, char *tokens, const json_t *value) {
    char *token = strsep(&tokens, "/"), *end = NULL;
    unescape(token);
    if (json_is_array(parent)) {
        size_t index = strtoul(token, &end, 10);
        if (*token < '0' || *token > '9' || *end || index >= json_array_size(parent))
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

static bool set_at(json_t *job, const char *pointer, const json_t *value) {
    enum { LONGEST_POINTER = 500 };
    char tokens[LONGEST_POINTER];
    return *pointer == '/' && snprintf(tokens, sizeof tokens, "%s", pointer + 1) < LONGEST_POINTER &&
           set_tokens(job, tokens, value);
}

/* ---- Members ---- */

static double count_members(const parameter_sweep *sweep) {
    double count = 1;
    const char *pointer;
    json_t *list;
    json_object_foreach(sweep->vary, pointer, list) {
        count = (double)json_array_size(list) * (sweep->is_list ? 1 : count);
    }
    return count;
}

size_t sweep_size(const parameter_sweep *sweep) {
    return (size_t)count_members(sweep);
}

const char *sweep_mode(const parameter_sweep *sweep) {
    return sweep->is_list ? "list" : "grid";
}

/* Which of a field's values the member has. In a grid the last field changes fastest. */
static size_t value_index(const parameter_sweep *sweep, const char *field, size_t member) {
    if (sweep->is_list)
        return member;
    size_t length = 0;
    const char *pointer;
    json_t *list;
    json_object_foreach(sweep->vary, pointer, list) {
        if (length)
            member /= json_array_size(list);
        if (strcmp(pointer, field) == 0)
            length = json_array_size(list);
    }
    return length ? member % length : 0;
}

json_t *sweep_values(const parameter_sweep *sweep, size_t member) {
    json_t *values = json_object(), *list;
    const char *pointer;
    json_object_foreach(sweep->vary, pointer, list) {
        json_object_set(values, pointer, json_array_get(list, value_index(sweep, pointer, member)));
    }
    return values;
}

json_t *sweep_job(const parameter_sweep *sweep, const json_t *values) {
    json_t *job = json_deep_copy(sweep->job), *value;
    const char *pointer;
    json_object_foreach((json_t *)values, pointer, value) {
        if (!set_at(job, pointer, value)) {
            json_decref(job);
            return NULL;
        }
    }
    return job;
}

json_t *sweep_fault_json(const parameter_sweep *sweep, size_t member, const emi_fault *fault) {
    const char *inside = fault->pointer, *pointer;
    buffer moved = {0};
    json_t *list;
    json_object_foreach(sweep->vary, pointer, list) {
        size_t length = strlen(pointer);
        if (moved.size || strncmp(inside, pointer, length) != 0 || (inside[length] && inside[length] != '/'))
            continue;
        buffer_puts(&moved, "/vary/");
        append_escaped(&moved, pointer);
        buffer_printf(&moved, "/%zu%s", value_index(sweep, pointer, member), inside + length);
    }
    if (!moved.size)
        buffer_printf(&moved, "/job%s", inside);
    emi_fault located = *fault;
    located.pointer = moved.failed ? inside : moved.bytes;
    located.line = 0; /* it counted in the member's job, which the user never wrote */
    json_t *json = emi_fault_json(&located);
    buffer_free(&moved);
    return json;
}

/* ---- Checks ---- */

static void fail_at_key(emi_report *report, const char *parent, const char *key, json_t *message) {
    buffer pointer = {0};
    buffer_printf(&pointer, "%s/", parent);
    append_escaped(&pointer, key);
    emi_report_add(report, EMI_INVALID, pointer.bytes, "%s",
                   message ? json_string_value(message) : "invalid");
    buffer_free(&pointer);
    json_decref(message);
}

static void check_keys(const parameter_sweep *sweep, emi_report *report) {
    static const char *const KEYS[] = {"name", "job", "vary", "mode"};
    const char *key;
    json_t *value;
    json_object_foreach(sweep->document, key, value) {
        const char *nearest = emi_text_nearest(key, KEYS, sizeof KEYS / sizeof *KEYS);
        if (strcmp(key, nearest) != 0)
            fail_at_key(report, "", key, value_printf("unknown key; the nearest is \"%s\"", nearest));
    }
    const json_t *name = json_object_get(sweep->document, "name");
    if (name && (!json_is_string(name) || json_string_length(name) > 1024))
        emi_report_add(report, EMI_INVALID, "/name", "must be a string of at most 1024 bytes");
    if (!json_is_object(sweep->job))
        emi_report_add(report, EMI_INVALID, "/job", "a sweep needs the job to vary, as an object");
    if (json_object_get(sweep->document, "mode") &&
        strcmp(text_of(sweep->document, "mode"), sweep_mode(sweep)) != 0)
        emi_report_add(report, EMI_INVALID, "/mode", "must be \"grid\" or \"list\"");
}

static void check_fields(const parameter_sweep *sweep, emi_report *report) {
    json_t *vary = sweep->vary, *list;
    if (json_object_size(vary) == 0 || json_object_size(vary) > MOST_FIELDS) {
        emi_report_add(report, EMI_INVALID, "/vary",
                       "must give 1 to %d fields their values, as in {\"/stimuli/0/amplitude\": [10, 20]}",
                       MOST_FIELDS);
        return;
    }
    json_t *trial = json_deep_copy(sweep->job);
    size_t first_length = json_array_size(json_object_iter_value(json_object_iter(vary)));
    const char *pointer;
    json_object_foreach(vary, pointer, list) {
        size_t length = json_array_size(list);
        if (length == 0)
            fail_at_key(report, "/vary", pointer, json_string("must be a list of at least one value"));
        else if (sweep->is_list && length != first_length)
            fail_at_key(report, "/vary", pointer,
                        value_printf("has %zu values but the first list has %zu", length, first_length));
        else if (json_is_object(trial) && !set_at(trial, pointer, json_array_get(list, 0)))
            fail_at_key(
                report, "/vary", pointer,
                json_string("is not a JSON pointer to a place in the job, like /stimuli/0/amplitude"));
    }
    json_decref(trial);
}

static parameter_sweep read_document(json_t *document) {
    return (parameter_sweep){.document = document,
                             .name = json_string_value(json_object_get(document, "name")),
                             .job = json_object_get(document, "job"),
                             .vary = json_object_get(document, "vary"),
                             .is_list = strcmp(text_of(document, "mode"), "list") == 0};
}

bool sweep_parse(const char *text, size_t size, size_t most_members, emi_report *report,
                 parameter_sweep *sweep) {
    *sweep = (parameter_sweep){0};
    char *strict = NULL;
    if (emi_strict_json(text, size, report, &strict) != EMI_OK)
        return false;
    json_error_t error;
    *sweep = read_document(json_loads(strict, 0, &error));
    free(strict);
    if (json_is_object(sweep->document)) {
        check_keys(sweep, report);
        check_fields(sweep, report);
    } else {
        emi_report_add(report, EMI_INVALID, "", "%s",
                       sweep->document ? "a sweep must be an object" : error.text);
    }
    if (count_members(sweep) > (double)most_members)
        emi_report_add(report, EMI_LIMIT, "/vary", "the sweep has %.0f members; the limit is %zu",
                       count_members(sweep), most_members);
    return emi_report_fault_count(report) == 0;
}
