/* Films a running job for the dashboard: writes FOLDER_SURFACE, and appends to FOLDER_FRAMES. The picture is
 * not worth a job, so whatever goes wrong here only ends the filming, with a line in the log. */
#ifndef EMID_WORKER_FILM_H
#define EMID_WORKER_FILM_H

#include "server/worker/surface.h"
#include "support/communicator.h"

/* One that is all zeros is not running, and every call but film_start does nothing to it. */
typedef struct {
    bool running;
    const char *folder;
    int descriptor;
    emi_pool pool;
    surface drawn;
    float *at_corners, *at_vertices;
    void *frame;
    double interval, last_time;
    double seconds; /* of processor time that it has taken */
} film;

/* Keeps the frames of earlier workers. `output_limit` is the job's, or 0 for none. */
void film_start(film *camera, const char *folder, emi_sim *sim, double end_time, double output_limit);
/* Call it at every sample, on every rank; it adds a frame if one is due. */
void film_sample(film *camera, const emi_sim *sim, const emi_communicator *comm);
/* Call it before a checkpoint, so that a restart from there leaves no gap. */
void film_sync(film *camera);
void film_stop(film *camera);

#endif
