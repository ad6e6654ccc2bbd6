/* The files that a worker's job has written, kept for its manifests (folder/manifest.h).
 *
 * A snapshot is read once, when it is first seen, and is never taken off the list. So one that is damaged or
 * removed while the job runs is not recorded as whole at the end. */
#ifndef EMID_WORKER_INVENTORY_H
#define EMID_WORKER_INVENTORY_H

#include "server/folder/damage.h"

/* Start with the folder and zeros. */
typedef struct {
    const char *folder;
    manifest list;
    size_t capacity;
    arena memory;
} inventory;

/* Takes up the files that the checkpoint counts on. False if they are not whole, and the job must start
 * again. */
bool inventory_resume(inventory *files, damage *found);
/* Forgets them. */
void inventory_clear(inventory *files);

/* These write a manifest: before a checkpoint, and once at the end. False with the reason in errno. */
bool inventory_save(inventory *files, int64_t samples, double frame_time);
bool inventory_seal(inventory *files, int64_t samples);

#endif
