/* Running SQL. Only the files of this folder include this; the rest of the server calls their functions.
 *
 * `sql` is a string constant. The values after it bind ?1, ?2, ...; or one RECORD binds :member for its
 * members. Rows are read into records. Every member needs a column of its name, or of its name and "_json" if
 * the column holds JSON text; other columns are ignored. A query inside a transaction sees its changes. */
#ifndef EMID_STORE_QUERY_H
#define EMID_STORE_QUERY_H

#include "server/store/db.h"
#include "server/store/statement.h"

#define DB_VALUES(...) ((db_value[]){__VA_ARGS__ __VA_OPT__(, ){DB_END}})

/* A RECORD_list in the arena. Its `items` are NULL only on failure. */
#define db_rows(base, memory, record, sql, ...)                                                     \
    ({                                                                                              \
        record_list db_found = db_query(base, memory, &record##_type, sql, DB_VALUES(__VA_ARGS__)); \
        (record##_list){db_found.items, db_found.count};                                            \
    })
/* The first row; NULL if there is none, or on failure. */
#define db_row(base, memory, record, sql, ...) \
    ((const record *)db_first(db_query(base, memory, &record##_type, sql, DB_VALUES(__VA_ARGS__))))
/* The value of a query for one number; 0 if there is none, or on failure. */
#define db_number(base, sql, ...) db_query_number(base, "SELECT (" sql ") AS number", DB_VALUES(__VA_ARGS__))
/* The number of rows changed, or -1. Outside a transaction it is one by itself. */
#define db_run(base, sql, ...) db_change(base, sql, DB_VALUES(__VA_ARGS__))
/* The same for a deletion outside a transaction, which goes through even on a full disk. */
#define db_delete(base, sql, ...) db_change_to_delete(base, sql, DB_VALUES(__VA_ARGS__))

record_list db_query(db *base, arena *memory, const record_type *type, const char *sql,
                     const db_value *values);
double db_query_number(db *base, const char *sql, const db_value *values);
int db_change(db *base, const char *sql, const db_value *values);
int db_change_to_delete(db *base, const char *sql, const db_value *values);

static inline const void *db_first(record_list rows) {
    return rows.count ? rows.items : NULL;
}

/* ---- Parts of queries ---- */

/* Whether a viewer may read a row of `jobs` or `removals`. VIEWER binds its ?1 and ?2. */
#define VISIBLE "(?1 OR owner = ?2 OR shared)"
#define VIEWER(who) INTEGER((who).admin), TEXT((who).user)

/* Ends a query of rows with a seq, an owner, a name and an id. PAGE_OF binds its ?3 to ?6. It asks for one
 * row more than the page holds, to see whether another page follows. */
#define PAGE                                       \
    " AND seq < ?3 AND (?5 IS NULL OR owner = ?5)" \
    " AND (?6 IS NULL OR instr(lower(name), lower(?6)) OR instr(id, ?6) = 1) ORDER BY seq DESC LIMIT ?4 + 1"
#define PAGE_OF(wanted) \
    INTEGER((wanted)->before), INTEGER((wanted)->size), TEXT((wanted)->owner), TEXT((wanted)->text)
/* Drops that extra row from the list, and sets the page's `next`. */
#define PAGE_TRIM(wanted, rows) \
    ((wanted)->next = (rows).count > (size_t)(wanted)->size ? (rows).items[--(rows).count - 1].seq : 0)

#endif
