/* One connection writes, under a mutex; a few more read, each lent to a thread for one query. Statements are
 * prepared once for each connection, and found again by the address of their text.
 *
 * A ballast file beside the database is deleted when the disk fills, which leaves room to record that jobs
 * have failed and that users have deleted some. */
#include "server/store/db.h"

#include "server/util/disk.h"
#include "server/util/embedded.h"
#include "server/util/log.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum { READERS = 4, CACHED_STATEMENTS = 128, BALLAST_BYTES = 4 << 20, BUSY_MILLISECONDS = 10000 };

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
    bool doomed; /* a statement of the open transaction failed */
    atomic_uint_fast64_t generation;
};

static _Thread_local const db *transaction_of_thread;
static _Thread_local db_failure failure_of_thread;

static void note_failure(db *store, connection *link, const char *sql) {
    int code = sqlite3_errcode(link->handle);
    bool full =
        code == SQLITE_FULL || (code == SQLITE_IOERR && disk_is_full(sqlite3_system_errno(link->handle)));
    log_event(LOG_ERROR, "database", "{ss ss}", "message", sqlite3_errmsg(link->handle), "statement", sql);
    if (full)
        unlink(store->ballast.text);
    if (failure_of_thread != DB_FULL)
        failure_of_thread = full ? DB_FULL : DB_FAILED;
    if (link == &store->writer)
        store->doomed = true;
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

static int bind_value(sqlite3_stmt *statement, int index, const db_value *value) {
    const json_t *json = value->pointer;
    if (value->kind == DB_INTEGER)
        return sqlite3_bind_int64(statement, index, value->integer);
    if (value->kind == DB_REAL)
        return sqlite3_bind_double(statement, index, value->real);
    if (value->kind == DB_TEXT)
        return sqlite3_bind_text(statement, index, value->pointer, -1, SQLITE_STATIC);
    if (!json || json_is_null(json))
        return sqlite3_bind_null(statement, index);
    char *text = value_exact_text(json);
    return text ? sqlite3_bind_text(statement, index, text, -1, free) : SQLITE_NOMEM;
}

static json_t *read_column(sqlite3_stmt *statement, int column, bool is_json) {
    int type = sqlite3_column_type(statement, column);
    if (type == SQLITE_INTEGER)
        return json_integer(sqlite3_column_int64(statement, column));
    if (type == SQLITE_FLOAT)
        return value_number(sqlite3_column_double(statement, column));
    if (type == SQLITE_NULL)
        return json_null();
    const char *text = (const char *)sqlite3_column_text(statement, column);
    return is_json ? json_loads(text, JSON_DECODE_ANY, NULL) : json_string(text);
}

static json_t *read_row(sqlite3_stmt *statement) {
    static const char suffix[] = "_json";
    json_t *row = json_object();
    for (int column = 0; row && column < sqlite3_column_count(statement); column++) {
        const char *name = sqlite3_column_name(statement, column);
        size_t length = strlen(name), stem = length - (sizeof suffix - 1);
        bool is_json = length >= sizeof suffix && strcmp(name + stem, suffix) == 0;
        if (json_object_setn_new(row, name, is_json ? stem : length,
                                 read_column(statement, column, is_json))) {
            json_decref(row);
            row = NULL;
        }
    }
    return row;
}

/* `rows` may be NULL for a statement that gives none. */
static bool execute(db *store, connection *link, const char *sql, const db_value *values, json_t *rows) {
    sqlite3_stmt *statement = prepare(link, sql);
    int code = statement ? SQLITE_OK : SQLITE_ERROR;
    for (int i = 0; code == SQLITE_OK && values && values[i].kind != DB_END; i++)
        code = bind_value(statement, i + 1, &values[i]);
    while (code == SQLITE_OK && (code = sqlite3_step(statement)) == SQLITE_ROW)
        code = json_array_append_new(rows, read_row(statement)) == 0 ? SQLITE_OK : SQLITE_NOMEM;
    if (code != SQLITE_DONE)
        note_failure(store, link, sql);
    if (statement) {
        sqlite3_reset(statement);
        sqlite3_clear_bindings(statement);
    }
    return code == SQLITE_DONE;
}

static connection *borrow_reader(db *store) {
    pthread_mutex_lock(&store->lending);
    size_t index = 0;
    while (store->readers[index].lent) {
        index = (index + 1) % READERS;
        if (index == 0)
            pthread_cond_wait(&store->returned, &store->lending);
    }
    store->readers[index].lent = true;
    pthread_mutex_unlock(&store->lending);
    return &store->readers[index];
}

static void return_reader(db *store, connection *link) {
    pthread_mutex_lock(&store->lending);
    link->lent = false;
    pthread_cond_signal(&store->returned);
    pthread_mutex_unlock(&store->lending);
}

json_t *db_query(db *store, const char *sql, const db_value *values) {
    bool writing = transaction_of_thread == store;
    connection *link = writing ? &store->writer : borrow_reader(store);
    json_t *rows = json_array();
    bool done = !(writing && store->doomed) && execute(store, link, sql, values, rows);
    if (!writing)
        return_reader(store, link);
    if (done)
        return rows;
    json_decref(rows);
    return NULL;
}

json_t *db_first(json_t *rows) {
    json_t *row = json_incref(json_array_get(rows, 0));
    json_decref(rows);
    return row;
}

double db_first_number(json_t *rows) {
    double number = json_number_value(json_object_iter_value(json_object_iter(json_array_get(rows, 0))));
    json_decref(rows);
    return number;
}

int db_change(db *store, const char *sql, const db_value *values) {
    bool alone = transaction_of_thread != store;
    if (alone)
        db_begin(store);
    bool done = !store->doomed && execute(store, &store->writer, sql, values, NULL);
    int changes = done ? sqlite3_changes(store->writer.handle) : -1;
    return alone && !db_commit(store) ? -1 : changes;
}

void db_begin(db *store) {
    pthread_mutex_lock(&store->writing);
    transaction_of_thread = store;
    store->doomed = false;
    execute(store, &store->writer, "BEGIN IMMEDIATE", NULL, NULL);
}

void db_rollback(db *store) {
    if (!sqlite3_get_autocommit(store->writer.handle))
        execute(store, &store->writer, "ROLLBACK", NULL, NULL);
    transaction_of_thread = NULL;
    pthread_mutex_unlock(&store->writing);
}

bool db_commit(db *store) {
    bool done = !store->doomed && execute(store, &store->writer, "COMMIT", NULL, NULL);
    if (done)
        store->generation++;
    db_rollback(store);
    return done;
}

db_failure db_take_failure(void) {
    db_failure failure = failure_of_thread;
    failure_of_thread = DB_FINE;
    return failure;
}

uint64_t db_generation(const db *store) {
    return store->generation;
}

void db_restore_ballast(db *store) {
    int descriptor = open(store->ballast.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (descriptor < 0)
        return;
    if (disk_free(store->ballast.text) < 2.0 * BALLAST_BYTES || posix_fallocate(descriptor, 0, BALLAST_BYTES))
        unlink(store->ballast.text);
    close(descriptor);
}

bool db_copy(db *store, const char *folder) {
    path target = path_join(folder, DB_FILE);
    json_t *nothing = db_rows(store, "VACUUM INTO ?1", TEXT(target.text));
    bool done = nothing != NULL;
    json_decref(nothing);
    return done && disk_sync(target.text);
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

static bool open_connections(db *store, const char *name) {
    connection *link = &store->writer;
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
        good = connect(link = &store->readers[i], name);
    if (!good)
        fprintf(stderr, "emid: cannot open %s: %s\n", name, sqlite3_errmsg(link->handle));
    return good;
}

db *db_open(const char *folder) {
    db *store = calloc(1, sizeof *store);
    if (!store) {
        fprintf(stderr, "emid: %s\n", disk_reason(ENOMEM));
        return NULL;
    }
    pthread_mutex_init(&store->writing, NULL);
    pthread_mutex_init(&store->lending, NULL);
    pthread_cond_init(&store->returned, NULL);
    store->ballast = path_join(folder, "ballast");
    if (open_connections(store, path_join(folder, DB_FILE).text))
        return store;
    db_close(store);
    return NULL;
}

static void disconnect(connection *link) {
    for (size_t i = 0; i < CACHED_STATEMENTS; i++)
        sqlite3_finalize(link->cache[i].statement);
    sqlite3_close(link->handle);
}

void db_close(db *store) {
    if (!store)
        return;
    for (size_t i = 0; i < READERS; i++)
        disconnect(&store->readers[i]);
    disconnect(&store->writer);
    free(store);
}
