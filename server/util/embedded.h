/* Files of the repository that are compiled into emid: those that the makefiles list in EMBEDDED. */
#ifndef EMID_UTIL_EMBEDDED_H
#define EMID_UTIL_EMBEDDED_H

#include <stddef.h>
#include <string.h>

typedef struct {
    const char *name;        /* as listed, less the build folder */
    const char *bytes, *end; /* a NUL follows the bytes */
} embedded_file;

/* Sorted by name, and ended by an entry without one. */
extern const embedded_file embedded_files[];

static inline const embedded_file *embedded_find(const char *name) {
    for (const embedded_file *file = embedded_files; file->name; file++)
        if (strcmp(file->name, name) == 0)
            return file;
    return NULL;
}

/* The rest of the file's name if it starts with `folder`, or else NULL. */
static inline const char *embedded_name_in(const embedded_file *file, const char *folder) {
    return strncmp(file->name, folder, strlen(folder)) == 0 ? file->name + strlen(folder) : NULL;
}

#endif
