#include "server/store/statement.h"

#include "support/json_edit.h"

#include <stdlib.h>
#include <string.h>

/* ---- Parameters ---- */

static int bind_json_text(sqlite3_stmt *statement, int index, const json_t *json) {
    if (!json || json_is_null(json))
        return sqlite3_bind_null(statement, index);
    char *text = emi_json_exact_text(json);
    return text ? sqlite3_bind_text(statement, index, text, -1, free) : SQLITE_NOMEM;
}

static int bind_field(sqlite3_stmt *statement, int index, const record_field *field, const void *record) {
    json_t *value = record_field_json(field, record);
    int code = SQLITE_MISMATCH;
    if (field->kind != FIELD_JSON && json_is_string(value))
        code = sqlite3_bind_text64(statement, index, json_string_value(value), json_string_length(value),
                                   SQLITE_TRANSIENT, SQLITE_UTF8); /* NOLINT(performance-no-int-to-ptr) */
    else if (json_is_boolean(value) || json_is_integer(value))
        code = sqlite3_bind_int64(statement, index, json_is_true(value) ? 1 : json_integer_value(value));
    else if (json_is_real(value))
        code = sqlite3_bind_double(statement, index, json_real_value(value));
    else if (value)
        code = bind_json_text(statement, index, value);
    json_decref(value);
    return code;
}

static int bind_record(sqlite3_stmt *statement, const record_type *type, const void *record) {
    int code = SQLITE_OK;
    for (int index = 1; code == SQLITE_OK && index <= sqlite3_bind_parameter_count(statement); index++) {
        const char *parameter = sqlite3_bind_parameter_name(statement, index);
        const record_field *field = type->fields;
        while (field->name && !(parameter && strcmp(field->name, parameter + 1) == 0))
            field++;
        code = field->name ? bind_field(statement, index, field, record) : SQLITE_RANGE;
    }
    return code;
}

static int bind_value(sqlite3_stmt *statement, int index, const db_value *value) {
    switch (value->kind) {
    case DB_INTEGER:
        return sqlite3_bind_int64(statement, index, value->integer);
    case DB_REAL:
        return sqlite3_bind_double(statement, index, value->real);
    case DB_TEXT:
        return sqlite3_bind_text(statement, index, value->pointer, -1, SQLITE_STATIC);
    case DB_RECORD:
        return bind_record(statement, value->type, value->pointer);
    default:
        return bind_json_text(statement, index, value->pointer);
    }
}

int statement_bind(sqlite3_stmt *statement, const db_value *values) {
    int code = SQLITE_OK;
    for (int i = 0; code == SQLITE_OK && values && values[i].kind != DB_END; i++)
        code = bind_value(statement, i + 1, &values[i]);
    return code;
}

/* ---- Rows ---- */

static bool is_stored_as_json(const record_field *field) {
    return field->kind == FIELD_JSON || field->kind == FIELD_RECORD || field->kind == FIELD_LIST;
}

/* -1 if there is none. */
static int find_column(sqlite3_stmt *statement, const record_field *field) {
    size_t length = strlen(field->name);
    for (int column = 0; column < sqlite3_column_count(statement); column++) {
        const char *name = sqlite3_column_name(statement, column);
        if (name && strncmp(name, field->name, length) == 0 &&
            strcmp(name + length, is_stored_as_json(field) ? "_json" : "") == 0)
            return column;
    }
    return -1;
}

bool statement_begin_rows(row_reader *reader, sqlite3_stmt *statement) {
    const record_field *fields = reader->type->fields;
    size_t count = 0;
    while (fields[count].name)
        count++;
    reader->columns = emi_pool_new(&reader->memory->pool, int, count);
    reader->capacity = 1;
    reader->rows.items = emi_pool_array(&reader->memory->pool, reader->capacity, reader->type->size);
    for (size_t i = 0; reader->columns && !reader->misfit && i < count; i++) {
        reader->columns[i] = find_column(statement, &fields[i]);
        reader->misfit = reader->columns[i] < 0 ? &fields[i] : NULL;
    }
    return reader->columns && reader->rows.items && !reader->misfit;
}

/* A new reference; NULL for text that is not UTF-8, or not the JSON that it should be. */
static json_t *read_column(sqlite3_stmt *statement, int column, bool is_json) {
    int type = sqlite3_column_type(statement, column);
    if (type == SQLITE_INTEGER)
        return json_integer(sqlite3_column_int64(statement, column));
    if (type == SQLITE_FLOAT)
        return emi_json_finite(sqlite3_column_double(statement, column));
    if (type == SQLITE_NULL)
        return json_null();
    const char *text = (const char *)sqlite3_column_text(statement, column);
    return is_json ? json_loads(text, JSON_DECODE_ANY, NULL) : json_string(text);
}

/* The arena keeps only the values that the record points into. */
static bool read_field(sqlite3_stmt *statement, int column, const record_field *field, arena *memory,
                       void *row) {
    json_t *value = read_column(statement, column, is_stored_as_json(field));
    bool borrowed = field->kind == FIELD_TEXT || is_stored_as_json(field);
    bool good = value && record_read_field(field, value, memory, row) &&
                (!borrowed || arena_keep(memory, json_incref(value)));
    json_decref(value);
    return good;
}

bool statement_read_row(row_reader *reader, sqlite3_stmt *statement) {
    const record_type *type = reader->type;
    record_list *rows = &reader->rows;
    char *items =
        emi_pool_grow(&reader->memory->pool, rows->items, &reader->capacity, rows->count + 1, type->size);
    if (!items)
        return false;
    rows->items = items;
    void *row = items + rows->count++ * type->size;
    for (size_t i = 0; !reader->misfit && type->fields[i].name; i++)
        if (!read_field(statement, reader->columns[i], &type->fields[i], reader->memory, row))
            reader->misfit = &type->fields[i];
    return !reader->misfit;
}
