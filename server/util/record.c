#include "server/util/record.h"

#include <limits.h>
#include <math.h>
#include <string.h>

/* ---- Reading ---- */

static bool read_word(const char *const *words, const char *text, unsigned *index) {
    for (*index = 0; text && words[*index]; ++*index)
        if (strcmp(words[*index], text) == 0)
            return true;
    return false;
}

static bool read_inner(const record_type *type, const json_t *object, arena *memory, void *member) {
    void *inner = emi_pool_array(&memory->pool, 1, type->size);
    memcpy(member, &inner, sizeof inner);
    return inner && record_read(type, object, memory, inner);
}

static bool read_list(const record_type *type, const json_t *array, arena *memory, void *member) {
    size_t count = json_array_size(array);
    char *items = json_is_array(array) ? emi_pool_array(&memory->pool, count, type->size) : NULL;
    bool good = items != NULL;
    for (size_t i = 0; good && i < count; i++)
        good = record_read(type, json_array_get(array, i), memory, items + i * type->size);
    memcpy(member, &(record_list){items, count}, sizeof(record_list));
    return good;
}

static bool read_value(const record_field *field, json_t *value, arena *memory, void *member) {
    json_int_t integer = json_integer_value(value);
    switch (field->kind) {
    case FIELD_FLAG: /* SQLite has no booleans */
        *(bool *)member = json_is_true(value) || integer != 0;
        return json_is_boolean(value) || json_is_integer(value);
    case FIELD_INT:
        *(int *)member = (int)integer;
        return json_is_integer(value) && integer >= INT_MIN && integer <= INT_MAX;
    case FIELD_INT64:
        *(int64_t *)member = integer;
        return json_is_integer(value);
    case FIELD_REAL:
        *(double *)member = json_number_value(value);
        return json_is_number(value);
    case FIELD_TEXT:
        *(const char **)member = json_string_value(value);
        return json_is_string(value);
    case FIELD_JSON:
        *(json_t **)member = value;
        return true;
    case FIELD_WORD:
        return read_word(field->words, json_string_value(value), member);
    case FIELD_RECORD:
        return read_inner(field->type, value, memory, member);
    case FIELD_LIST:
        return read_list(field->type, value, memory, member);
    }
    return false;
}

bool record_read_field(const record_field *field, json_t *value, arena *memory, void *record) {
    void *member = (char *)record + field->offset;
    if (value && !json_is_null(value))
        return read_value(field, value, memory, member);
    if (field->presence == NULLABLE && field->kind == FIELD_REAL)
        *(double *)member = NAN;
    return field->presence == OPTIONAL || (field->presence == NULLABLE && value);
}

bool record_read(const record_type *type, const json_t *object, arena *memory, void *record) {
    memset(record, 0, type->size);
    bool good = json_is_object(object);
    for (const record_field *field = type->fields; good && field->name; field++)
        good = record_read_field(field, json_object_get(object, field->name), memory, record);
    return good;
}

/* ---- Writing ---- */

static json_t *inner_json(const record_type *type, const void *member) {
    const void *inner;
    memcpy(&inner, member, sizeof inner);
    return inner ? record_json(type, inner) : json_null();
}

static json_t *list_json(const record_type *type, const void *member) {
    record_list list;
    memcpy(&list, member, sizeof list);
    return record_list_json(type, list.items, list.count);
}

static json_t *value_json(const record_field *field, const void *member) {
    switch (field->kind) {
    case FIELD_FLAG:
        return json_boolean(*(const bool *)member);
    case FIELD_INT:
        return json_integer(*(const int *)member);
    case FIELD_INT64:
        return json_integer(*(const int64_t *)member);
    case FIELD_REAL:
        return isfinite(*(const double *)member) ? json_real(*(const double *)member) : json_null();
    case FIELD_TEXT:
        return *(const char *const *)member ? json_string(*(const char *const *)member) : json_null();
    case FIELD_JSON:
        return *(json_t *const *)member ? json_incref(*(json_t *const *)member) : json_null();
    case FIELD_WORD:
        return json_string(field->words[*(const unsigned *)member]);
    case FIELD_RECORD:
        return inner_json(field->type, member);
    case FIELD_LIST:
        return list_json(field->type, member);
    }
    return NULL;
}

json_t *record_field_json(const record_field *field, const void *record) {
    json_t *value = value_json(field, (const char *)record + field->offset);
    return json_is_null(value) && field->presence == REQUIRED ? NULL : value;
}

static bool is_zero(const json_t *value) {
    return json_is_null(value) || json_is_false(value) ||
           (json_is_number(value) && json_number_value(value) == 0);
}

json_t *record_json(const record_type *type, const void *record) {
    json_t *object = json_object();
    for (const record_field *field = type->fields; object && field->name; field++) {
        json_t *value = record_field_json(field, record);
        if (field->presence == OPTIONAL && is_zero(value)) {
            json_decref(value);
        } else if (json_object_set_new(object, field->name, value) != 0) {
            json_decref(object);
            object = NULL;
        }
    }
    return object;
}

json_t *record_list_json(const record_type *type, const void *items, size_t count) {
    json_t *array = json_array();
    for (size_t i = 0; array && i < count; i++) {
        if (json_array_append_new(array, record_json(type, (const char *)items + i * type->size)) != 0) {
            json_decref(array);
            array = NULL;
        }
    }
    return array;
}
