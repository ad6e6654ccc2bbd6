#include "job/field.h"

#include "expr/units.h"
#include "job/bounds.h"
#include "support/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { POINTER_SIZE = 256, WORDS_SIZE = 320, MESSAGE_SIZE = 640 };

emi_field emi_field_member(const emi_field *object, const char *key) {
    return (emi_field){object->reading, object, key, 0, json_object_get(object->value, key)};
}

emi_field emi_field_item(const emi_field *list, size_t index) {
    return (emi_field){list->reading, list, NULL, index, json_array_get(list->value, index)};
}

/* Writes the RFC 6901 pointer, cut short if need be, and gives its length. */
static size_t write_pointer(const emi_field *field, char out[POINTER_SIZE]) {
    *out = '\0';
    if (!field->parent)
        return 0;
    char index[24];
    snprintf(index, sizeof index, "%zu", field->index);
    size_t length = write_pointer(field->parent, out);
    if (length + 1 < POINTER_SIZE)
        out[length++] = '/';
    for (const char *c = field->key ? field->key : index; *c && length + 2 < POINTER_SIZE; c++) {
        if (*c == '~' || *c == '/') {
            out[length++] = '~';
            out[length++] = *c == '~' ? '0' : '1';
        } else {
            out[length++] = *c;
        }
    }
    out[length] = '\0';
    return length;
}

const char *emi_field_pointer(const emi_field *field) {
    char pointer[POINTER_SIZE];
    write_pointer(field, pointer);
    const char *kept = emi_pool_string(field->reading->pool, pointer);
    return kept ? kept : "";
}

void emi_field_set_place(const emi_field *field) {
    char pointer[POINTER_SIZE];
    write_pointer(field, pointer);
    emi_report_set_place(field->reading->report, pointer);
}

__attribute__((format(printf, 3, 0))) static void add_fault(const emi_field *field, emi_status status,
                                                            const char *format, va_list arguments) {
    char pointer[POINTER_SIZE], message[MESSAGE_SIZE];
    write_pointer(field, pointer);
    vsnprintf(message, sizeof message, format, arguments);
    emi_report_add(field->reading->report, status, pointer, "%s", message);
}

#define DEFINE_REPORTER(name, status)                            \
    void name(const emi_field *field, const char *format, ...) { \
        va_list arguments;                                       \
        va_start(arguments, format);                             \
        add_fault(field, status, format, arguments);             \
        va_end(arguments);                                       \
    }
DEFINE_REPORTER(emi_field_fail, EMI_INVALID)
DEFINE_REPORTER(emi_field_limit, EMI_LIMIT)
DEFINE_REPORTER(emi_field_warn, EMI_OK)

void emi_field_expected(const emi_field *field, const char *wanted) {
    static const char *const KINDS[] = {[JSON_OBJECT] = "an object",
                                        [JSON_ARRAY] = "a list",
                                        [JSON_TRUE] = "true",
                                        [JSON_FALSE] = "false",
                                        [JSON_NULL] = "null"};
    const json_t *value = field->value;
    if (!value)
        emi_field_fail(field, "\"%s\" is missing; it is required, and is %s", field->key, wanted);
    else if (json_is_string(value))
        emi_field_fail(field, "expected %s, not the text \"%.60s\"", wanted, json_string_value(value));
    else if (json_is_number(value))
        emi_field_fail(field, "expected %s, not %.15g", wanted, json_number_value(value));
    else
        emi_field_fail(field, "expected %s, not %s", wanted, KINDS[json_typeof(value)]);
}

void emi_field_refuse(const emi_field *field, const char *cause) {
    if (field->value)
        emi_field_fail(field, "%s", cause);
}

void emi_field_refuse_members(const emi_field *object, const char *const *keys, const char *cause) {
    for (; *keys; keys++)
        emi_field_refuse(EMI_MEMBER(object, *keys), cause);
}

void emi_field_resolve(const emi_field *field, json_t *value) {
    json_t *parent = field->parent->value;
    if (field->key ? json_object_set_new(parent, field->key, value)
                   : json_array_set_new(parent, field->index, value))
        field->reading->pool->failed = true;
}

json_t *emi_json_number(double value) {
    return fabs(value) < 1e15 && value == trunc(value) ? json_integer((json_int_t)value) : json_real(value);
}

emi_field emi_field_default(const emi_field *object, const char *key, json_t *fallback) {
    emi_field member = emi_field_member(object, key);
    if (member.value)
        json_decref(fallback);
    else
        emi_field_resolve(&member, fallback);
    return emi_field_member(object, key);
}

static size_t word_count(const char *const *words) {
    size_t count = 0;
    while (words[count])
        count++;
    return count;
}

