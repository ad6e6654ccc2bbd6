/* SQLite for many threads. Rows come back as JSON objects keyed by column; a column named x_json is parsed
 * and keyed x. Readers never wait for a writer's fsync.
 *
 * Failures stick to the calling thread, like errno: a transaction in which any statement failed does not
 * commit, and db_take_failure tells a missing row from a failed query. */
#ifndef EMID_STORE_DB_H
#define EMID_STORE_DB_H

#include "server/util/value.h"

#define DB_FILE "emid.db"

typedef struct db db;

typedef struct {
    enum { DB_END, DB_TEXT, DB_INTEGER, DB_REAL, DB_JSON } kind;
    const void *pointer; /* NULL binds NULL */
    int64_t integer;
    double real;
} db_value;

#define TEXT(x) ((db_value){.kind = DB_TEXT, .pointer = (x)})
#define INTEGER(x) ((db_value){.kind = DB_INTEGER, .integer = (int64_t)(x)})
#define REAL(x) ((db_value){.kind = DB_REAL, .real = (x)})
#define JSON(x) ((db_value){.kind = DB_JSON, .pointer = (x)})

/* Opens or creates the database and brings it to this release's version. One of a later release is left
 * untouched. NULL after a message on standard error. */
db *db_open(const char *folder);
void db_close(db *store);

/* `sql` is a string constant; the values after it bind ?1, ?2, ... A query inside a transaction sees it. */
#define db_rows(store, sql, ...) db_query(store, sql, (db_value[]){__VA_ARGS__ __VA_OPT__(, ){DB_END}})
#define db_row(store, sql, ...) db_first(db_rows(store, sql, __VA_ARGS__))
#define db_number(store, sql, ...) db_first_number(db_rows(store, sql, __VA_ARGS__))
#define db_run(store, sql, ...) db_change(store, sql, (db_value[]){__VA_ARGS__ __VA_OPT__(, ){DB_END}})

/* A new array of rows; NULL on failure. */
json_t *db_query(db *store, const char *sql, const db_value *values);
/* Both take over `rows`: a new reference to the first row or NULL, and that row's first column or 0. */
json_t *db_first(json_t *rows);
double db_first_number(json_t *rows);
/* The number of rows changed, or -1. Outside a transaction it is one by itself. */
int db_change(db *store, const char *sql, const db_value *values);

/* One thread at a time is between db_begin and db_commit or db_rollback. What is committed is on disk. */
void db_begin(db *store);
bool db_commit(db *store);
void db_rollback(db *store);

typedef enum { DB_FINE, DB_FAILED, DB_FULL } db_failure;
/* The worst that this thread has met since it last asked. */
db_failure db_take_failure(void);

/* Grows with every commit of this process. */
uint64_t db_generation(const db *store);
/* Sets aside the space that lets the database record a full disk, if it was used up. */
void db_restore_ballast(db *store);
/* Writes a consistent copy into `folder`. */
bool db_copy(db *store, const char *folder);
bool db_exists(const char *folder);

#endif
