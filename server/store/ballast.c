#include "server/store/ballast.h"

#include "server/util/disk.h"

#include <fcntl.h>
#include <unistd.h>

/* The whole is what SQLite's log can hold before it is copied into the database. A slice is enough for the
 * pages that deleting one job changes. */
enum { BALLAST_BYTES = 4 << 20, SLICE_BYTES = 256 << 10 };

bool ballast_give_slice(const char *name, ballast_use use) {
    int64_t size = disk_usage(name), kept = use == BALLAST_FOR_DELETING ? 0 : BALLAST_BYTES / 2;
    return size > kept && truncate(name, size - SLICE_BYTES > kept ? size - SLICE_BYTES : kept) == 0;
}

void ballast_restore(const char *name) {
    int64_t size = disk_usage(name);
    int descriptor = size < BALLAST_BYTES ? open(name, O_WRONLY | O_CREAT | O_CLOEXEC, 0666) : -1;
    if (descriptor < 0)
        return;
    if (disk_free(name) >= 2.0 * (double)(BALLAST_BYTES - size))
        posix_fallocate(descriptor, 0, BALLAST_BYTES);
    close(descriptor);
}
