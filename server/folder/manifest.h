/* A record of the sizes and checksums of files, by which they can later be shown to be whole.
 *
 * A job's folder has four:
 * - FOLDER_MANIFEST is written when a worker ends, and lists the job and all its results.
 * - FOLDER_CHECKPOINT_FILES is written before each checkpoint, and lists the snapshots that a run from that
 *   checkpoint will not write again, with their series.
 * - FOLDER_CHECKPOINT_TRACE is written when a worker starts and before each checkpoint, and describes the
 *   start of the trace, as far as that is known to be the job's own.
 * - FOLDER_JOB_RECORD is written by the daemon before each run, and lists the job.
 * Releases up to 0.2.0 wrote none of them, and 0.3.0 the first two. */
#ifndef EMID_FOLDER_MANIFEST_H
#define EMID_FOLDER_MANIFEST_H

#include "server/folder/message_file.h"

/* The layouts of the files that have no room for a version of their own. One that no manifest lists has 1. */
enum { SUMMARY_VERSION = 3, MEASURES_VERSION = 1 };

typedef struct {
    const char *name; /* from the job's folder */
    int64_t size, checksum;
    int version;    /* of its layout; 0 if the file itself says */
    uint64_t inode; /* not stored: it tells a worker that the file has been written anew */
} manifest_entry;
DECLARE_RECORD(manifest_entry);

typedef struct {
    int64_t samples;           /* in the trace */
    int64_t trace_mark;        /* see trace_mark; only in FOLDER_MANIFEST */
    double frame_time;         /* up to which there are frames; negative if there are none */
    manifest_entry_list files; /* sorted by name */
} manifest;

/* What FOLDER_MANIFEST lists besides the results and the trace, if the job has it. Ends with NULL. */
extern const char *const MANIFEST_NAMES[];

message_state manifest_read(const char *folder, const char *name, arena *memory, manifest *list);
bool manifest_write(const char *folder, const char *name, const manifest *list, disk_durability durability);

/* The same for a manifest of one file, which is not synced. The entry has no name if it cannot be read. */
manifest_entry manifest_read_single(const char *folder, const char *name, const char *file);
bool manifest_write_single(const char *folder, const char *name, manifest_entry entry);

/* NULL if the file is not listed. */
manifest_entry *manifest_find(const manifest *list, const char *name);
void manifest_sort(manifest *list);
/* The version of its layout that this release gives a file. */
int manifest_version_of(const char *name);

manifest_entry manifest_entry_of(const char *name, const void *bytes, size_t size);
bool manifest_entries_agree(const manifest_entry *first, const manifest_entry *second);
/* Counts more bytes of the entry's file in its size and its checksum. */
void manifest_extend(manifest_entry *entry, const void *bytes, size_t size);
/* Reads the file that the entry names, and fills in the rest. False with the reason in errno. */
bool manifest_measure(const char *folder, manifest_entry *entry);

#endif
