/* One connection writes, under a mutex; a few more read, each lent to a thread for one query. Statements are
 * prepared once for each connection, and found again by the address of their text.
 *
 * On a full disk, the write-ahead log is copied into the database and then written again from its start,
 * which needs no new space. The ballast pays for whatever that leaves wanting. */
#include "server/store/query.h"

#include "server/store/ballast.h"
#include "server/util/disk.h"
#include "server/util/embedded.h"
#include "server/util/log.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

enum { READERS = 4, CACHED_STATEMENTS = 128, BUSY_MILLISECONDS = 10000 };

typedef struct {
    sqlite3 *handle;
    bool lent;
    struct {
        const char *sql;
        sqlite3_stmt *statement;
    } cache[CACHED_STATEMENTS];
} connection;

struct db {
    path ballast;
    connection writer, readers[READERS];
    pthread_mutex_t writing, lending;
    pthread_cond_t returned;
    bool transaction_failed; /* some statement of the open transaction */
    bool transaction_full;   /* and it was for want of room */
    atomic_bool
        unwritable; /* a change has failed for a cause in the storage, and none has been tried since */
    atomic_uint_fast64_t generation;
};

static _Thread_local const db *transaction_of_thread;
static _Thread_local db_failure failure_of_thread;

static void note_failure(db *base, connection *link, const char *sql, const char *message) {
    int code = sqlite3_errcode(link->handle);
    bool full =
        code == SQLITE_FULL || (code == SQLITE_IOERR && disk_is_full(sqlite3_system_errno(link->handle)));
    log_event(LOG_ERROR, "database", "{ss ss}", "message", message, "statement", sql);
    if (failure_of_thread != DB_FULL)
        failure_of_thread = full ? DB_FULL : DB_FAILED;
    if (link != &base->writer)
        return;
    base->transaction_failed = true;
    base->transaction_full |= full;
    if (full || code == SQLITE_IOERR || code == SQLITE_READONLY || code == SQLITE_CORRUPT)
        base->unwritable = true;
}

static sqlite3_stmt *prepare(connection *link, const char *sql) {
    size_t slot = 0;
    while (slot < CACHED_STATEMENTS - 1 && link->cache[slot].sql && link->cache[slot].sql != sql)
        slot++;
    if (link->cache[slot].sql != sql) {
        sqlite3_finalize(link->cache[slot].statement);
        bool good =
            sqlite3_prepare_v2(link->handle, sql, -1, &link->cache[slot].statement, NULL) == SQLITE_OK;
        link->cache[slot].sql = good ? sql : NULL;
    }
    return link->cache[slot].statement;
}

static path describe_failure(const connection *link, int code, const row_reader *reader) {
    if (reader && reader->misfit)
        return path_printf("the column %s is missing or has the wrong type", reader->misfit->name);
    bool from_sqlite = code == sqlite3_errcode(link->handle);
    return path_printf("%.900s", from_sqlite ? sqlite3_errmsg(link->handle) : sqlite3_errstr(code));
}

/* `reader` may be NULL for a statement that gives no rows. */
static bool execute(db *base, connection *link, const char *sql, const db_value *values, row_reader *reader) {
    sqlite3_stmt *statement = prepare(link, sql);
    int code = statement ? statement_bind(statement, values) : sqlite3_errcode(link->handle);
    if (code == SQLITE_OK && reader && !statement_begin_rows(reader, statement))
        code = SQLITE_NOMEM;
    while (code == SQLITE_OK && (code = sqlite3_step(statement)) == SQLITE_ROW)
        code = reader && statement_read_row(reader, statement) ? SQLITE_OK : SQLITE_NOMEM;
    if (code != SQLITE_DONE)
        note_failure(base, link, sql, describe_failure(link, code, reader).text);
    if (statement) {
        sqlite3_reset(statement);
        sqlite3_clear_bindings(statement);
    }
    return code == SQLITE_DONE;
}

