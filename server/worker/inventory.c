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
    *files = (inventory){.folder = files->folder};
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
static bool take_in(inventory *files, size_t sorted, const char *name) {
    manifest_entry *entry = manifest_find(&(manifest){.files = {files->list.files.items, sorted}}, name);
    if (entry && entry->inode == inode_of(files, name))
        return true;
    entry = entry ? entry : append(files, name);
    return entry && manifest_measure(files->folder, entry);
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

/* This list is not synced: without it, the snapshots are still checked by their contents. */
bool inventory_save(inventory *files, int64_t samples, double frame_time) {
    files->list.samples = samples;
    files->list.frame_time = frame_time;
    return take_in_results(files, false) &&
           manifest_write(files->folder, FOLDER_CHECKPOINT_FILES, &files->list, DISK_VOLATILE);
}

bool inventory_seal(inventory *files, int64_t samples) {
    bool done = take_in_results(files, true);
    size_t sorted = files->list.files.count;
    for (const char *const *name = MANIFEST_NAMES; done && *name; name++)
        done = !disk_exists(path_join(files->folder, *name).text) || take_in(files, sorted, *name);
    manifest_sort(&files->list);
    files->list.samples = samples;
    return done && manifest_write(files->folder, FOLDER_MANIFEST, &files->list, DISK_DURABLE);
}
