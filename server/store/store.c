#include "server/store/store.h"

#include "server/store/files.h"
#include "server/store/query.h"
#include "server/util/clock.h"
#include "server/util/digest.h"
#include "server/util/log.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static const double DAY = 86400;
/* In seconds: how long to wait for another backup to finish. */
static const double BACKUP_WAIT = 600;
/* The layout of the two marks: the id, and from version 2 on a second line, "version N". */
enum { MARK_VERSION = 2 };

static path subfolder(const store *data, const char *name) {
    return path_join(data->settings->shared.text, name);
}

static bool is_hex(const char *name, size_t length) {
    return strlen(name) == length && strspn(name, "0123456789abcdef") == length;
}

static bool make_folder(const char *name) {
    if (disk_make_folder(name))
        return true;
    fprintf(stderr, "emid: cannot make the folder %s: %s\n", name, disk_reason(errno));
    return false;
}

bool store_open(store *data, const config *settings) {
    *data = (store){.settings = settings};
    data->db = make_folder(settings->data.text) ? db_open(settings->data.text) : NULL;
    data->hold = data->db ? hold_create(settings, data->db) : NULL;
    if (data->hold && make_folder(subfolder(data, "jobs").text) &&
        make_folder(subfolder(data, "files").text) && make_folder(subfolder(data, "tmp").text))
        return true;
    store_close(data);
    return false;
}

bool store_open_existing(store *data, const config *settings) {
    if (db_exists(settings->data.text))
        return store_open(data, settings);
    fprintf(stderr, "emid: %s is not a data folder\n", settings->data.text);
    return false;
}

/* The mark is empty if there is none. False after a message if it is from a newer release. */
static bool read_mark(const path *name, identifier *mark) {
    static const char label[] = "\nversion ";
    buffer text = {0};
    const char *content = disk_read(name->text, SIZE_MAX, &text) ? text.bytes : "";
    const char *version = strstr(content, label);
    bool newer = version && strtol(version + strlen(label), NULL, 10) > MARK_VERSION;
    *mark = identifier_from(content);
    buffer_free(&text);
    if (newer)
        fprintf(stderr, "emid: %s is from a newer release\n", name->text);
    return !newer;
}

static bool write_mark(const path *name, identifier mark) {
    path content = path_printf("%s\nversion %d\n", mark.hex, MARK_VERSION);
    return disk_replace(name->text, content.text, strlen(content.text), DISK_DURABLE);
}

/* The marks are files and not locks, which NFS may lack and which would end with the daemon. A disk too full
 * for them must not keep the daemon from starting. */
bool store_claim(const store *data) {
    path own = path_join(data->settings->data.text, "identity"), claim = subfolder(data, "claimed-by");
    identifier self, claimant;
    if (!read_mark(&own, &self) || !read_mark(&claim, &claimant))
        return false;
    if (*claimant.hex && strcmp(claimant.hex, self.hex) != 0) {
        fprintf(
            stderr,
            "emid: %s belongs to another data folder than %s. To hand it over, and lose the uploads that this"
            " database does not name, delete %s\n",
            data->settings->shared.text, data->settings->data.text, claim.text);
        return false;
    }
    if (!*claimant.hex && (*self.hex || write_mark(&own, self = identifier_random())))
        write_mark(&claim, self);
    return true;
}

void store_hand_over(const store *data) {
    struct stat owner;
    if (geteuid() != 0 || stat(data->settings->data.text, &owner) != 0 || owner.st_uid == 0)
        return;
    const path made[] = {path_join(data->settings->data.text, DB_FILE), subfolder(data, "jobs"),
                         subfolder(data, "files"), subfolder(data, "tmp")};
    for (size_t i = 0; i < sizeof made / sizeof *made; i++)
        if (lchown(made[i].text, owner.st_uid, owner.st_gid) != 0)
            fprintf(stderr, "emid: cannot give %s to the data folder's owner: %s\n", made[i].text,
                    disk_reason(errno));
}