static connection *borrow_reader(db *base) {
    pthread_mutex_lock(&base->lending);
    size_t index = 0;
    while (base->readers[index].lent) {
        index = (index + 1) % READERS;
        if (index == 0)
            pthread_cond_wait(&base->returned, &base->lending);
    }
    base->readers[index].lent = true;
    pthread_mutex_unlock(&base->lending);
    return &base->readers[index];
}

static void return_reader(db *base, connection *link) {
    pthread_mutex_lock(&base->lending);
    link->lent = false;
    pthread_cond_signal(&base->returned);
    pthread_mutex_unlock(&base->lending);
}

/* Inside a transaction a query runs on the writer's connection, so that it sees the transaction's changes. */
static bool query(db *base, const char *sql, const db_value *values, row_reader *reader) {
    if (transaction_of_thread == base)
        return !base->transaction_failed && execute(base, &base->writer, sql, values, reader);
    connection *link = borrow_reader(base);
    bool done = execute(base, link, sql, values, reader);
    return_reader(base, link);
    return done;
}

record_list db_query(db *base, arena *memory, const record_type *type, const char *sql,
                     const db_value *values) {
    row_reader reader = {.type = type, .memory = memory};
    return query(base, sql, values, &reader) ? reader.rows : (record_list){0};
}

typedef struct {
    double number;
} number_row;

static DEFINE_RECORD(number_row, FIELD(number_row, number, .presence = OPTIONAL));

double db_query_number(db *base, const char *sql, const db_value *values) {
    arena memory = {0};
    const number_row *row = db_first(db_query(base, &memory, &number_row_type, sql, values));
    double number = row ? row->number : 0;
    arena_release(&memory);
    return number;
}

int db_change(db *base, const char *sql, const db_value *values) {
    bool alone = transaction_of_thread != base;
    if (alone)
        db_begin(base);
    bool done = !base->transaction_failed && execute(base, &base->writer, sql, values, NULL);
    int changes = done ? sqlite3_changes(base->writer.handle) : -1;
    return alone && !db_commit(base) ? -1 : changes;
}

void db_begin(db *base) {
    pthread_mutex_lock(&base->writing);
    transaction_of_thread = base;
    base->transaction_failed = base->transaction_full = false;
    execute(base, &base->writer, "BEGIN IMMEDIATE", NULL, NULL);
}

/* Call with the writer's mutex. False if the log is still in use, or could not be copied. */
static bool restart_log(db *base) {
    return sqlite3_wal_checkpoint_v2(base->writer.handle, NULL, SQLITE_CHECKPOINT_RESTART, NULL, NULL) ==
           SQLITE_OK;
}

void db_rollback(db *base) {
    if (!sqlite3_get_autocommit(base->writer.handle))
        execute(base, &base->writer, "ROLLBACK", NULL, NULL);
    if (base->transaction_full && !restart_log(base) &&
        ballast_give_slice(base->ballast.text, BALLAST_FOR_ANY_CHANGE))
        restart_log(base);
    transaction_of_thread = NULL;
    pthread_mutex_unlock(&base->writing);
}

bool db_commit(db *base) {
    bool done = !base->transaction_failed && execute(base, &base->writer, "COMMIT", NULL, NULL);
    if (done)
        base->generation++;
    db_rollback(base);
    return done;
}

/* Each failure restarts the log, so the first may be enough without any ballast. */
int db_change_to_delete(db *base, const char *sql, const db_value *values) {
    db_failure earlier = db_take_failure();
    int changes = db_change(base, sql, values);
    for (bool first = true; changes < 0 && failure_of_thread == DB_FULL &&
                            (first || ballast_give_slice(base->ballast.text, BALLAST_FOR_DELETING));
         first = false) {
        db_take_failure();
        changes = db_change(base, sql, values);
    }
    if (failure_of_thread == DB_FINE)
        failure_of_thread = earlier;
    return changes;
}

bool db_can_be_written(db *base) {
    return !atomic_exchange(&base->unwritable, false) ||
           db_run(base, "UPDATE counter SET revision = revision + 1") >= 0;
}

db_failure db_take_failure(void) {
    db_failure failure = failure_of_thread;
    failure_of_thread = DB_FINE;
    return failure;
}

