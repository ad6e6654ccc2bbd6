/* Records a running job's membranes for the dashboard: writes FOLDER_SURFACE, and appends to FOLDER_FRAMES. A
 * failure here never fails the job. It only ends the recording, with a line in the log. */
#ifndef EMID_WORKER_FRAME_WRITER_H
#define EMID_WORKER_FRAME_WRITER_H

#include "server/folder/manifest.h"
#include "server/worker/surface.h"
#include "support/communicator.h"

/* One that is all zeros is not running, and every call but frame_writer_start does nothing to it. */
typedef struct {
    bool running;
    const char *folder;
    int descriptor;
    emi_pool pool;
    surface drawn;
    float *at_corners, *at_vertices;
    void *frame;
    double interval, last_time;
    manifest_entry surface_file, frames_file; /* as they were written, whatever the disk has now */
    double seconds;                           /* of processor time that it has taken */
} frame_writer;

/* Keeps the frames of earlier workers. `output_limit` is the job's, or 0 for none. */
void frame_writer_start(frame_writer *writer, const char *folder, const emi_job *job, emi_sim *sim,
                        double output_limit);
/* Call it at every sample, on every rank; it adds a frame if one is due. */
void frame_writer_sample(frame_writer *writer, const emi_sim *sim, const emi_communicator *comm);
/* Call it before a checkpoint, so that a restart from there leaves no gap. */
void frame_writer_sync(frame_writer *writer);
/* The time that the frames must reach for a restart from `time` to leave no gap; negative if there are none.
 */
double frame_writer_reach(const frame_writer *writer, const char *folder, double time);
void frame_writer_stop(frame_writer *writer);

#endif
