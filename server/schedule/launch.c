#include "server/schedule/launch.h"

#include "server/folder/folder.h"
#include "server/folder/manifest.h"
#include "server/schedule/command.h"
#include "server/store/files.h"
#include "server/store/queue.h"
#include "server/store/runs.h"
#include "server/util/clock.h"
#include "server/util/log.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_JOBS_IN_RUN = 100 };

/* Gives the claimed jobs in the order in which they run, and stores the run. None if the job is no longer
 * waiting, or on failure. */
static claimed_job_list claim(const store *data, const executor *where, const char *job, run *work,
                              arena *memory) {
    db_begin(data->db);
    queue_claim(data->db, work->id.hex, job, MOST_JOBS_IN_RUN);
    claimed_job_list jobs = queue_claimed_by(data->db, memory, work->id.hex);
    if (jobs.count > 0) {
        const claimed_job *first = jobs.items;
        work->owner = path_printf("%s", first->owner);
        work->cores = first->threads * first->ranks;
        work->memory = first->memory;
        runs_add(data->db, &(run_row){.id = work->id.hex,
                                      .executor = where->name,
                                      .owner = first->owner,
                                      .cores = work->cores,
                                      .memory = work->memory,
                                      .created_at = work->created_at});
    }
    return db_commit(data->db) ? jobs : (claimed_job_list){0};
}

static bool holds_text(const char *name, const char *text) {
    buffer stored = {0};
    bool same =
        disk_read(name, SIZE_MAX, &stored) && stored.size == strlen(text) && strcmp(stored.bytes, text) == 0;
    buffer_free(&stored);
    return same;
}

/* The worker may start much later, and then holds the job against its record. */
static bool place_job(const char *folder, const char *text) {
    path copy = path_join(folder, FOLDER_JOB);
    return (holds_text(copy.text, text) || disk_replace(copy.text, text, strlen(text), DISK_DURABLE)) &&
           manifest_write_single(folder, FOLDER_JOB_RECORD,
                                 manifest_entry_of(FOLDER_JOB, text, strlen(text)));
}

/* Puts the job and its files into the folder, or back into it if they have been cut or lost there. */
static bool place_inputs(const store *data, const claimed_job *job, const char *folder) {
    arena memory = {0};
    const job_document *document = jobs_read_document(data->db, &memory, job->id);
    errno = ENOENT;
    bool done = document && store_link_files(data, job->id, path_join(folder, FOLDER_FILES).text) &&
                place_job(folder, document->submitted);
    arena_release(&memory);
    return done;
}

/* If the job that this one continues has been deleted since, this one computes its part again. */
static bool fill_folder(const store *data, const claimed_job *job, const char *folder) {
    return place_inputs(data, job, folder) &&
           (!job->continues || folder_copy_progress(store_job_folder(data, job->continues).text, folder));
}

/* The folder appears whole or not at all. */
static bool make_folder(const store *data, const claimed_job *job, const char *folder) {
    if (disk_exists(folder))
        return place_inputs(data, job, folder);
    path temporary = store_scratch(data);
    if (fill_folder(data, job, temporary.text) && rename(temporary.text, folder) == 0)
        return disk_sync(store_job_folder(data, "").text);
    int error = errno;
    disk_remove(temporary.text);
    errno = error;
    return false;
}

/* The scheduler applies the quota to all of a user's jobs together. A remote worker may outlive the daemon,
 * so it also gets a limit of its own: what was left of the quota at its start. */
static double output_limit_of(const config *settings, const claimed_job *job, double taken) {
    if (settings->user_disk == 0)
        return settings->job_output;
    double room = fmax(1, settings->user_disk - fmax(0, taken - (double)job->bytes));
    return settings->job_output > 0 ? fmin(room, settings->job_output) : room;
}

static bool write_order(const store *data, const executor *where, const run *work, const claimed_job *job,
                        double output_limit) {
    const config *settings = data->settings;
    path folder = store_job_folder(data, job->id);
    arena memory = {0};
    work_order order = {.run = work->id.hex,
                        .files = files_bindings_of_job(data->db, &memory, job->id),
                        .threads = job->threads,
                        .memory = job->memory,
                        .memory_limit = job->memory_limit,
                        .time_limit = job->time_limit,
                        .seconds = job->seconds,
                        .output_limit = output_limit,
                        .disk_reserve = settings->disk_reserve,
                        .checkpoint_every = settings->checkpoint_every,
                        .remote = where->remote,
                        .start = job->start,
                        .search = job->search};
    folder_forget_summary(folder.text);
    bool done = order.files.items && make_folder(data, job, folder.text) && order_write(folder.text, &order);
    arena_release(&memory);
    return done;
}

static bool start_jobs(const store *data, const executor *where, claimed_job_list jobs, run *work) {
    run_request request = {.threads = jobs.items->threads, .ranks = jobs.items->ranks};
    double taken = where->remote ? (double)store_disk_of(data, work->owner.text) : 0;
    command folders = {0};
    int error = 0;
    FOR_EACH (job, jobs) {
        if (!write_order(data, where, work, job, output_limit_of(data->settings, job, taken))) {
            error = errno;
            break;
        }
        command_add(&folders, "%s", store_job_folder(data, job->id).text);
        request.seconds += job->estimate;
    }
    request.folders = folders.words;
    work->yielding = folders.count < jobs.count;
    bool go_on = true;
    if (folders.count > 0 && !folders.pool.failed) {
        go_on = where->start(data->settings, work, &request);
    } else {
        work->yielding = false;
        run_abandon(work, "its folder could not be made", error);
    }
    command_free(&folders);
    return go_on;
}

run *launch_run(const store *data, const executor *where, const char *job, bool *go_on) {
    run *work = calloc(1, sizeof *work);
    if (!work)
        return NULL;
    work->id = identifier_random();
    work->created_at = clock_wall();
    arena memory = {0};
    claimed_job_list jobs = claim(data, where, job, work, &memory);
    if (jobs.count == 0) {
        arena_release(&memory);
        free(work);
        return NULL;
    }
    work->over_quota = store_is_over_quota(data, work->owner.text);
    if (work->over_quota) {
        work->ending = RUN_REFUSED;
        work->detail = path_printf("its owner is over the disk quota");
    } else {
        *go_on = start_jobs(data, where, jobs, work);
    }
    log_event(LOG_INFO, "run-started", "{ss ss ss si si sf sI}", "run", work->id.hex, "executor", where->name,
              "job", job, "jobs", (int)jobs.count, "cores", work->cores, "memory", work->memory, "handle",
              (json_int_t)work->handle);
    arena_release(&memory);
    return work;
}
