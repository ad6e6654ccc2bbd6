#include "server/worker/inventory.h"

#include "server/folder/folder.h"
#include "server/folder/frames.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static uint64_t inode_of(const inventory *files, const char *name) {
    struct stat info;
    return stat(path_join(files->folder, name).text, &info) == 0 ? info.st_ino : 0;
}

/* Frames of a newer release are left alone, whatever they hold. */
static bool frames_reach_checkpoint(const inventory *files, damage *found) {
    frames_reach reach;
    if (files->list.frame_time < 0)
        return true;
    if (!frames_read_reach(path_join(files->folder, FOLDER_FRAMES).text, &reach) && errno == ENOTSUP)
        return true;
    return frames_cover(&reach, files->list.frame_time) ||
           damage_note(found, FOLDER_FRAMES, "ends before the checkpoint");
}

/* A snapshot is named by its quantity and its step. The other results are written again as the job goes on.
 */
static bool is_snapshot(const char *name) {
    return strchr(name, '_') != NULL;
}

static path series_of(const char *snapshot) {
    return path_printf("%.*s.pvd", (int)strcspn(snapshot, "_"), snapshot);
}

static bool is_result(const disk_entry *entry) {
    return !entry->folder && entry->name[0] != '.';
}

bool inventory_begin(inventory *files) {
    disk_listing entries = disk_list(path_join(files->folder, FOLDER_RESULTS).text);
    emi_pool *pool = &files->memory.pool;
    manifest_entry_list *found = &files->inherited.files;
    *found = (manifest_entry_list){.items = emi_pool_new(pool, manifest_entry, entries.count + 1)};
    FOR_EACH (entry, entries) {
        path name = path_join(FOLDER_RESULTS, entry->name);
        if (found->items && is_result(entry) && is_snapshot(name.text) &&
            !manifest_find(&files->list, name.text))
            found->items[found->count++] = (manifest_entry){.name = emi_pool_string(pool, name.text),
                                                            .inode = inode_of(files, name.text)};
    }
    bool done = entries.items && !pool->failed;
    free(entries.items);
    if (!done)
        found->count = 0;
    manifest_sort(&files->inherited);
    return done;
}

static void forget_series(inventory *files) {
    size_t kept = 0;
    FOR_EACH (entry, files->list.files)
        if (is_snapshot(entry->name))
            files->list.files.items[kept++] = *entry;
    files->list.files.count = kept;
}

/* Snapshots from after the checkpoint have changed their series, and this run writes both again. */
bool inventory_resume(inventory *files, damage *found) {
    manifest_read(files->folder, FOLDER_CHECKPOINT_FILES, &files->memory, &files->list);
    if (!inventory_begin(files))
        return damage_note_errno(found, FOLDER_RESULTS);
    if (files->inherited.files.count)
        forget_series(files);
    return damage_check_results(files->folder, &files->list, CHECK_CONTENTS, found) &&
           frames_reach_checkpoint(files, found);
}

void inventory_clear(inventory *files) {
    arena_release(&files->memory);
    *files = (inventory){.folder = files->folder, .job = files->job};
}

/* The list that was read is not one that can grow, so the first addition moves it. */
static manifest_entry *append(inventory *files, const char *name) {
    manifest_entry_list *list = &files->list.files;
    emi_pool *pool = &files->memory.pool;
    bool moving = files->capacity == 0;
    manifest_entry *items =
        emi_pool_grow(pool, moving ? NULL : list->items, &files->capacity, list->count + 1, sizeof *items);
    errno = ENOMEM;
    if (!items)
        return NULL;
    if (moving && list->count)
        memcpy(items, list->items, list->count * sizeof *items);
    list->items = items;
    items[list->count] = (manifest_entry){.name = emi_pool_string(pool, name)};
    return items[list->count].name ? &items[list->count++] : NULL;
}

/* The first `sorted` entries are in order, and the rest have other names than this. */
static manifest_entry *find(const inventory *files, size_t sorted, const char *name) {
    return manifest_find(&(manifest){.files = {files->list.files.items, sorted}}, name);
}

static bool record(inventory *files, size_t sorted, manifest_entry known) {
    manifest_entry *entry = find(files, sorted, known.name);
    entry = entry ? entry : append(files, known.name);
    if (!entry)
        return false;
    known.name = entry->name;
    *entry = known;
    return true;
}

/* A file that is not whole by its contents stays off the list, where every check will find that again. It is
 * measured first, so that it cannot be cut between the two unseen. */
static bool measure(inventory *files, size_t sorted, const char *name) {
    manifest_entry now = {.name = name};
    if (!manifest_measure(files->folder, &now))
        return errno == ENOENT;
    return !damage_check_file(files->folder, &(manifest){0}, name, &(damage){0}) ||
           record(files, sorted, now);
}

