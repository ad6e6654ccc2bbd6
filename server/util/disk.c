#include "server/util/disk.h"

#include "server/util/clock.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

path path_printf(const char *format, ...) {
    path result;
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(result.text, sizeof result.text, format, arguments);
    va_end(arguments);
    if (length < 0 || (size_t)length >= sizeof result.text)
        result.text[0] = '\0';
    return result;
}

path path_join(const char *folder, const char *name) {
    return *folder ? path_printf("%s/%s", folder, name) : (path){""};
}

bool disk_is_full(int error) {
    return error == ENOSPC || error == EDQUOT || error == EFBIG;
}

const char *disk_reason(int error) {
    static _Thread_local char unknown[32]; /* the words for a known error are constant */
    return strerror_r(error, unknown, sizeof unknown);
}

/* Closes the descriptor, and keeps the errno of an earlier failure. */
static bool close_after(int descriptor, bool done) {
    int error = errno;
    bool closed = close(descriptor) == 0;
    if (!done)
        errno = error;
    return done && closed;
}

bool disk_exists(const char *name) {
    return access(name, F_OK) == 0;
}

bool disk_make_folder(const char *name) {
    if (mkdir(name, 0777) == 0 || errno == EEXIST)
        return true;
    path parent = path_printf("%s", name);
    return errno == ENOENT && strchr(name, '/') && disk_make_folder(dirname(parent.text)) &&
           mkdir(name, 0777) == 0;
}

bool disk_sync(const char *name) {
    int descriptor = open(name, O_RDONLY | O_CLOEXEC);
    return descriptor >= 0 && close_after(descriptor, fsync(descriptor) == 0 || errno == EINVAL);
}

bool disk_write_all(int descriptor, const void *bytes, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t written = write(descriptor, (const char *)bytes + done, size - done);
        if (written < 0 && errno != EINTR)
            return false;
        done += written > 0 ? (size_t)written : 0;
    }
    return true;
}

bool disk_replace(const char *name, const void *bytes, size_t size, disk_durability durability) {
    path temporary = path_printf("%s.new", name);
    int descriptor = open(temporary.text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (descriptor < 0)
        return false;
    bool durable = durability == DISK_DURABLE;
    bool written = disk_write_all(descriptor, bytes, size) && (!durable || fsync(descriptor) == 0);
    if (close_after(descriptor, written) && rename(temporary.text, name) == 0)
        return !durable || disk_sync(dirname(temporary.text));
    int error = errno;
    unlink(temporary.text);
    errno = error;
    return false;
}

bool disk_replace_json(const char *name, const json_t *value, disk_durability durability) {
    char *text = json_dumps(value, JSON_COMPACT);
    if (!text) {
        errno = ENOMEM;
        return false;
    }
    bool done = disk_replace(name, text, strlen(text), durability);
    free(text);
    return done;
}

bool disk_read(const char *name, size_t limit, buffer *out) {
    int descriptor = open(name, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return false;
    struct stat info;
    if (fstat(descriptor, &info) == 0 && (size_t)info.st_size > limit)
        lseek(descriptor, info.st_size - (off_t)limit, SEEK_SET);
    char block[1 << 14];
    ssize_t size;
    buffer_puts(out, "");
    while ((size = read(descriptor, block, sizeof block)) > 0)
        buffer_append(out, block, (size_t)size);
    return close_after(descriptor, size == 0 && !out->failed);
}

json_t *disk_read_json(const char *name) {
    buffer text = {0};
    json_t *value = disk_read(name, SIZE_MAX, &text) ? json_loadb(text.bytes, text.size, 0, NULL) : NULL;
    buffer_free(&text);
    return value;
}

disk_listing disk_list(const char *folder) {
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, NULL, alphasort);
    disk_listing list = {.items = count < 0 ? NULL : calloc((size_t)count + 1, sizeof(disk_entry))};
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        struct stat info;
        if (list.items && strcmp(name, ".") != 0 && strcmp(name, "..") != 0 &&
            lstat(path_join(folder, name).text, &info) == 0) {
            disk_entry *entry = &list.items[list.count++];
            *entry = (disk_entry){.size = info.st_size, .folder = S_ISDIR(info.st_mode)};
            snprintf(entry->name, sizeof entry->name, "%s", name);
        }
        free(entries[i]);
    }
    free(entries);
    return list;
}

static bool copy_file(const char *from, const char *to) {
    int source = open(from, O_RDONLY | O_CLOEXEC);
    if (source < 0)
        return false;
    int target = open(to, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    ssize_t size = target < 0 ? -1 : 1;
    while (size > 0)
        size = sendfile(target, source, NULL, 1 << 28);
    return close_after(source, target >= 0 && close_after(target, size == 0 && fsync(target) == 0));
}

bool disk_copy(const char *from, const char *to) {
    disk_listing entries = disk_list(from);
    if (!entries.items)
        return errno == ENOTDIR && copy_file(from, to);
    bool done = disk_make_folder(to);
    FOR_EACH (entry, entries)
        done = done && disk_copy(path_join(from, entry->name).text, path_join(to, entry->name).text);
    free(entries.items);
    return done && disk_sync(to);
}

bool disk_link(const char *from, const char *to) {
    return link(from, to) == 0 || errno == EEXIST || copy_file(from, to);
}

bool disk_remove(const char *name) {
    if (unlink(name) == 0 || errno == ENOENT)
        return true;
    disk_listing entries = disk_list(name);
    FOR_EACH (entry, entries)
        disk_remove(path_join(name, entry->name).text);
    free(entries.items);
    return rmdir(name) == 0 || errno == ENOENT;
}

int64_t disk_usage(const char *name) {
    struct stat info;
    if (lstat(name, &info) != 0)
        return 0;
    if (!S_ISDIR(info.st_mode))
        return info.st_size;
    disk_listing entries = disk_list(name);
    int64_t total = 0;
    FOR_EACH (entry, entries)
        total += entry->folder ? disk_usage(path_join(name, entry->name).text) : entry->size;
    free(entries.items);
    return total;
}

double disk_free(const char *name) {
    struct statvfs info;
    return statvfs(name, &info) == 0 ? (double)info.f_bavail * (double)info.f_frsize : INFINITY;
}

int disk_lock(const char *name, int operation, double seconds) {
    int descriptor = open(name, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    double deadline = clock_steady() + seconds;
    while (descriptor >= 0 && flock(descriptor, operation | LOCK_NB) != 0) {
        if (errno != EWOULDBLOCK || clock_steady() >= deadline) {
            close_after(descriptor, false);
            return -1;
        }
        clock_sleep(0.01);
    }
    return descriptor;
}
