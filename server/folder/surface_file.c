#include "server/folder/surface_file.h"

#include "server/util/disk.h"

#include <errno.h>
#include <string.h>

/* A vertex has a position and a tag, and a facet its corners and a kind. */
static uint64_t size_of_file(const surface_header *header) {
    return sizeof *header + header->vertices * (3 * sizeof(float) + sizeof(int32_t)) +
           header->facets * (header->dimension * sizeof(uint32_t) + sizeof(uint8_t));
}

bool surface_file_is_whole(const char *name) {
    FILE *file = fopen(name, "rbe");
    if (!file)
        return false;
    surface_header header;
    bool ours = fread(&header, sizeof header, 1, file) == 1 &&
                memcmp(header.magic, SURFACE_MAGIC, sizeof header.magic) == 0;
    fclose(file);
    bool newer = ours && header.version > SURFACE_VERSION;
    bool whole = ours && !newer && (uint64_t)disk_usage(name) == size_of_file(&header);
    errno = newer ? ENOTSUP : EBADMSG;
    return whole;
}
