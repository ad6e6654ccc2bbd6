/* What the daemon and a worker tell each other through a job's folder. Simulated times are in ms, wall times
 * in seconds and sizes in bytes; a limit of 0 means none.
 *
 * A reader gives false if the file is missing, damaged or of a newer version, or belongs to another run than
 * `run`. A writer gives false with the reason in errno. */
#ifndef EMID_FOLDER_MESSAGES_H
#define EMID_FOLDER_MESSAGES_H

#include "server/folder/job_parts.h"
#include "server/folder/message_file.h"

/* From the daemon. A worker works on the job only while the order names its run, so the daemon stops a worker
 * by deleting the order. */
typedef struct {
    const char *run;
    file_binding_list files;
    int threads;
    double memory;       /* reserved for this run */
    double memory_limit; /* the most that the job could be given */
    double time_limit;
    double seconds; /* used by earlier runs */
    double output_limit, disk_reserve, checkpoint_every;
    bool remote;       /* the worker runs on another machine */
    const char *start; /* the name of the file to start from, or NULL */
    json_t *search;    /* a study's `threshold`, or NULL */
} work_order;

bool order_read(const char *folder, const char *run, arena *memory, work_order *order);
bool order_write(const char *folder, const work_order *order);

typedef struct {
    const char *run;
    double time;
    double seconds; /* used by this run and the earlier ones */
    double checkpoint_time;
} worker_progress;

typedef enum { PHASE_PREPARING, PHASE_STEPPING } worker_phase;
extern const char *const PHASE_NAMES[];

/* From the worker, a few times a second. */
typedef struct {
    worker_progress progress;
    worker_phase phase;
    double seconds_left; /* NaN while unknown */
    json_t *warnings;    /* so far, as the API gives them; may be NULL */
} worker_status;

bool status_read(const char *folder, const char *run, arena *memory, worker_status *status);
bool status_write(const char *folder, const worker_status *status);

typedef enum {
    OUTCOME_SUCCEEDED,
    OUTCOME_FAILED,
    OUTCOME_STOPPED,  /* on request, with a checkpoint to go on from */
    OUTCOME_OUTGROWN, /* the job needs more memory than was reserved */
} outcome_result;
extern const char *const OUTCOME_NAMES[];

/* The last thing that the worker writes. */
typedef struct {
    outcome_result result;
    json_t *failure, *stats, *warnings; /* as the API gives them; each may be NULL */
    worker_progress progress;
    const char *program; /* the worker's version */
} worker_outcome;

bool outcome_read(const char *folder, const char *run, arena *memory, worker_outcome *outcome);
bool outcome_write(const char *folder, const worker_outcome *outcome);

/* From a worker to the next one, written before each checkpoint. */
typedef struct {
    int64_t samples; /* that the trace must hold for the checkpoint to leave no gap */
} checkpoint_note;

message_state checkpoint_note_read(const char *folder, checkpoint_note *note);
bool checkpoint_note_write(const char *folder, const checkpoint_note *note);

/* From the worker: the job's row in the table of a sweep. */
typedef struct {
    json_t *columns; /* numbers by the column's name */
} table_row;

bool table_row_read(const char *folder, arena *memory, table_row *row);
bool table_row_write(const char *folder, const table_row *row);

#endif
