#include "server/folder/damage.h"

#include "emi.h"
#include "server/folder/folder.h"
#include "server/folder/frames.h"
#include "server/folder/messages.h"
#include "server/folder/summary.h"
#include "server/folder/surface_file.h"
#include "server/util/digest.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

bool damage_note(damage *found, const char *name, const char *cause, ...) {
    path words;
    va_list arguments;
    va_start(arguments, cause);
    vsnprintf(words.text, sizeof words.text, cause, arguments);
    va_end(arguments);
    *found = (damage){.text = path_printf("%.400s %.400s", name, words.text)};
    return false;
}

bool damage_note_newer(damage *found, const char *name) {
    *found = (damage){.text = path_printf("%.400s is from a newer release", name), .newer = true};
    return false;
}

bool damage_note_errno(damage *found, const char *name) {
    if (errno == ENOENT)
        return damage_note(found, name, "is missing");
    if (errno == ENOTSUP)
        return damage_note_newer(found, name);
    if (errno == EBADMSG)
        return damage_note(found, name, "is damaged or cut short");
    return damage_note(found, name, "cannot be read: %s", disk_reason(errno));
}

/* ---- By a file's own contents. These leave the reason in errno: EBADMSG for damage. ---- */

static bool has_suffix(const char *name, const char *suffix) {
    size_t length = strlen(name), tail = strlen(suffix);
    return length >= tail && strcmp(name + length - tail, suffix) == 0;
}

static bool or_damaged(bool whole) {
    errno = EBADMSG;
    return whole;
}

static bool ends_with(const char *file, const char *end) {
    buffer tail = {0};
    bool whole = disk_read(file, strlen(end), &tail) && or_damaged(strcmp(tail.bytes, end) == 0);
    buffer_free(&tail);
    return whole;
}

static size_t count_lines(const char *text) {
    size_t count = 0;
    for (; *text; text++)
        count += *text == '\n';
    return count;
}

/* A table that was cut between two rows shows only against the summary that it was made from. */
static bool measures_are_whole(const char *folder) {
    buffer table = {0}, summary = {0};
    bool whole = disk_read(path_join(folder, FOLDER_MEASURES).text, SIZE_MAX, &table);
    if (whole) {
        char *again = disk_read(path_join(folder, FOLDER_SUMMARY).text, SIZE_MAX, &summary)
                          ? emi_measures_csv(summary.bytes)
                          : NULL;
        whole = or_damaged(again && count_lines(table.bytes) >= count_lines(again));
        free(again);
    }
    buffer_free(&table);
    buffer_free(&summary);
    return whole;
}

static bool record_is_whole(const char *folder, const char *name) {
    arena memory = {0};
    bool whole = strcmp(name, FOLDER_ROW) == 0 ? table_row_read(folder, &memory, &(table_row){0})
                                               : summary_read(folder, &memory, &(job_summary){0});
    arena_release(&memory);
    return or_damaged(whole);
}

static bool is_json(const char *file) {
    json_t *value = json_load_file(file, 0, NULL);
    bool whole = value != NULL;
    json_decref(value);
    return or_damaged(whole);
}

static bool contents_are_whole(const char *folder, const char *name) {
    path file = path_join(folder, name);
    if (has_suffix(name, ".vtu") || has_suffix(name, ".pvd"))
        return ends_with(file.text, "</VTKFile>\n");
    if (strcmp(name, FOLDER_SUMMARY) == 0 || strcmp(name, FOLDER_ROW) == 0)
        return record_is_whole(folder, name);
    if (strcmp(name, FOLDER_MEASURES) == 0)
        return measures_are_whole(folder);
    if (strcmp(name, FOLDER_JOB) == 0 || strcmp(name, FOLDER_CHECKPOINT_NOTE) == 0)
        return is_json(file.text);
    if (strcmp(name, FOLDER_CHECKPOINT) == 0)
        return or_damaged(disk_usage(file.text) > 0);
    if (strcmp(name, FOLDER_SURFACE) == 0)
        return surface_file_is_whole(file.text);
    return strcmp(name, FOLDER_FRAMES) != 0 || frames_read_reach(file.text, &(frames_reach){0});
}

/* ---- By a manifest ---- */

bool damage_check_entry(const char *folder, const manifest_entry *entry, check_depth depth, damage *found) {
    const char *name = entry->name;
    struct stat info;
    if (entry->version > manifest_version_of(name))
        return damage_note_newer(found, name);
    if (stat(path_join(folder, name).text, &info) != 0)
        return damage_note_errno(found, name);
    if (info.st_size != entry->size)
        return damage_note(found, name, "has %lld bytes, and was written with %lld", (long long)info.st_size,
                           (long long)entry->size);
    manifest_entry now = *entry;
    if (depth == CHECK_CONTENTS && !manifest_measure(folder, &now))
        return damage_note_errno(found, name);
    return now.checksum == entry->checksum || damage_note(found, name, "has changed since it was written");
}

bool damage_check_file(const char *folder, const manifest *list, const char *name, damage *found) {
    const manifest_entry *entry = manifest_find(list, name);
    if (entry)
        return damage_check_entry(folder, entry, CHECK_CONTENTS, found);
    if (!disk_exists(path_join(folder, name).text))
        return errno == ENOENT || errno == ENAMETOOLONG || damage_note_errno(found, name);
    return contents_are_whole(folder, name) || damage_note_errno(found, name);
}

/* Whether every snapshot that a .pvd file names is there. */
static bool series_is_complete(const char *folder, const char *series, damage *found) {
    static const char attribute[] = "file=\"";
    buffer text = {0};
    bool whole =
        disk_read(path_join(folder, series).text, SIZE_MAX, &text) || damage_note_errno(found, series);
    for (const char *at = text.bytes; whole && at && (at = strstr(at, attribute));) {
        at += strlen(attribute);
        path name = path_printf(FOLDER_RESULTS "/%.*s", (int)strcspn(at, "\""), at);
        whole = disk_exists(path_join(folder, name.text).text) || damage_note_errno(found, name.text);
    }
    buffer_free(&text);
    return whole;
}

bool damage_check_results(const char *folder, const manifest *list, check_depth depth, damage *found) {
    static const char prefix[] = FOLDER_RESULTS "/";
    FOR_EACH (entry, list->files)
        if (strncmp(entry->name, prefix, strlen(prefix)) == 0 &&
            !damage_check_entry(folder, entry, depth, found))
            return false;
    disk_listing entries = disk_list(path_join(folder, FOLDER_RESULTS).text);
    bool whole = entries.items || errno == ENOENT || damage_note_errno(found, FOLDER_RESULTS);
    FOR_EACH (entry, entries) {
        path name = path_join(FOLDER_RESULTS, entry->name);
        if (whole && !manifest_find(list, name.text))
            whole = damage_check_file(folder, list, name.text, found);
        if (whole && has_suffix(name.text, ".pvd"))
            whole = series_is_complete(folder, name.text, found);
    }
    free(entries.items);
    return whole;
}

bool damage_check_input(const char *file, const char *id, const char *name, damage *found) {
    digest now;
    if (!digest_file(file, &now))
        return damage_note_errno(found, name);
    return strcmp(now.hex, id) == 0 || damage_note(found, name, "has changed since it was uploaded");
}
