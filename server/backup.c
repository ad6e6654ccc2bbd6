/* emid backup: a copy that is a data folder itself.
 *
 * The database is copied first, as of one moment, and then what it names. The backup's lock keeps the daemon
 * from removing any of that meanwhile. Jobs that were unfinished at that moment are queued in the copy, with
 * their traces and checkpoints. The copy gets its name only when it is whole. */
#include "server/commands.h"
#include "server/folder/folder.h"
#include "server/store/files.h"
#include "server/store/integrity.h"
#include "server/store/runs.h"
#include "server/store/store.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool copy_files(const store *source, const store *copy) {
    arena memory = {0};
    file_id_list files = files_in_use(copy->db, &memory);
    bool done = files.items != NULL;
    FOR_EACH (file, files) {
        path from = store_file(source, file->id);
        done = done && (disk_copy(from.text, store_file(copy, file->id).text) || !disk_exists(from.text));
    }
    arena_release(&memory);
    return done && disk_sync(store_file(copy, "").text);
}

static bool refuse_missing(const char *folder) {
    fprintf(stderr, "emid: %s is missing; give the daemon's --config, or its --shared\n", folder);
    errno = ENOENT;
    return false;
}

static bool copy_jobs(const store *source, const store *copy) {
    arena memory = {0};
    stored_job_list jobs = store_list_jobs(copy, &memory);
    bool done = jobs.items != NULL;
    FOR_EACH (job, jobs) {
        const char *id = job->id;
        path from = store_job_folder(source, id), to = store_job_folder(copy, id);
        if (done && disk_exists(from.text))
            done = store_link_files(copy, id, path_join(to.text, FOLDER_FILES).text) &&
                   folder_copy_progress(from.text, to.text) && folder_copy_records(from.text, to.text) &&
                   disk_sync(to.text);
        else if (done && job->samples > 0)
            done = refuse_missing(from.text);
    }
    arena_release(&memory);
    return done && disk_sync(store_job_folder(copy, "").text);
}

/* Files that are not whole are copied as they are, named on standard error and counted in `damaged`. */
static bool fill_copy(const store *source, const path *folder, int *damaged) {
    config settings = *source->settings;
    settings.data = settings.shared = *folder;
    store copy;
    errno = EIO; /* if the database fails, it has logged why */
    if (!db_copy(source->db, folder->text) || !store_open(&copy, &settings))
        return false;
    bool done = runs_forget_all(copy.db) && copy_files(source, &copy) && copy_jobs(source, &copy);
    int error = errno;
    *damaged = done ? integrity_report(&copy, stderr, &(int){0}) : 0;
    store_close(&copy);
    errno = error;
    return done && disk_sync(folder->text);
}

static bool is_free(const char *target) {
    disk_listing entries = disk_list(target);
    bool unused = entries.items ? entries.count == 0 : !disk_exists(target);
    free(entries.items);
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
    path partial = path_printf("%s.partial-%d", name.text, (int)getpid());
    int lock = store_pause_purging(&source), damaged = 0;
    bool done = lock >= 0 && disk_make_folder(partial.text) && fill_copy(&source, &partial, &damaged) &&
                rename(partial.text, name.text) == 0 && disk_sync(dirname(name.text));
    if (!done) {
        fprintf(stderr, "emid: cannot back up to %s: %s\n", target, disk_reason(errno));
        disk_remove(partial.text);
    } else if (damaged) {
        fprintf(stderr, "emid: the backup is in %s, but the files above are not whole\n", target);
    }
    if (lock >= 0)
        close(lock);
    store_close(&source);
    return done && !damaged ? 0 : 1;
}
