/* A job's folder: all that passes between the daemon and a worker. Every file has one writer and is replaced
 * by renaming or only appended to, so nothing needs a lock, a signal or inotify, and NFS will do.
 * messages.h and check_messages.h have the contents of the JSON files. */
#ifndef EMID_FOLDER_FOLDER_H
#define EMID_FOLDER_FOLDER_H

#include "server/util/disk.h"

/* ---- Written by the daemon ---- */

#define FOLDER_JOB "job.json"
/* The job's meshes and models, each under its id. */
#define FOLDER_FILES "files"
/* See manifest.h. */
#define FOLDER_JOB_RECORD "job-record.json"
#define FOLDER_ORDER "order.json"

/* ---- Written by the worker ---- */

#define FOLDER_STATUS "status.json"
#define FOLDER_OUTCOME "outcome.json"
#define FOLDER_TRACE "trace.bin"
/* The membranes for drawing (surface_file.h), and v on them (frames.h). */
#define FOLDER_SURFACE "surface.bin"
#define FOLDER_FRAMES "frames.bin"
#define FOLDER_CHECKPOINT "checkpoint.bin"
#define FOLDER_CHECKPOINT_NOTE "checkpoint.json"
/* See manifest.h. */
#define FOLDER_CHECKPOINT_FILES "checkpoint-files.json"
#define FOLDER_CHECKPOINT_TRACE "checkpoint-trace.json"
#define FOLDER_MANIFEST "manifest.json"
/* The text of emi_sim_summary_json. */
#define FOLDER_SUMMARY "summary.json"
/* The job's row in the table of a sweep. */
#define FOLDER_ROW "row.json"
/* The summary's measures, as a table. */
#define FOLDER_MEASURES "measures.csv"
/* Of emi_sim_save_state, once the job has reached its end. */
#define FOLDER_STATE "state.bin"
/* See search_note.h. */
#define FOLDER_SEARCH "search.json"
#define FOLDER_RESULTS "results"
#define FOLDER_LOG "worker.log"

/* A worker that has no room even for its outcome exits with this. */
enum { WORKER_EXIT_DISK_FULL = 74 };

/* ---- The folder of a check ---- */

/* The job or the sweep, as it was sent. */
#define CHECK_DOCUMENT "document"
#define CHECK_REQUEST "request.json"
#define CHECK_VALIDATION "validation.json"
/* Empty. If it is there, the check also writes FOLDER_SURFACE. */
#define CHECK_DRAW "draw"

/* A check that goes past its memory exits with this. */
enum { CHECK_EXIT_MEMORY = 75 };

/* Removes the manifest, the summary and the tables of an earlier worker, which go out of date when the next
 * one starts. */
void folder_forget_summary(const char *folder);
/* Removes what a worker would carry on from. False with the reason in errno. */
bool folder_forget_progress(const char *folder);
/* The number of samples in the trace. */
int64_t folder_samples(const char *folder);
/* The bytes that the job has written, with or without its checkpoint and its final state. */
int64_t folder_bytes(const char *folder, bool with_checkpoint);
/* Copies what a worker needs to carry on from where `from` has got to, even while one is writing there. */
bool folder_copy_progress(const char *from, const char *to);
/* Copies the job, its log, its summary, its final state, its search and its manifest. */
bool folder_copy_records(const char *from, const char *to);

#endif
