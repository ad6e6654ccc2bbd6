/* The files that a worker's job has written, kept for its manifests (folder/manifest.h).
 *
 * A snapshot is recorded when it is first seen, if its contents are whole, and its record never changes. Its
 * series (the .pvd file) is recorded again with each new snapshot. The job, the trace, the surface and the
 * frames are recorded from memory. So a file that is damaged, replaced or removed while the job runs is not
 * recorded as whole at the end. */
#ifndef EMID_WORKER_INVENTORY_H
#define EMID_WORKER_INVENTORY_H

#include "server/folder/damage.h"
#include "server/folder/trace.h"

/* Start with the folder and zeros. */
typedef struct {
    const char *folder;
    manifest list;
    /* Set by the worker; without a name if it does not know them. */
    manifest_entry job, samples, surface, frames;
    manifest inherited; /* the snapshots that an earlier worker left unrecorded, with their inodes */
    size_t capacity;
    arena memory;
} inventory;

/* Takes up the files that the checkpoint counts on. False if they are not whole, and the job must start
 * again. */
bool inventory_resume(inventory *files, damage *found);
/* Forgets them. */
void inventory_clear(inventory *files);
/* Call it before the first step. False with the reason in errno. */
bool inventory_begin(inventory *files);

/* Records the snapshots that are new. False with the reason in errno. */
bool inventory_look(inventory *files);
/* Holds the files against the record, and removes those that differ so that nothing builds on them; the
 * trace stays, for the next worker to sort out. Only a job that has `finished` is read in full, and must have
 * all of its series. */
bool inventory_check(inventory *files, bool finished, damage *found);

/* These write a manifest: before a checkpoint, and once at the end. False with the reason in errno. */
bool inventory_save(inventory *files, int64_t samples, double frame_time);
bool inventory_seal(inventory *files, const trace *log);

#endif