void store_close(store *data) {
    db_close(data->db);
    free(data->hold);
    *data = (store){.settings = data->settings};
}

path store_job_folder(const store *data, const char *job) {
    return path_join(subfolder(data, "jobs").text, job);
}

path store_file(const store *data, const char *id) {
    return path_join(subfolder(data, "files").text, id);
}

path store_scratch(const store *data) {
    return path_join(subfolder(data, "tmp").text, identifier_random().hex);
}

/* Removes only names that store_scratch could have given, in case the folder had another use before. */
void store_clear_scratch(const store *data) {
    path scratch = subfolder(data, "tmp");
    disk_listing entries = disk_list(scratch.text);
    FOR_EACH (entry, entries)
        if (is_hex(entry->name, sizeof(identifier) - 1))
            disk_remove(path_join(scratch.text, entry->name).text);
    free(entries.items);
}

bool store_keep_file(const store *data, const char *temporary, const char *id) {
    path kept = store_file(data, id);
    return (disk_exists(kept.text) || rename(temporary, kept.text) == 0) &&
           disk_sync(subfolder(data, "files").text);
}

void store_drop_damaged_file(const store *data, const char *id) {
    path kept = store_file(data, id);
    digest found;
    if (digest_file(kept.text, &found) && strcmp(found.hex, id) != 0)
        unlink(kept.text);
}

/* A copy that has lost its end makes way for the stored file. One that the store has lost is left out. */
static bool link_file(const store *data, const char *id, const char *folder) {
    path stored = store_file(data, id), copy = path_join(folder, id);
    if (!disk_exists(stored.text))
        return errno == ENOENT && disk_exists(subfolder(data, "files").text);
    if (disk_usage(copy.text) < disk_usage(stored.text))
        unlink(copy.text);
    return disk_link(stored.text, copy.text);
}

bool store_link_files(const store *data, const char *job, const char *folder) {
    arena memory = {0};
    file_binding_list files = files_bindings_of_job(data->db, &memory, job);
    bool done = files.items && disk_make_folder(folder);
    FOR_EACH (file, files)
        done = done && link_file(data, file->id, folder);
    arena_release(&memory);
    return done && (files.count == 0 || disk_sync(folder));
}

int64_t store_disk_of(const store *data, const char *owner) {
    return (int64_t)db_number(
        data->db,
        "SELECT (SELECT total(bytes + record_bytes) FROM jobs WHERE owner = ?1)"
        " + (SELECT total(length(CAST(vary_json AS BLOB))) FROM sweeps WHERE owner = ?1)"
        " + total(size) FROM"
        " (SELECT id, size FROM uploads WHERE owner = ?1 UNION"
        "  SELECT f.id, f.size FROM job_files f CROSS JOIN jobs j ON j.id = f.job"
        "  WHERE j.owner = ?1)",
        TEXT(owner));
}

bool store_is_over_quota(const store *data, const char *owner) {
    double quota = data->settings->user_disk;
    return quota > 0 && (double)store_disk_of(data, owner) > quota;
}

DEFINE_RECORD(stored_job,
    FIELD(stored_job, id),
    FIELD(stored_job, samples));

stored_job_list store_list_jobs(const store *data, arena *memory) {
    return db_rows(data->db, memory, stored_job, "SELECT id, samples FROM jobs");
}

/* A deleted job whose folder may still exist. */
typedef struct {
    int64_t revision;
    const char *job;
    bool busy; /* the run that had claimed it has not ended */
} removal_row;
DECLARE_RECORD(removal_row);

DEFINE_RECORD(removal_row,
    FIELD(removal_row, revision),
    FIELD(removal_row, job),
    FIELD(removal_row, busy));

/* Moving a folder away first keeps a worker that is still in it from adding files. The row is kept while the
 * job's run lasts, since the scheduler may yet be making the folder. */
