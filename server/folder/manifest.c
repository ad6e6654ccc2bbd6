#include "server/folder/manifest.h"

#include "server/folder/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

/* Large enough to hide the system calls, and small enough for a thread's stack. */
enum { BLOCK_BYTES = 1 << 16 };

const char *const MANIFEST_NAMES[] = {
    FOLDER_JOB,    FOLDER_SUMMARY,    FOLDER_MEASURES,        FOLDER_ROW,   FOLDER_SURFACE,
    FOLDER_FRAMES, FOLDER_CHECKPOINT, FOLDER_CHECKPOINT_NOTE, FOLDER_STATE, FOLDER_SEARCH,
    NULL};

DEFINE_RECORD(manifest_entry,
    FIELD(manifest_entry, name),
    FIELD(manifest_entry, size),
    FIELD(manifest_entry, checksum),
    FIELD(manifest_entry, version, .presence = OPTIONAL));

static DEFINE_RECORD(manifest,
    FIELD(manifest, samples),
    FIELD(manifest, trace_mark, .presence = OPTIONAL),
    FIELD(manifest, frame_time),
    LIST_FIELD(manifest, files, manifest_entry));

message_state manifest_read(const char *folder, const char *name, arena *memory, manifest *list) {
    message_state state = message_file_read(folder, name, &manifest_type, memory, list);
    if (state != MESSAGE_READ)
        *list = (manifest){.frame_time = -1};
    return state;
}

bool manifest_write(const char *folder, const char *name, const manifest *list, disk_durability durability) {
    return message_file_write(folder, name, &manifest_type, list, durability);
}

manifest_entry manifest_read_single(const char *folder, const char *name, const char *file) {
    arena memory = {0};
    manifest list;
    manifest_read(folder, name, &memory, &list);
    const manifest_entry *found = manifest_find(&list, file);
    manifest_entry entry = {0};
    if (found)
        entry = (manifest_entry){.name = file, .size = found->size, .checksum = found->checksum};
    arena_release(&memory);
    return entry;
}

bool manifest_write_single(const char *folder, const char *name, manifest_entry entry) {
    return manifest_write(folder, name, &(manifest){.frame_time = -1, .files = {&entry, 1}}, DISK_VOLATILE);
}

static int compare_names(const void *first, const void *second) {
    return strcmp(((const manifest_entry *)first)->name, ((const manifest_entry *)second)->name);
}

manifest_entry *manifest_find(const manifest *list, const char *name) {
    manifest_entry key = {.name = name};
    return list->files.count ? bsearch(&key, list->files.items, list->files.count, sizeof key, compare_names)
                             : NULL;
}

void manifest_sort(manifest *list) {
    if (list->files.count)
        qsort(list->files.items, list->files.count, sizeof *list->files.items, compare_names);
}

int manifest_version_of(const char *name) {
    if (strcmp(name, FOLDER_SUMMARY) == 0)
        return SUMMARY_VERSION;
    return strcmp(name, FOLDER_MEASURES) == 0 ? MEASURES_VERSION : 0;
}

manifest_entry manifest_entry_of(const char *name, const void *bytes, size_t size) {
    manifest_entry entry = {.name = name};
    manifest_extend(&entry, bytes, size);
    return entry;
}

bool manifest_entries_agree(const manifest_entry *first, const manifest_entry *second) {
    return first->size == second->size && first->checksum == second->checksum;
}

/* Each frame ends in its own CRC-32, so that of the whole log would be the same whatever the frames held. */
void manifest_extend(manifest_entry *entry, const void *bytes, size_t size) {
    unsigned long sum = (unsigned long)entry->checksum;
    bool frames = strcmp(entry->name, FOLDER_FRAMES) == 0;
    entry->checksum = (int64_t)(frames ? adler32_z(sum, bytes, size) : crc32_z(sum, bytes, size));
    entry->size += (int64_t)size;
}

bool manifest_measure(const char *folder, manifest_entry *entry) {
    int descriptor = open(path_join(folder, entry->name).text, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    if (descriptor < 0)
        return false;
    struct stat info;
    *entry = (manifest_entry){.name = entry->name,
                              .version = manifest_version_of(entry->name),
                              .inode = fstat(descriptor, &info) == 0 ? info.st_ino : 0};
    unsigned char block[BLOCK_BYTES];
    ssize_t size;
    while ((size = read(descriptor, block, sizeof block)) > 0)
        manifest_extend(entry, block, (size_t)size);
    int error = errno;
    close(descriptor);
    errno = error;
    return size == 0;
}
