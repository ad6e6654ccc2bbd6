/* Files and folders. A function that gives false or NULL leaves the reason in errno. */
#ifndef EMID_UTIL_DISK_H
#define EMID_UTIL_DISK_H

#include "server/util/buffer.h"
#include "server/util/list.h"

#include <limits.h>
#include <stdint.h>

/* A path by value. One that does not fit is empty, so that every use of it fails. */
typedef struct {
    char text[1024];
} path;

path path_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));
path path_join(const char *folder, const char *name);

/* Whether the error number means that there is no room. */
bool disk_is_full(int error);
/* strerror for any thread. */
const char *disk_reason(int error);

bool disk_exists(const char *name);
/* With its parents. */
bool disk_make_folder(const char *name);
/* Of a file, or of a folder's entries. */
bool disk_sync(const char *name);
bool disk_write_all(int descriptor, const void *bytes, size_t size);

typedef enum { DISK_VOLATILE, DISK_DURABLE } disk_durability;

/* Readers see the old file or the new one. If durable, so do they after a power cut. */
bool disk_replace(const char *name, const void *bytes, size_t size, disk_durability durability);
bool disk_replace_json(const char *name, const json_t *value, disk_durability durability);
/* Appends the file, or its last `limit` bytes. */
bool disk_read(const char *name, size_t limit, buffer *out);
/* A new reference; NULL if the file is missing or is not JSON. */
json_t *disk_read_json(const char *name);

typedef struct {
    char name[NAME_MAX + 1];
    int64_t size;
    bool folder;
} disk_entry;

typedef struct {
    disk_entry *items; /* NULL on failure; the caller frees them with free() */
    size_t count;
} disk_listing;

/* The entries of a folder, sorted by name. */
disk_listing disk_list(const char *folder);

/* Copies a file, or a folder with all in it, durably. */
bool disk_copy(const char *from, const char *to);
/* A hard link where the file system has them, and otherwise a copy. */
bool disk_link(const char *from, const char *to);
/* Removes a file, or a folder with all in it. What is missing counts as removed. */
bool disk_remove(const char *name);
/* The bytes of a file, or of all under a folder. */
int64_t disk_usage(const char *name);
/* The bytes that may still be written on the file system that holds `name`. */
double disk_free(const char *name);
/* Gives a descriptor that holds flock's `operation`, waiting up to `seconds` for it; or -1. */
int disk_lock(const char *name, int operation, double seconds);

#endif