static bool take_in(inventory *files, size_t sorted, const char *name) {
    return find(files, sorted, name) || measure(files, sorted, name);
}

/* One that this run may yet write again is not new until it has. */
static bool is_new_snapshot(const inventory *files, size_t sorted, const char *name) {
    const manifest_entry *inherited = manifest_find(&files->inherited, name);
    return is_snapshot(name) && !find(files, sorted, name) &&
           (!inherited || inherited->inode != inode_of(files, name));
}

/* The entries are in order of name, so those of one series come together. */
bool inventory_look(inventory *files) {
    size_t sorted = files->list.files.count;
    disk_listing entries = disk_list(path_join(files->folder, FOLDER_RESULTS).text);
    bool done = entries.items != NULL;
    path last_series = {""};
    FOR_EACH (entry, entries) {
        path name = path_join(FOLDER_RESULTS, entry->name);
        if (!done || !is_result(entry) || !is_new_snapshot(files, sorted, name.text))
            continue;
        path series = series_of(name.text);
        done = (strcmp(series.text, last_series.text) == 0 || measure(files, sorted, series.text)) &&
               measure(files, sorted, name.text);
        last_series = series;
    }
    free(entries.items);
    manifest_sort(&files->list);
    return done;
}

static bool take_in_all_results(inventory *files) {
    size_t sorted = files->list.files.count;
    disk_listing entries = disk_list(path_join(files->folder, FOLDER_RESULTS).text);
    bool done = entries.items != NULL;
    FOR_EACH (entry, entries)
        if (done && is_result(entry))
            done = take_in(files, sorted, path_join(FOLDER_RESULTS, entry->name).text);
    free(entries.items);
    manifest_sort(&files->list);
    return done;
}

static bool keep_if_whole(const inventory *files, const manifest_entry *entry, check_depth depth,
                          damage *found) {
    if (!entry->name || damage_check_entry(files->folder, entry, depth, found))
        return true;
    disk_remove(path_join(files->folder, entry->name).text);
    return false;
}

static bool has_every_series(const inventory *files, manifest_entry_list results, damage *found) {
    FOR_EACH (entry, results) {
        path series = series_of(entry->name);
        if (is_snapshot(entry->name) && !disk_exists(path_join(files->folder, series.text).text))
            return damage_note_errno(found, series.text);
    }
    return true;
}

bool inventory_check(inventory *files, bool finished, damage *found) {
    check_depth depth = finished ? CHECK_CONTENTS : CHECK_SIZES;
    bool whole = keep_if_whole(files, &files->job, depth, found);
    whole &= keep_if_whole(files, &files->surface, depth, found);
    whole &= keep_if_whole(files, &files->frames, depth, found);
    whole &= damage_check_entry(files->folder, &files->samples, depth, found);
    FOR_EACH (entry, files->list.files)
        whole &= keep_if_whole(files, entry, depth, found);
    return whole && (!finished || (damage_check_results(files->folder, &files->list, CHECK_SIZES, found) &&
                                   has_every_series(files, files->list.files, found) &&
                                   has_every_series(files, files->inherited.files, found)));
}

/* This list is not synced: without it, the snapshots are still checked by their contents. */
bool inventory_save(inventory *files, int64_t samples, double frame_time) {
    files->list.samples = samples;
    files->list.frame_time = frame_time;
    return manifest_write(files->folder, FOLDER_CHECKPOINT_FILES, &files->list, DISK_VOLATILE);
}

static bool seal_file(inventory *files, size_t sorted, const char *name) {
    const manifest_entry *known[] = {&files->job, &files->surface, &files->frames};
    for (size_t i = 0; i < sizeof known / sizeof known[0]; i++)
        if (known[i]->name && strcmp(known[i]->name, name) == 0)
            return record(files, sorted, *known[i]);
    return take_in(files, sorted, name);
}

/* The mark is read from the disk. If that has another trace than was written, the mark must not fit it. */
static uint32_t mark_of(const inventory *files, const trace *log) {
    uint32_t mark = trace_mark(log, log->count);
    return damage_check_entry(files->folder, &files->samples, CHECK_CONTENTS, &(damage){0}) ? mark : ~mark;
}

bool inventory_seal(inventory *files, const trace *log) {
    bool done = inventory_look(files) && take_in_all_results(files);
    size_t sorted = files->list.files.count;
    for (const char *const *name = MANIFEST_NAMES; done && *name; name++)
        done = seal_file(files, sorted, *name);
    done = done && record(files, sorted, files->samples);
    manifest_sort(&files->list);
    files->list.samples = log->count;
    files->list.trace_mark = mark_of(files, log);
    return done && manifest_write(files->folder, FOLDER_MANIFEST, &files->list, DISK_DURABLE);
}