static int word_index(const char *word, const char *const *words) {
    for (int i = 0; words[i]; i++)
        if (strcmp(word, words[i]) == 0)
            return i;
    return -1;
}

/* Writes: "a", "b" or "c". */
static const char *list_words(const char *const *words, char out[WORDS_SIZE]) {
    size_t length = 0;
    *out = '\0';
    for (size_t i = 0; words[i] && length < WORDS_SIZE; i++) {
        const char *separator = i == 0 ? "" : words[i + 1] ? ", " : " or ";
        length += (size_t)snprintf(out + length, WORDS_SIZE - length, "%s\"%s\"", separator, words[i]);
    }
    return out;
}

bool emi_field_object(const emi_field *field, const char *const *keys) {
    char words[WORDS_SIZE];
    if (!json_is_object(field->value)) {
        emi_field_expected(field, "an object");
        return false;
    }
    if (!keys)
        return true;
    for (void *at = json_object_iter(field->value); at; at = json_object_iter_next(field->value, at)) {
        const char *key = json_object_iter_key(at);
        if (word_index(key, keys) >= 0 ||
            emi_report_fault_count(field->reading->report) == EMI_REPORT_CAPACITY)
            continue;
        const char *nearest = emi_text_nearest(key, keys, word_count(keys));
        if (2 * emi_text_distance(key, nearest) <= strlen(nearest))
            emi_field_fail(EMI_MEMBER(field, key), "unknown key \"%.60s\"; did you mean \"%s\"?", key,
                           nearest);
        else
            emi_field_fail(EMI_MEMBER(field, key), "unknown key \"%.60s\"; the nearest is \"%s\", among %s",
                           key, nearest, list_words(keys, words));
    }
    return true;
}

int emi_field_one_of(const emi_field *object, const char *const *keys) {
    int found = -1, count = 0;
    for (int i = 0; keys[i]; i++)
        if (json_object_get(object->value, keys[i])) {
            found = i;
            count++;
        }
    if (count == 1)
        return found;
    char words[WORDS_SIZE];
    emi_field_fail(object, "give %s of %s", count ? "only one" : "one", list_words(keys, words));
    return -1;
}

size_t emi_field_list(const emi_field *field, size_t least, size_t most, const char *what) {
    size_t count = json_array_size(field->value);
    if (json_is_array(field->value) && count >= least && count <= most)
        return count;
    char wanted[WORDS_SIZE];
    if (least == most)
        snprintf(wanted, sizeof wanted, "a list of %zu %s", least, what);
    else if (least + 1 == most)
        snprintf(wanted, sizeof wanted, "a list of %zu or %zu %s", least, most, what);
    else if (least > 0)
        snprintf(wanted, sizeof wanted, "a list of %zu or more %s", least, what);
    else
        snprintf(wanted, sizeof wanted, "a list of %s", what);
    if (!json_is_array(field->value))
        emi_field_expected(field, wanted);
    else if (count > most && most > least + 1)
        emi_field_limit(field, "there are %zu %s; the limit is %zu", count, what, most);
    else
        emi_field_fail(field, "expected %s, but it has %zu", wanted, count);
    return 0;
}

const char *emi_field_string(const emi_field *field, size_t most) {
    const char *text = json_string_value(field->value);
    if (!text) {
        emi_field_expected(field, "text");
        return NULL;
    }
    size_t characters = 0;
    for (const char *c = text; *c; c++)
        characters += (*c & 0xC0) != 0x80;
    if (characters == 0)
        emi_field_fail(field, "the text is empty");
    else if (characters > most)
        emi_field_limit(field, "the text has %zu characters; the limit is %zu", characters, most);
    else
        return emi_pool_string(field->reading->pool, text);
    return NULL;
}

const char *emi_field_file(const emi_field *field) {
    emi_reading *r = field->reading;
    const char *name = emi_field_string(field, EMI_MAX_TEXT);
    emi_named_file *files =
        name ? emi_pool_grow(r->pool, r->files, &r->file_capacity, r->file_count + 1, sizeof *files) : NULL;
    if (files) {
        r->files = files;
        files[r->file_count++] = (emi_named_file){name, emi_field_pointer(field)};
    }
    return name;
}

int emi_field_choice(const emi_field *field, const char *const *words) {
    char listed[WORDS_SIZE];
    const char *word = json_string_value(field->value);
    int index = word ? word_index(word, words) : -1;
    if (!word)
        emi_field_expected(field, list_words(words, listed));
    else if (index < 0)
        emi_field_fail(field, "unknown value \"%.60s\"; did you mean \"%s\"? It is one of %s", word,
                       emi_text_nearest(word, words, word_count(words)), list_words(words, listed));
    return index;
}