uint64_t db_generation(const db *base) {
    return base->generation;
}

void db_restore_ballast(db *base) {
    ballast_restore(base->ballast.text);
}

bool db_copy(db *base, const char *folder) {
    path target = path_join(folder, DB_FILE);
    return query(base, "VACUUM INTO ?1", DB_VALUES(TEXT(target.text)), NULL) && disk_sync(target.text);
}

bool db_exists(const char *folder) {
    return disk_exists(path_join(folder, DB_FILE).text);
}

/* ---- Opening ---- */

static bool run_script(connection *link, const char *sql) {
    return sqlite3_exec(link->handle, sql, NULL, NULL, NULL) == SQLITE_OK;
}

static bool connect(connection *link, const char *name) {
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    return sqlite3_open_v2(name, &link->handle, flags, NULL) == SQLITE_OK &&
           sqlite3_busy_timeout(link->handle, BUSY_MILLISECONDS) == SQLITE_OK;
}

/* The version of a database is the number of migrations that it has had. -1 if it cannot be read. */
static int stored_version(connection *link) {
    sqlite3_stmt *statement = prepare(link, "PRAGMA user_version");
    int version = statement && sqlite3_step(statement) == SQLITE_ROW ? sqlite3_column_int(statement, 0) : -1;
    sqlite3_reset(statement);
    return version;
}

static bool is_migration(const embedded_file *file) {
    return embedded_name_in(file, "schema/migrations/") != NULL;
}

static int latest_version(void) {
    int count = 0;
    for (const embedded_file *file = embedded_files; file->name; file++)
        count += is_migration(file);
    return count;
}

/* All or nothing. The version is read inside the transaction, since another process may be migrating too. */
static bool migrate(connection *link) {
    bool good = run_script(link, "BEGIN IMMEDIATE");
    int stored = stored_version(link), version = 0;
    for (const embedded_file *file = embedded_files; good && file->name; file++)
        if (is_migration(file) && ++version > stored)
            good = run_script(link, file->bytes) &&
                   run_script(link, path_printf("PRAGMA user_version = %d", version).text);
    return good && run_script(link, "COMMIT");
}

static bool open_connections(db *base, const char *name) {
    connection *link = &base->writer;
    int version = connect(link, name) ? stored_version(link) : -1, latest = latest_version();
    if (version > latest) {
        fprintf(stderr, "emid: %s is of version %d, from a newer release; this one reads up to version %d\n",
                name, version, latest);
        return false;
    }
    bool good =
        version >= 0 &&
        run_script(link, "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;"
                         "PRAGMA journal_size_limit = 8388608") &&
        (version == latest || migrate(link));
    for (size_t i = 0; good && i < READERS; i++)
        good = connect(link = &base->readers[i], name);
    if (!good)
        fprintf(stderr, "emid: cannot open %s: %s\n", name, sqlite3_errmsg(link->handle));
    return good;
}

db *db_open(const char *folder) {
    db *base = calloc(1, sizeof *base);
    if (!base) {
        fprintf(stderr, "emid: %s\n", disk_reason(ENOMEM));
        return NULL;
    }
    pthread_mutex_init(&base->writing, NULL);
    pthread_mutex_init(&base->lending, NULL);
    pthread_cond_init(&base->returned, NULL);
    base->ballast = path_join(folder, "ballast");
    if (disk_free(folder) == 0)
        ballast_give_slice(base->ballast.text, BALLAST_FOR_DELETING); /* for the log and its index */
    if (open_connections(base, path_join(folder, DB_FILE).text))
        return base;
    db_close(base);
    return NULL;
}

static void disconnect(connection *link) {
    for (size_t i = 0; i < CACHED_STATEMENTS; i++)
        sqlite3_finalize(link->cache[i].statement);
    sqlite3_close(link->handle);
}

void db_close(db *base) {
    if (!base)
        return;
    for (size_t i = 0; i < READERS; i++)
        disconnect(&base->readers[i]);
    disconnect(&base->writer);
    free(base);
}
