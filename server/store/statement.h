/* Between C values and SQLite statements: parameters in, records out. Private to this folder. */
#ifndef EMID_STORE_STATEMENT_H
#define EMID_STORE_STATEMENT_H

#include "server/util/record.h"

#include <sqlite3.h>

typedef struct {
    enum { DB_END, DB_TEXT, DB_INTEGER, DB_REAL, DB_JSON, DB_RECORD } kind;
    const void *pointer; /* NULL binds NULL */
    int64_t integer;
    double real;
    const record_type *type;
} db_value;

#define TEXT(x) ((db_value){.kind = DB_TEXT, .pointer = (x)})
#define INTEGER(x) ((db_value){.kind = DB_INTEGER, .integer = (int64_t)(x)})
#define REAL(x) ((db_value){.kind = DB_REAL, .real = (x)})
#define JSON(x) ((db_value){.kind = DB_JSON, .pointer = (x)})
#define RECORD(record, x) \
    ((db_value){.kind = DB_RECORD, .pointer = (const record *){x}, .type = &record##_type})

/* `values` end with DB_END, or are NULL. Gives SQLite's result code. */
int statement_bind(sqlite3_stmt *statement, const db_value *values);

/* Collects a statement's rows. Set `type` and `memory`, and leave the rest zero. */
typedef struct {
    const record_type *type;
    arena *memory;
    record_list rows;
    size_t capacity;
    int *columns;               /* for each field */
    const record_field *misfit; /* after a failure: the field that could not be read, if one is to blame */
} row_reader;

/* Finds the column of each field. False if one is missing, or without memory. */
bool statement_begin_rows(row_reader *reader, sqlite3_stmt *statement);
/* Adds the current row. False if a value does not fit its field, or without memory. */
bool statement_read_row(row_reader *reader, sqlite3_stmt *statement);

#endif