static void purge_folders(const store *data, const char *bin) {
    arena memory = {0};
    removal_row_list removals =
        db_rows(data->db, &memory, removal_row,
                "SELECT revision, job, EXISTS (SELECT 1 FROM runs WHERE id = run) AS busy"
                " FROM removals WHERE folder_remains");
    json_t *finished = arena_keep(&memory, json_array());
    FOR_EACH (removal, removals) {
        path folder = store_job_folder(data, removal->job);
        bool gone = rename(folder.text, path_join(bin, removal->job).text) == 0 || disk_remove(folder.text);
        if (gone && !removal->busy)
            json_array_append_new(finished, json_integer(removal->revision));
    }
    if (json_array_size(finished) && disk_remove(bin) && disk_sync(subfolder(data, "jobs").text))
        db_run(data->db,
               "UPDATE removals SET folder_remains = 0 WHERE revision IN (SELECT value FROM json_each(?1))",
               JSON(finished));
    arena_release(&memory);
}

/* The transaction keeps out a submission that is about to name one of the files. */
static void purge_files(const store *data) {
    arena memory = {0};
    json_t *ids = arena_keep(&memory, json_array());
    disk_listing entries = disk_list(subfolder(data, "files").text);
    FOR_EACH (entry, entries)
        if (is_hex(entry->name, sizeof(digest) - 1))
            json_array_append_new(ids, json_string(entry->name));
    free(entries.items);
    if (json_array_size(ids)) {
        db_begin(data->db);
        file_id_list unused = files_unused(data->db, &memory, ids);
        FOR_EACH (file, unused)
            unlink(store_file(data, file->id).text);
        db_rollback(data->db);
    }
    arena_release(&memory);
}

int store_pause_purging(const store *data) {
    return disk_lock(path_join(data->settings->data.text, STORE_BACKUP_LOCK).text, LOCK_EX, BACKUP_WAIT);
}

void store_purge(const store *data) {
    int lock = disk_lock(path_join(data->settings->data.text, STORE_BACKUP_LOCK).text, LOCK_SH, 0);
    if (lock < 0)
        return;
    path bin = store_scratch(data);
    disk_make_folder(bin.text);
    purge_folders(data, bin.text);
    disk_remove(bin.text);
    purge_files(data);
    close(lock);
    db_restore_ballast(data->db);
}

void store_purge_after_run(const store *data, const char *run) {
    if (db_number(data->db, "SELECT count(*) FROM removals WHERE folder_remains AND run = ?1", TEXT(run)) > 0)
        store_purge(data);
}

void store_expire(const store *data) {
    const config *settings = data->settings;
    double now = clock_wall();
    int jobs = 0, uploads = 0;
    db_begin(data->db);
    if (settings->keep_jobs > 0)
        jobs =
            db_run(data->db,
                   "DELETE FROM jobs WHERE state IN ('succeeded', 'failed', 'cancelled') AND finished_at < ?1"
                   " AND (sweep IS NULL OR sweep NOT IN (SELECT sweep FROM jobs WHERE sweep IS NOT NULL"
                   " AND coalesce(finished_at, ?1) >= ?1))",
                   REAL(now - settings->keep_jobs));
    if (settings->keep_uploads > 0)
        uploads = db_run(data->db,
                         "DELETE FROM uploads WHERE created_at < ?1 AND NOT EXISTS (SELECT 1 FROM job_files f"
                         " JOIN jobs j ON j.id = f.job WHERE f.id = uploads.id AND j.owner = uploads.owner)",
                         REAL(now - settings->keep_uploads));
    db_run(data->db, "DELETE FROM idempotency WHERE created_at < ?1", REAL(now - 7 * DAY));
    db_run(data->db, "DELETE FROM removals WHERE NOT folder_remains AND created_at < ?1",
           REAL(now - 30 * DAY));
    if (db_commit(data->db) && jobs + uploads > 0)
        log_event(LOG_INFO, "expired", "{si si}", "jobs", jobs, "uploads", uploads);
    store_purge(data);
}
