#include "server/folder/messages.h"

#include "server/folder/folder.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* For a file that the other side may have written a moment ago. Opening the folder makes NFS forget that the
 * file was missing. */
static bool read_fresh(const char *folder, const char *name, const record_type *type, arena *memory,
                       void *record) {
    int descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor >= 0)
        close(descriptor);
    return message_file_read(folder, name, type, memory, record) == MESSAGE_READ;
}

static DEFINE_RECORD(work_order,
    FIELD(work_order, run),
    LIST_FIELD(work_order, files, file_binding),
    FIELD(work_order, threads),
    FIELD(work_order, memory),
    FIELD(work_order, memory_limit),
    FIELD(work_order, time_limit),
    FIELD(work_order, seconds),
    FIELD(work_order, output_limit),
    FIELD(work_order, disk_reserve),
    FIELD(work_order, checkpoint_every),
    FIELD(work_order, remote),
    FIELD(work_order, start, .presence = OPTIONAL),
    FIELD(work_order, search, .presence = OPTIONAL));

bool order_read(const char *folder, const char *run, arena *memory, work_order *order) {
    return read_fresh(folder, FOLDER_ORDER, &work_order_type, memory, order) && strcmp(order->run, run) == 0;
}

/* A worker on another machine may start after a power cut here, so its order must be durable. */
bool order_write(const char *folder, const work_order *order) {
    return message_file_write(folder, FOLDER_ORDER, &work_order_type, order,
                              order->remote ? DISK_DURABLE : DISK_VOLATILE);
}

#define PROGRESS_FIELDS(record)                                            \
    PART_FIELD(record, progress, run), PART_FIELD(record, progress, time), \
        PART_FIELD(record, progress, seconds), PART_FIELD(record, progress, checkpoint_time)

const char *const PHASE_NAMES[] = {[PHASE_PREPARING] = "preparing", [PHASE_STEPPING] = "stepping", NULL};

static DEFINE_RECORD(worker_status,
    PROGRESS_FIELDS(worker_status),
    WORD_FIELD(worker_status, phase, PHASE_NAMES),
    FIELD(worker_status, seconds_left, .presence = NULLABLE),
    FIELD(worker_status, warnings, .presence = OPTIONAL));

bool status_read(const char *folder, const char *run, arena *memory, worker_status *status) {
    return read_fresh(folder, FOLDER_STATUS, &worker_status_type, memory, status) &&
           strcmp(status->progress.run, run) == 0;
}

bool status_write(const char *folder, const worker_status *status) {
    return message_file_write(folder, FOLDER_STATUS, &worker_status_type, status, DISK_VOLATILE);
}

const char *const OUTCOME_NAMES[] = {[OUTCOME_SUCCEEDED] = "succeeded",
                                     [OUTCOME_FAILED] = "failed",
                                     [OUTCOME_STOPPED] = "stopped",
                                     [OUTCOME_OUTGROWN] = "outgrown",
                                     NULL};

static DEFINE_RECORD(worker_outcome,
    WORD_FIELD(worker_outcome, result, OUTCOME_NAMES),
    FIELD(worker_outcome, failure, .presence = OPTIONAL),
    FIELD(worker_outcome, stats, .presence = OPTIONAL),
    FIELD(worker_outcome, warnings, .presence = OPTIONAL),
    PROGRESS_FIELDS(worker_outcome),
    FIELD(worker_outcome, program));

bool outcome_read(const char *folder, const char *run, arena *memory, worker_outcome *outcome) {
    return read_fresh(folder, FOLDER_OUTCOME, &worker_outcome_type, memory, outcome) &&
           strcmp(outcome->progress.run, run) == 0;
}

bool outcome_write(const char *folder, const worker_outcome *outcome) {
    return message_file_write(folder, FOLDER_OUTCOME, &worker_outcome_type, outcome, DISK_DURABLE);
}

static DEFINE_RECORD(checkpoint_note, FIELD(checkpoint_note, samples));

message_state checkpoint_note_read(const char *folder, checkpoint_note *note) {
    arena memory = {0};
    message_state state =
        message_file_read(folder, FOLDER_CHECKPOINT_NOTE, &checkpoint_note_type, &memory, note);
    arena_release(&memory);
    return state;
}

bool checkpoint_note_write(const char *folder, const checkpoint_note *note) {
    return message_file_write(folder, FOLDER_CHECKPOINT_NOTE, &checkpoint_note_type, note, DISK_DURABLE);
}

static DEFINE_RECORD(table_row, FIELD(table_row, columns));

bool table_row_read(const char *folder, arena *memory, table_row *row) {
    return message_file_read(folder, FOLDER_ROW, &table_row_type, memory, row) == MESSAGE_READ;
}

bool table_row_write(const char *folder, const table_row *row) {
    return message_file_write(folder, FOLDER_ROW, &table_row_type, row, DISK_DURABLE);
}
