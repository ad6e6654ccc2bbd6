/* The file of a job's membranes for drawing. docs/dashboard.md gives its layout. */
#ifndef EMID_FOLDER_SURFACE_FILE_H
#define EMID_FOLDER_SURFACE_FILE_H

#include <stdbool.h>
#include <stdint.h>

enum { SURFACE_VERSION = 1 };
#define SURFACE_MAGIC "EMISHAPE"

typedef struct {
    char magic[8];
    uint32_t version, dimension;
    uint32_t vertices, membrane_vertices; /* those of the membranes come first */
    uint32_t facets, simplified;
    double origin[3]; /* positions count from here, so that single precision will do */
} surface_header;

/* Whether the file has the size that its header gives. If not, errno has the reason: EBADMSG for damage, and
 * ENOTSUP for a newer version. */
bool surface_file_is_whole(const char *name);

#endif