int emi_field_integer(const emi_field *field, int least, int most) {
    double value = json_number_value(field->value);
    if (json_is_number(field->value) && value == trunc(value) && value >= least && value <= most) {
        emi_field_resolve(field, emi_json_number(value));
        return (int)value;
    }
    char wanted[WORDS_SIZE];
    snprintf(wanted, sizeof wanted, "a whole number from %d to %d%s", least, most,
             json_is_string(field->value) ? " without quotes" : "");
    emi_field_expected(field, wanted);
    return least;
}

double emi_quantity_read(const char *text, const char *unit, emi_report *report) {
    double value = NAN;
    emi_quantity_outcome outcome = emi_quantity_convert(text, unit, &value);
    const char *comma = strchr(text, ',') ? ", and a decimal takes a point, not a comma" : "";
    if (outcome == EMI_QUANTITY_OK && isfinite(value))
        return value;
    if (outcome == EMI_QUANTITY_OK)
        emi_report_add(report, EMI_INVALID, NULL, "\"%.60s\" is too large a number", text);
    else if (outcome == EMI_QUANTITY_UNKNOWN_TARGET)
        emi_report_add(report, EMI_INVALID, NULL,
                       "cannot convert \"%.60s\" to %s; give a plain number in that unit", text, unit);
    else if (!*unit)
        emi_report_add(report, EMI_INVALID, NULL, "expected a number with no unit, not \"%.60s\"%s", text,
                       comma);
    else if (outcome == EMI_QUANTITY_NO_NUMBER || !emi_quantity_has_unit(text))
        emi_report_add(report, EMI_INVALID, NULL,
                       "expected a number, or a quantity such as \"2 %s\", not \"%.60s\"%s", unit, text,
                       strpbrk(text, "*(^") ? "; this field takes no expression" : comma);
    else if (outcome == EMI_QUANTITY_RECIPROCAL)
        emi_report_add(report, EMI_INVALID, NULL,
                       "\"%.60s\" has the wrong kind of unit; its reciprocal is %.6g %s", text, value, unit);
    else if (outcome == EMI_QUANTITY_UNKNOWN_UNIT)
        emi_report_add(report, EMI_INVALID, NULL, "unknown unit in \"%.60s\"; expected one like %s%s", text,
                       unit, comma);
    else
        emi_report_add(report, EMI_INVALID, NULL,
                       "\"%.60s\" has the wrong kind of unit: it does not convert to %s", text, unit);
    return NAN;
}

double emi_field_quantity(const emi_field *field, const char *unit, emi_sign sign) {
    double value = NAN;
    if (json_is_number(field->value)) {
        value = json_number_value(field->value);
    } else if (json_is_string(field->value)) {
        emi_field_set_place(field);
        value = emi_quantity_read(json_string_value(field->value), unit, field->reading->report);
    } else {
        char wanted[WORDS_SIZE];
        snprintf(wanted, sizeof wanted, "a number%s%s", *unit ? " in " : "", unit);
        emi_field_expected(field, wanted);
    }
    if ((sign == EMI_POSITIVE && value <= 0) || (sign == EMI_NOT_NEGATIVE && value < 0)) {
        emi_field_fail(field, "must be %s, but is %.15g", sign == EMI_POSITIVE ? "positive" : "zero or more",
                       value);
        return NAN;
    }
    if (!isnan(value))
        emi_field_resolve(field, emi_json_number(value));
    return value;
}

double emi_field_length(const emi_field *field, emi_sign sign) {
    const char *unit = field->reading->length_unit;
    bool has_unit = json_is_string(field->value);
    double length = emi_field_quantity(field, unit ? unit : "um", sign);
    return has_unit && !unit ? NAN : length;
}

const emi_formula *emi_field_formula(const emi_field *field, const char *unit) {
    emi_reading *r = field->reading;
    const char *text = json_string_value(field->value);
    if (!text && !json_is_number(field->value)) {
        emi_field_expected(field, "a number or an expression");
        return NULL;
    }
    double value = 0;
    if (!text || emi_quantity_has_unit(text)) {
        value = emi_field_quantity(field, unit, EMI_ANY_SIGN);
        return isnan(value) ? NULL : emi_formula_constant(r->pool, value);
    }
    text = emi_field_string(field, EMI_MAX_TEXT);
    emi_field_set_place(field);
    const emi_formula *formula = text ? emi_formula_parse(r->pool, text, r->report) : NULL;
    if (formula && emi_formula_is_constant(formula, &value) && !isfinite(value)) {
        emi_field_fail(field, "\"%.60s\" has no finite value", text);
        return NULL;
    }
    return formula;
}
