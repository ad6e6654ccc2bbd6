#include "server/schedule/launch.h"

#include "server/folder/folder.h"
#include "server/schedule/command.h"
#include "server/util/clock.h"
#include "server/util/log.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

enum { MOST_JOBS_IN_RUN = 100 };

/* Gives the claimed jobs in the order in which they run. They share the memory of the one that was chosen. */
static json_t *claim(const store *data, const executor *where, const char *job, run *work) {
    db_begin(data->db);
    db_run(data->db, "UPDATE jobs SET run = ?1 WHERE id = ?2 AND state = 'queued' AND run IS NULL",
           TEXT(work->id.hex), TEXT(job));
    db_run(
        data->db,
        "UPDATE jobs SET run = ?1 WHERE id IN (SELECT m.id FROM jobs f JOIN jobs m USING (sweep, sweep_batch,"
        " executor, threads, ranks, priority) WHERE f.id = ?2 AND f.run = ?1 AND m.state = 'queued'"
        " AND m.run IS NULL ORDER BY m.sweep_index LIMIT ?3)",
        TEXT(work->id.hex), TEXT(job), INTEGER(MOST_JOBS_IN_RUN - 1));
    db_run(
        data->db,
        "UPDATE jobs SET passed_at = NULL, memory = (SELECT memory FROM jobs WHERE id = ?2) WHERE run = ?1",
        TEXT(work->id.hex), TEXT(job));
    json_t *jobs = db_rows(data->db, "SELECT * FROM jobs WHERE run = ?1 ORDER BY seq", TEXT(work->id.hex));
    const json_t *first = json_array_get(jobs, 0);
    work->owner = path_printf("%s", text_of(first, "owner"));
    work->cores = (int)(integer_of(first, "threads") * integer_of(first, "ranks"));
    work->memory = number_of(first, "memory");
    if (first)
        db_run(data->db, "INSERT INTO runs VALUES (?1, ?2, ?3, ?4, ?5, ?6)", TEXT(work->id.hex),
               TEXT(where->name), TEXT(work->owner.text), INTEGER(work->cores), REAL(work->memory),
               REAL(work->created_at));
    if (db_commit(data->db) && first)
        return jobs;
    json_decref(jobs);
    return NULL;
}

static bool fill_folder(const store *data, const json_t *job, const char *folder) {
    const char *id = text_of(job, "id");
    json_t *document = db_row(data->db, "SELECT submitted FROM documents WHERE job = ?1", TEXT(id));
    const json_t *text = json_object_get(document, "submitted");
    errno = ENOENT;
    bool done = text && store_link_files(data, id, path_join(folder, FOLDER_FILES).text) &&
                disk_replace(path_join(folder, FOLDER_JOB).text, json_string_value(text),
                             json_string_length(text), DISK_DURABLE);
    json_decref(document);
    /* If the earlier job has been deleted since, this one computes its part again. */
    if (done && has_member(job, "continues"))
        done = folder_copy_progress(store_job_folder(data, text_of(job, "continues")).text, folder);
    return done;
}

/* The folder appears whole or not at all. */
static bool make_folder(const store *data, const json_t *job, const char *folder) {
    if (disk_exists(folder))
        return true;
    path draft = store_scratch(data);
    if (fill_folder(data, job, draft.text) && rename(draft.text, folder) == 0)
        return disk_sync(store_job_folder(data, "").text);
    int error = errno;
    disk_remove(draft.text);
    errno = error;
    return false;
}

/* The scheduler holds all of a user's jobs together to the quota. A remote worker may go on without it, and
 * so also stops at what was left at its start. */
static double output_limit_of(const config *settings, const json_t *job, double taken) {
    if (settings->user_disk == 0)
        return settings->job_output;
    double room = fmax(1, settings->user_disk - fmax(0, taken - number_of(job, "bytes")));
    return settings->job_output > 0 ? fmin(room, settings->job_output) : room;
}

static bool write_order(const store *data, const executor *where, const json_t *job, double output_limit) {
    const config *settings = data->settings;
    path folder = store_job_folder(data, text_of(job, "id"));
    json_t *files =
        db_rows(data->db, "SELECT name, id FROM job_files WHERE job = ?1", TEXT(text_of(job, "id")));
    json_t *order = json_pack(
        "{ss sO sI sf sf sf sf sf sf sf sb}", "run", text_of(job, "run"), "files", files, "threads",
        integer_of(job, "threads"), "memory", number_of(job, "memory"), "memory_limit",
        number_of(job, "memory_limit"), "time_limit", number_of(job, "time_limit"), "seconds",
        number_of(job, "seconds"), "output_limit", output_limit, "disk_reserve", settings->disk_reserve,
        "checkpoint_every", settings->checkpoint_every, "remote", where->remote);
    folder_forget_summary(folder.text);
    /* A worker on another machine may start after a power cut here. */
    bool done = order && make_folder(data, job, folder.text) &&
                folder_write(folder.text, FOLDER_ORDER, json_incref(order),
                             where->remote ? DISK_DURABLE : DISK_VOLATILE);
    json_decref(order);
    json_decref(files);
    return done;
}

static bool start_jobs(const store *data, const executor *where, const json_t *jobs, run *work) {
    const json_t *job = json_array_get(jobs, 0);
    run_request request = {.threads = (int)integer_of(job, "threads"),
                           .ranks = (int)integer_of(job, "ranks")};
    double taken = where->remote ? (double)store_disk_of(data, work->owner.text) : 0;
    command folders = {0};
    int error = 0;
    for_each(job, jobs) {
        if (!write_order(data, where, job, output_limit_of(data->settings, job, taken))) {
            error = errno;
            break;
        }
        command_add(&folders, "%s", store_job_folder(data, text_of(job, "id")).text);
        request.seconds += number_of(job, "estimate");
    }
    request.folders = folders.words;
    work->yielding = folders.count < json_array_size(jobs);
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
    json_t *jobs = claim(data, where, job, work);
    if (!jobs) {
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
              "job", job, "jobs", (int)json_array_size(jobs), "cores", work->cores, "memory", work->memory,
              "handle", (json_int_t)work->handle);
    json_decref(jobs);
    return work;
}
