#include "server/folder/folder.h"

#include "server/folder/trace.h"
#include "server/util/value.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

json_t *folder_read(const char *folder, const char *name) {
    json_t *message = disk_read_json(path_join(folder, name).text);
    if (integer_of(message, "version") <= FOLDER_VERSION)
        return message;
    json_decref(message);
    return NULL;
}

json_t *folder_read_of_run(const char *folder, const char *name, const char *run) {
    /* Opening the folder makes NFS forget that the file was missing a moment ago. */
    int descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor >= 0)
        close(descriptor);
    json_t *message = folder_read(folder, name);
    if (text_is(message, "run", run))
        return message;
    json_decref(message);
    return NULL;
}

bool folder_write(const char *folder, const char *name, json_t *message, disk_durability durability) {
    json_object_set_new(message, "version", json_integer(FOLDER_VERSION));
    bool done = disk_replace_json(path_join(folder, name).text, message, durability);
    json_decref(message);
    return done;
}

void folder_forget_summary(const char *folder) {
    disk_remove(path_join(folder, FOLDER_SUMMARY).text);
    disk_remove(path_join(folder, FOLDER_ROW).text);
    disk_remove(path_join(folder, FOLDER_MEASURES).text);
}

int64_t folder_samples(const char *folder) {
    trace log;
    int64_t count = trace_open(&log, path_join(folder, FOLDER_TRACE).text) ? log.count : 0;
    trace_close(&log);
    return count;
}

static bool is_among(const char *name, const char *const *names) {
    while (*names && strcmp(name, *names) != 0)
        names++;
    return *names != NULL;
}

int64_t folder_bytes(const char *folder, bool with_checkpoint) {
    json_t *entries = disk_list(folder), *entry;
    int64_t total = 0;
    for_each(entry, entries) {
        const char *name = text_of(entry, "name");
        bool checkpoint = strncmp(name, FOLDER_CHECKPOINT, strlen(FOLDER_CHECKPOINT)) == 0;
        if (strcmp(name, FOLDER_FILES) != 0 && (with_checkpoint || !checkpoint))
            total += disk_usage(path_join(folder, name).text);
    }
    json_decref(entries);
    return total;
}

/* A file that a worker has just renamed away was a draft, and is not missed. */
static bool copy_if_there(const char *from, const char *to, const char *name) {
    path source = path_join(from, name), target = path_join(to, name);
    for (int attempt = 0; attempt < 10; attempt++) {
        if (disk_copy(source.text, target.text))
            return true;
        if (errno != ENOENT)
            return false;
        if (!disk_exists(source.text))
            return true;
        disk_remove(target.text);
    }
    return false;
}

static const char *const RECORDS[] = {FOLDER_JOB, FOLDER_LOG,      FOLDER_SUMMARY,
                                      FOLDER_ROW, FOLDER_MEASURES, NULL};

bool folder_copy_records(const char *from, const char *to) {
    bool done = true;
    for (const char *const *name = RECORDS; done && *name; name++)
        done = copy_if_there(from, to, *name);
    return done;
}

/* The checkpoint goes first, so that all the rest is at least as far on. */
bool folder_copy_progress(const char *from, const char *to) {
    static const char *const left_out[] = {
        FOLDER_FILES,      FOLDER_ORDER,           FOLDER_STATUS, FOLDER_OUTCOME,
        FOLDER_CHECKPOINT, FOLDER_CHECKPOINT_NOTE, NULL};
    bool done = copy_if_there(from, to, FOLDER_CHECKPOINT) && copy_if_there(from, to, FOLDER_CHECKPOINT_NOTE);
    json_t *entries = disk_list(from), *entry;
    for_each(entry, entries) {
        const char *name = text_of(entry, "name");
        if (done && !is_among(name, left_out) && !is_among(name, RECORDS))
            done = copy_if_there(from, to, name);
    }
    json_decref(entries);
    return done;
}
