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

bool inventory_resume(inventory *files, damage *found) {
    manifest_read(files->folder, FOLDER_CHECKPOINT_FILES, &files->memory, &files->list);
    FOR_EACH (entry, files->list.files)
        entry->inode = inode_of(files, entry->name);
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
static bool take_in(inventory *files, size_t sorted, const char *name) {
    const manifest_entry *entry = find(files, sorted, name);
    if (entry && entry->inode == inode_of(files, name))
        return true;
    manifest_entry now = {.name = name};
    if (!manifest_measure(files->folder, &now))
        return errno == ENOENT;
    return !damage_check_file(files->folder, &(manifest){0}, name, &(damage){0}) ||
           record(files, sorted, now);
}

/* A snapshot is named by its quantity and its step. The other results are written again as the job goes on.
 */
static bool is_snapshot(const char *name) {
    return strchr(name, '_') != NULL;
}

static bool take_in_results(inventory *files, bool all) {
    size_t sorted = files->list.files.count;
    disk_listing entries = disk_list(path_join(files->folder, FOLDER_RESULTS).text);
    bool done = entries.items != NULL;
    FOR_EACH (entry, entries)
        if (done && !entry->folder && entry->name[0] != '.' && (all || is_snapshot(entry->name)))
            done = take_in(files, sorted, path_join(FOLDER_RESULTS, entry->name).text);
    free(entries.items);
    manifest_sort(&files->list);
    return done;
}

bool inventory_look(inventory *files) {
    return take_in_results(files, false);
}

static bool keep_if_whole(const inventory *files, const manifest_entry *entry, check_depth depth,
                          damage *found) {
    if (!entry->name || damage_check_entry(files->folder, entry, depth, found))
        return true;
    disk_remove(path_join(files->folder, entry->name).text);
    return false;
}

static bool has_every_series(const inventory *files, damage *found) {
    FOR_EACH (entry, files->list.files) {
        path series = path_printf("%.*s.pvd", (int)strcspn(entry->name, "_"), entry->name);
        if (!disk_exists(path_join(files->folder, series.text).text))
            return damage_note_errno(found, series.text);
    }
    return true;
}

bool inventory_check(inventory *files, bool finished, damage *found) {
    check_depth depth = finished ? CHECK_CONTENTS : CHECK_SIZES;
    bool whole = keep_if_whole(files, &files->job, depth, found);
    whole &= keep_if_whole(files, &files->surface, depth, found);
    whole &= keep_if_whole(files, &files->frames, depth, found);
    FOR_EACH (entry, files->list.files)
        whole &= keep_if_whole(files, entry, depth, found);
    return whole && (!finished || (damage_check_results(files->folder, &files->list, CHECK_SIZES, found) &&
                                   has_every_series(files, found)));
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

bool inventory_seal(inventory *files, const trace *log) {
    bool done = take_in_results(files, true);
    size_t sorted = files->list.files.count;
    for (const char *const *name = MANIFEST_NAMES; done && *name; name++)
        done = seal_file(files, sorted, *name);
    done = done && take_in(files, sorted, FOLDER_TRACE);
    manifest_sort(&files->list);
    files->list.samples = log->count;
    files->list.trace_mark = trace_mark(log, log->count);
    return done && manifest_write(files->folder, FOLDER_MANIFEST, &files->list, DISK_DURABLE);
}
