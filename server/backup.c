/* emid backup: a copy that is a data folder itself.
 *
 * The database is copied first, as of one moment, and then what it names. The backup's lock keeps the daemon
 * from removing any of that meanwhile. Jobs that were unfinished at that moment are queued in the copy, with
 * their traces and checkpoints. The copy gets its name only when it is whole. */
#include "server/commands.h"
#include "server/folder/folder.h"
#include "server/store/store.h"

#include <errno.h>
#include <libgen.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

static const double LOCK_WAIT = 600;

static bool copy_files(const store *source, const store *copy) {
    json_t *files = db_rows(copy->db, "SELECT id FROM uploads UNION SELECT id FROM job_files"), *file;
    bool done = files != NULL;
    for_each(file, files) {
        const char *id = text_of(file, "id");
        done = done && disk_copy(store_file(source, id).text, store_file(copy, id).text);
    }
    json_decref(files);
    return done && disk_sync(store_file(copy, "").text);
}

static bool refuse_missing(const char *folder) {
    fprintf(stderr, "emid: %s is missing; give the daemon's --config, or its --shared\n", folder);
    errno = ENOENT;
    return false;
}

static bool copy_jobs(const store *source, const store *copy) {
    json_t *jobs = db_rows(copy->db, "SELECT id, samples FROM jobs"), *job;
    bool done = jobs != NULL;
    for_each(job, jobs) {
        const char *id = text_of(job, "id");
        path from = store_job_folder(source, id), to = store_job_folder(copy, id);
        if (done && disk_exists(from.text))
            done = store_link_files(copy, id, path_join(to.text, FOLDER_FILES).text) &&
                   folder_copy_progress(from.text, to.text) && folder_copy_records(from.text, to.text) &&
                   disk_sync(to.text);
        else if (done && integer_of(job, "samples") > 0)
            done = refuse_missing(from.text);
    }
    json_decref(jobs);
    return done && disk_sync(store_job_folder(copy, "").text);
}

static bool forget_runs(const store *copy) {
    db_begin(copy->db);
    db_run(
        copy->db,
        "UPDATE jobs SET run = NULL, state = iif(state = 'running', 'queued', state) WHERE run IS NOT NULL");
    db_run(copy->db, "DELETE FROM runs");
    return db_commit(copy->db);
}

static bool fill_copy(const store *source, const path *folder) {
    config settings = *source->settings;
    settings.data = settings.shared = *folder;
    store copy;
    errno = EIO; /* if the database fails, it has logged why */
    if (!db_copy(source->db, folder->text) || !store_open(&copy, &settings))
        return false;
    bool done = forget_runs(&copy) && copy_files(source, &copy) && copy_jobs(source, &copy);
    int error = errno;
    store_close(&copy);
    errno = error;
    return done && disk_sync(folder->text);
}

static bool is_free(const char *target) {
    json_t *entries = disk_list(target);
    bool unused = entries ? json_array_size(entries) == 0 : !disk_exists(target);
    json_decref(entries);
    return unused;
}

int command_backup(const config *settings, const char *target) {
    path name = path_printf("%s", target);
    for (size_t length = strlen(name.text); length > 1 && name.text[length - 1] == '/';)
        name.text[--length] = '\0';
    if (!is_free(name.text)) {
        fprintf(stderr, "emid: %s exists; name a new or empty folder\n", target);
        return 1;
    }
    store source;
    if (!store_open_existing(&source, settings))
        return 1;
    path draft = path_printf("%s.partial-%d", name.text, (int)getpid());
    int lock = disk_lock(path_join(settings->data.text, STORE_BACKUP_LOCK).text, LOCK_EX, LOCK_WAIT);
    bool done = lock >= 0 && disk_make_folder(draft.text) && fill_copy(&source, &draft) &&
                rename(draft.text, name.text) == 0 && disk_sync(dirname(name.text));
    if (!done) {
        fprintf(stderr, "emid: cannot back up to %s: %s\n", target, disk_reason(errno));
        disk_remove(draft.text);
    }
    if (lock >= 0)
        close(lock);
    store_close(&source);
    return done ? 0 : 1;
}
