/* SQLite for many threads. Readers never wait for a writer's fsync. The other headers of this folder have the
 * queries, each of which puts the records that it reads into the caller's arena.
 *
 * A failure is remembered for the calling thread, like errno: a transaction in which any statement failed
 * does not commit, and db_take_failure tells a missing row from a failed query. A query that fails gives
 * NULL, 0, false, or an empty list whose `items` are NULL. */
#ifndef EMID_STORE_DB_H
#define EMID_STORE_DB_H

#include <stdbool.h>
#include <stdint.h>

#define DB_FILE "emid.db"

typedef struct db db;

/* Opens or creates the database and brings it to this release's version. One of a later release is left
 * untouched. NULL after a message on standard error. */
db *db_open(const char *folder);
void db_close(db *base);

/* One thread at a time is between db_begin and db_commit or db_rollback. What is committed is on disk. */
void db_begin(db *base);
bool db_commit(db *base);
void db_rollback(db *base);

typedef enum { DB_FINE, DB_FAILED, DB_FULL } db_failure;
/* The worst that this thread has met since it last asked. */
db_failure db_take_failure(void);

/* False while changes fail for a cause in the storage. After such a failure it tries one. */
bool db_can_be_written(db *base);
/* Grows with every commit of this process. */
uint64_t db_generation(const db *base);
/* Sets aside the space that lets the database record a full disk, if it was used up. */
void db_restore_ballast(db *base);
/* Writes a consistent copy into `folder`. */
bool db_copy(db *base, const char *folder);
bool db_exists(const char *folder);

#endif
