#include "server/folder/folder.h"

#include "server/folder/trace.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

void folder_forget_summary(const char *folder) {
    disk_remove(path_join(folder, FOLDER_MANIFEST).text);
    disk_remove(path_join(folder, FOLDER_SUMMARY).text);
    disk_remove(path_join(folder, FOLDER_ROW).text);
    disk_remove(path_join(folder, FOLDER_MEASURES).text);
    disk_remove(path_join(folder, FOLDER_STATE).text);
}

bool folder_forget_progress(const char *folder) {
    static const char *const NAMES[] = {FOLDER_CHECKPOINT, FOLDER_CHECKPOINT_TRACE, FOLDER_TRACE,
                                        FOLDER_FRAMES, NULL};
    bool done = true;
    for (const char *const *name = NAMES; done && *name; name++)
        done = disk_remove(path_join(folder, *name).text);
    return done;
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
    disk_listing entries = disk_list(folder);
    int64_t total = 0;
    FOR_EACH (entry, entries) {
        const char *name = entry->name;
        bool checkpoint = strncmp(name, FOLDER_CHECKPOINT, strlen(FOLDER_CHECKPOINT)) == 0 ||
                          strncmp(name, FOLDER_STATE, strlen(FOLDER_STATE)) == 0;
        if (strcmp(name, FOLDER_FILES) != 0 && (with_checkpoint || !checkpoint))
            total += disk_usage(path_join(folder, name).text);
    }
    free(entries.items);
    return total;
}

/* A file that a worker has just renamed away was a temporary one, and is not needed. */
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

static const char *const RECORDS[] = {FOLDER_JOB,   FOLDER_LOG,      FOLDER_SUMMARY,
                                      FOLDER_ROW,   FOLDER_MEASURES, FOLDER_MANIFEST,
                                      FOLDER_STATE, FOLDER_SEARCH,   NULL};

bool folder_copy_records(const char *from, const char *to) {
    bool done = true;
    for (const char *const *name = RECORDS; done && *name; name++)
        done = copy_if_there(from, to, *name);
    return done;
}

/* The checkpoint goes first, so that all the rest is at least as far on. */
bool folder_copy_progress(const char *from, const char *to) {
    static const char *const left_out[] = {
        FOLDER_FILES,   FOLDER_JOB_RECORD, FOLDER_ORDER,           FOLDER_STATUS,
        FOLDER_OUTCOME, FOLDER_CHECKPOINT, FOLDER_CHECKPOINT_NOTE, NULL};
    bool done = copy_if_there(from, to, FOLDER_CHECKPOINT) && copy_if_there(from, to, FOLDER_CHECKPOINT_NOTE);
    disk_listing entries = disk_list(from);
    FOR_EACH (entry, entries) {
        const char *name = entry->name;
        if (done && !is_among(name, left_out) && !is_among(name, RECORDS))
            done = copy_if_there(from, to, name);
    }
    free(entries.items);
    return done;
}
