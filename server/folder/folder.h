/* A job's folder: all that passes between the daemon and a worker. Every file has one writer and is replaced
 * by renaming or only appended to, so nothing needs a lock, a signal or inotify, and NFS will do. */
#ifndef EMID_FOLDER_FOLDER_H
#define EMID_FOLDER_FOLDER_H

#include "server/util/disk.h"

/* Of the JSON files below that the daemon and the worker write for each other. */
enum { FOLDER_VERSION = 1 };

/* ---- Written by the daemon ---- */

#define FOLDER_JOB "job.json"
/* The job's meshes and models, each under its id. */
#define FOLDER_FILES "files"
/* {"run", "files": [{"name", "id"}], "threads", "memory", "memory_limit", "time_limit", "seconds",
 * "output_limit", "disk_reserve", "checkpoint_every", "remote"}. A worker works on the job only while the
 * order names its run: taking the order away is how the daemon stops it. */
#define FOLDER_ORDER "order.json"

/* ---- Written by the worker ---- */

/* {"run", "phase", "time", "seconds", "seconds_left", "checkpoint_time"}, a few times a second. */
#define FOLDER_STATUS "status.json"
/* {"run", "result", "failure", "time", "seconds", "checkpoint_time", "program", "stats", "warnings"}, last of
 * all. The result is "succeeded", "failed", "stopped", or "outgrown" if the job needs more memory than
 * ordered. */
#define FOLDER_OUTCOME "outcome.json"
#define FOLDER_TRACE "trace.bin"
/* The membranes for drawing (worker/surface.h), and v on them (frames.h). */
#define FOLDER_SURFACE "surface.bin"
#define FOLDER_FRAMES "frames.bin"
#define FOLDER_CHECKPOINT "checkpoint.bin"
/* {"samples"}: how many the trace must hold for the checkpoint to leave no gap. */
#define FOLDER_CHECKPOINT_NOTE "checkpoint.json"
/* The text of emi_sim_summary_json. */
#define FOLDER_SUMMARY "summary.json"
/* {"columns": {name: number}}: the job's row in the table of a sweep. */
#define FOLDER_ROW "row.json"
/* The summary's measures, as a table. */
#define FOLDER_MEASURES "measures.csv"
#define FOLDER_RESULTS "results"
#define FOLDER_LOG "worker.log"

/* A worker that has no room even for its outcome exits with this. */
enum { WORKER_EXIT_DISK_FULL = 74 };

/* ---- The folder of a check ---- */

/* The job or the sweep, as it was sent. */
#define CHECK_DOCUMENT "document"
/* {"sweep", "sweep_size", "files": [{"name", "id", "size", "path"}], "check_memory", "output_limit",
 *  "time_limit", "threads", "executor", "offers": {executor: {"cores", "memory", "mpi", "cluster"}}}. A
 * cluster's cores and memory are those of each rank. */
#define CHECK_REQUEST "request.json"
/* Empty. If it is there, the check also writes FOLDER_SURFACE. */
#define CHECK_DRAW "draw"
/* {"faults", "sweep": {"name", "mode", "vary"}, "members": [{"submitted", "resolved", "name", "end",
 * "executor", "priority", "ranks", "threads", "memory_limit", "time_limit", "files", "plan", "probes",
 * "warnings", "batch", "values"}]} */
#define CHECK_VERDICT "verdict.json"

/* A check that goes past its memory exits with this. */
enum { CHECK_EXIT_MEMORY = 75 };

/* One of the files above as a new reference; NULL if it is missing or of a newer version. */
json_t *folder_read(const char *folder, const char *name);
/* The same, but NULL too if the file belongs to another run. */
json_t *folder_read_of_run(const char *folder, const char *name, const char *run);
/* Adds the version to `message`, writes it, and releases it. */
bool folder_write(const char *folder, const char *name, json_t *message, disk_durability durability);

/* Removes what an earlier worker wrote on stopping, which the next will outdate. */
void folder_forget_summary(const char *folder);
/* The number of samples in the trace. */
int64_t folder_samples(const char *folder);
/* The bytes that the job has written, with or without its checkpoint. */
int64_t folder_bytes(const char *folder, bool with_checkpoint);
/* Copies what a worker needs to carry on from where `from` has got to, even while one is writing there. */
bool folder_copy_progress(const char *from, const char *to);
/* Copies the job, its log and its summary. */
bool folder_copy_records(const char *from, const char *to);

#endif
