/* The run is cut into equal intervals, as many as the limits below allow, and the first sample of each gets a
 * frame. That depends on the job alone, so a worker that restarts from a checkpoint continues the same
 * series. A continued job has longer intervals, and first thins the frames that it inherits. */
#include "server/worker/frame_writer.h"

#include "server/folder/folder.h"
#include "server/folder/frames.h"
#include "server/folder/resolved_job.h"
#include "server/folder/trace.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* The surface and the frames together take at most MOST_BYTES, and at most MOST_SHARE of what the traces
 * leave of the job's output limit. */
static const double MOST_BYTES = 24e6, MOST_SHARE = 0.25;
/* Writing a frame costs a fraction of a step, so a run gets more than FREE_FRAMES only if they are at least
 * STEPS_PER_FRAME fixed steps apart. A step under error control takes several solves, and pays for more. */
enum { MOST_FRAMES = 2000, FREE_FRAMES = 100, STEPS_PER_FRAME = 8, FRAMES_PER_CONTROLLED_STEP = 2 };

static double seconds_of(clockid_t clock) {
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void frame_writer_stop(frame_writer *writer) {
    if (writer->running) {
        close(writer->descriptor);
        fprintf(stderr, "recording the membranes took %.3f s of this process's %.3f s of processor time\n",
                writer->seconds, seconds_of(CLOCK_PROCESS_CPUTIME_ID));
    }
    emi_pool_release(&writer->pool);
    *writer = (frame_writer){0};
}

static void give_up(frame_writer *writer) {
    fprintf(stderr, "the membranes are not recorded from here on: %s\n", disk_reason(errno));
    frame_writer_stop(writer);
}

static double room_in_bytes(const emi_sim *sim, const emi_plan *plan, double output_limit) {
    double left = output_limit - trace_bytes(emi_sim_probe_count(sim), (double)plan->samples);
    return output_limit > 0 ? fmin(MOST_BYTES, MOST_SHARE * left) : MOST_BYTES;
}

static bool has_fixed_step(const emi_job *job) {
    arena memory = {0};
    resolved_job resolved;
    bool fixed = resolved_job_read(emi_job_resolved_json(job), &memory, &resolved) && resolved.time->step > 0;
    arena_release(&memory);
    return fixed;
}

/* The time between frames, which spans a whole number of samples; or 0 if there is no room for the first
 * frame, the last and one between. */
static double choose_interval(const emi_job *job, const emi_plan *plan, double frames_that_fit) {
    double per_step = has_fixed_step(job) ? 1.0 / STEPS_PER_FRAME : FRAMES_PER_CONTROLLED_STEP;
    double frames = fmin(MOST_FRAMES, fmax(FREE_FRAMES, (double)plan->steps * per_step));
    double intervals = floor(fmin(frames, frames_that_fit)) - 2, gaps = fmax(1, (double)plan->samples - 1);
    return intervals >= 1 ? ceil(gaps / intervals) * emi_job_end_time(job) / gaps : 0;
}

static bool opens_interval(const frame_writer *writer, double time) {
    return !frames_cover(&(frames_reach){writer->interval, writer->last_time}, time);
}

static void keep_frames(frame_writer *writer, const buffer *old, buffer *log) {
    frames_header header;
    memcpy(&header, old->bytes, sizeof header);
    if (header.vertices != writer->drawn.header.membrane_vertices)
        return;
    size_t size = frame_bytes(header.vertices);
    for (size_t at = sizeof header; at + size <= old->size; at += size) {
        frame_head head;
        memcpy(&head, old->bytes + at, sizeof head);
        if (header.interval == writer->interval || opens_interval(writer, head.time)) {
            buffer_append(log, old->bytes + at, size);
            writer->last_time = head.time;
        }
    }
}

/* The files of a newer release are left alone. */
static bool open_files(frame_writer *writer, const buffer *shape) {
    path name = path_join(writer->folder, FOLDER_FRAMES);
    frames_header header = frames_new_header(writer->drawn.header.membrane_vertices, writer->interval);
    buffer old = {0}, log = {0};
    bool resumed = frames_read(name.text, 0, SIZE_MAX, &old), done = resumed || errno != ENOTSUP;
    buffer_append(&log, &header, sizeof header);
    if (resumed)
        keep_frames(writer, &old, &log);
    disk_durability durability = resumed ? DISK_DURABLE : DISK_VOLATILE;
    done =
        done && !log.failed &&
        disk_replace(path_join(writer->folder, FOLDER_SURFACE).text, shape->bytes, shape->size, durability) &&
        disk_replace(name.text, log.bytes, log.size, durability);
    writer->surface_file = manifest_entry_of(FOLDER_SURFACE, shape->bytes, shape->size);
    writer->frames_file = manifest_entry_of(FOLDER_FRAMES, log.bytes, log.size);
    buffer_free(&old);
    buffer_free(&log);
    writer->descriptor = done ? open(name.text, O_WRONLY | O_APPEND | O_CLOEXEC) : -1;
    return writer->descriptor >= 0;
}

static bool allocate(frame_writer *writer, const emi_sim *sim, int dimension, buffer *shape) {
    if (!surface_create(sim, dimension, &writer->pool, &writer->drawn))
        return false;
    const surface_header *header = &writer->drawn.header;
    writer->at_corners = emi_pool_new(&writer->pool, float, emi_sim_facet_count(sim) * header->dimension);
    writer->at_vertices = emi_pool_new(&writer->pool, float, header->membrane_vertices);
    writer->frame = emi_pool_new(&writer->pool, char, frame_bytes(header->membrane_vertices));
    surface_encode(&writer->drawn, shape);
    return !writer->pool.failed && !shape->failed;
}

void frame_writer_start(frame_writer *writer, const char *folder, const emi_job *job, emi_sim *sim,
                        double output_limit) {
    *writer = (frame_writer){
        .folder = folder, .last_time = -INFINITY, .seconds = -seconds_of(CLOCK_THREAD_CPUTIME_ID)};
    emi_report *report = emi_report_create();
    const emi_plan *plan = NULL;
    buffer shape = {0};
    errno = ENOMEM;
    if (report && emi_sim_plan(sim, report, &plan) == EMI_OK &&
        allocate(writer, sim, plan->dimension, &shape)) {
        double room = room_in_bytes(sim, plan, output_limit) - (double)(shape.size + sizeof(frames_header));
        double size = (double)frame_bytes(writer->drawn.header.membrane_vertices);
        writer->interval = choose_interval(job, plan, room / size);
        errno = EFBIG;
        writer->running = writer->interval > 0 && open_files(writer, &shape);
    }
    writer->seconds += seconds_of(CLOCK_THREAD_CPUTIME_ID);
    if (!writer->running)
        give_up(writer);
    buffer_free(&shape);
    emi_report_destroy(report);
}

void frame_writer_sample(frame_writer *writer, const emi_sim *sim, const emi_communicator *comm) {
    double time = emi_sim_time(sim);
    bool due = writer->running && time > writer->last_time &&
               (opens_interval(writer, time) || emi_sim_finished(sim));
    double start = due ? seconds_of(CLOCK_THREAD_CPUTIME_ID) : 0;
    if (emi_comm_max_int(comm, due))
        emi_sim_facet_voltages(sim, due ? writer->at_corners : NULL);
    if (!due)
        return;
    size_t vertices = writer->drawn.header.membrane_vertices;
    surface_average(&writer->drawn, writer->at_corners, writer->at_vertices);
    frame_encode(time, writer->at_vertices, vertices, writer->frame);
    writer->last_time = time;
    manifest_extend(&writer->frames_file, writer->frame, frame_bytes(vertices));
    if (disk_write_all(writer->descriptor, writer->frame, frame_bytes(vertices)))
        writer->seconds += seconds_of(CLOCK_THREAD_CPUTIME_ID) - start;
    else
        give_up(writer);
}

void frame_writer_sync(frame_writer *writer) {
    if (writer->running &&
        !(fdatasync(writer->descriptor) == 0 && disk_sync(path_join(writer->folder, FOLDER_SURFACE).text)))
        give_up(writer);
}

double frame_writer_reach(const frame_writer *writer, const char *folder, double time) {
    if (writer->running)
        return fmax(-1, writer->last_time);
    return disk_exists(path_join(folder, FOLDER_FRAMES).text) ? time : -1;
}
