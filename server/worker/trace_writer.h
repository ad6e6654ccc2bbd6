/* Writes a job's trace, and knows which of the samples that it inherits are the job's own.
 *
 * Clients may already have read every sample of an earlier worker, so those stay. The ones up to that
 * worker's last checkpoint are held against FOLDER_CHECKPOINT_TRACE. The later ones are computed again in any
 * case, and are compared then. Only samples that fail these tests, as another job's do, are taken back. */
#ifndef EMID_WORKER_TRACE_WRITER_H
#define EMID_WORKER_TRACE_WRITER_H

#include "server/folder/manifest.h"
#include "server/folder/trace.h"

/* Start with a closed log, and close it in the end. */
typedef struct {
    const char *folder;
    trace log;
    manifest_entry file;     /* as it was inherited and written, whatever the disk has now */
    int64_t own;             /* the number of samples that are known to be the job's own */
    manifest_entry own_part; /* the file up to the end of those */
    double own_time;         /* of the last of them; negative if there is none */
} trace_writer;

/* These give false with the reason in errno, as in trace.h. */
bool trace_writer_open(trace_writer *writer, const char *folder, size_t probes);
/* Accepts the samples up to the time of a restored checkpoint, since they will not be computed again. */
bool trace_writer_resume(trace_writer *writer, double time);
/* Call it at every sample. */
bool trace_writer_sample(trace_writer *writer, double time, const double *values);
/* Call it before a checkpoint. Once the job has `finished`, no sample that it has not computed stays. */
bool trace_writer_sync(trace_writer *writer, bool finished);

#endif
