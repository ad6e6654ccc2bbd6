#include "server/store/integrity.h"

#include "server/folder/folder.h"
#include "server/folder/frames.h"
#include "server/folder/resolved_job.h"
#include "server/store/files.h"

#include <errno.h>
#include <string.h>

/* The share by which a job's last step may miss its end time, through rounding. */
static const double END_TOLERANCE = 1e-9;

/* The files of another job agree with their own manifest, so that is held against the database. */
static bool manifest_is_own(const inspection *look) {
    arena memory = {0};
    const job_document *document = jobs_read_document(look->data->db, &memory, look->job->id);
    const manifest_entry *listed = manifest_find(&look->list, FOLDER_JOB);
    bool own = !document || !listed;
    if (!own) {
        manifest_entry job = manifest_entry_of(FOLDER_JOB, document->submitted, strlen(document->submitted));
        own = manifest_entries_agree(listed, &job);
    }
    arena_release(&memory);
    return own;
}

bool integrity_begin(inspection *look, const store *data, const job_row *job, arena *memory) {
    *look = (inspection){.data = data, .job = job, .folder = store_job_folder(data, job->id)};
    if (!job->sealed || !job_is_settled(job))
        return true;
    message_state state = manifest_read(look->folder.text, FOLDER_MANIFEST, memory, &look->list);
    if (state == MESSAGE_NEWER)
        return damage_note_newer(&look->found, FOLDER_MANIFEST);
    if (state != MESSAGE_READ)
        return damage_note(&look->found, FOLDER_MANIFEST, "is missing or damaged");
    return manifest_is_own(look) || damage_note(&look->found, FOLDER_MANIFEST, "is that of another job");
}

static bool has_file(const inspection *look, const char *name) {
    return disk_exists(path_join(look->folder.text, name).text);
}

static bool require_file(inspection *look, const char *name) {
    return has_file(look, name) || damage_note_errno(&look->found, name);
}

/* Whether every job that has succeeded has the file. The surface and the frames come together or not at all.
 */
static bool is_expected(const inspection *look, const char *name) {
    if (strcmp(name, FOLDER_SURFACE) == 0 || strcmp(name, FOLDER_FRAMES) == 0)
        return has_file(look, FOLDER_SURFACE) || has_file(look, FOLDER_FRAMES);
    if (strcmp(name, FOLDER_SEARCH) == 0)
        return look->job->search;
    return strcmp(name, FOLDER_SUMMARY) == 0 || strcmp(name, FOLDER_ROW) == 0 ||
           strcmp(name, FOLDER_MEASURES) == 0 || strcmp(name, FOLDER_JOB) == 0 ||
           strcmp(name, FOLDER_CHECKPOINT) == 0;
}

static bool frames_reach_the_end(inspection *look) {
    frames_reach reach;
    if (!frames_read_reach(path_join(look->folder.text, FOLDER_FRAMES).text, &reach))
        return damage_note_errno(&look->found, FOLDER_FRAMES);
    return reach.time >= look->job->end_time * (1 - END_TOLERANCE) ||
           damage_note(&look->found, FOLDER_FRAMES, "ends before the job does");
}

bool integrity_check_file(inspection *look, const char *name) {
    if (!damage_check_file(look->folder.text, &look->list, name, &look->found))
        return false;
    /* However a job has ended, its row was written after its summary. */
    if (strcmp(name, FOLDER_SUMMARY) == 0 && job_is_settled(look->job) && has_file(look, FOLDER_ROW))
        return require_file(look, name);
    if (look->job->state != JOB_SUCCEEDED || !is_expected(look, name))
        return true;
    return require_file(look, name) && (strcmp(name, FOLDER_FRAMES) != 0 || frames_reach_the_end(look));
}

/* Snapshots at given times, or at intervals from t = 0 on. */
static bool orders_snapshots(const resolved_snapshots *snapshots, double end_time) {
    const json_t *first = json_array_get(snapshots->times, 0);
    return (json_is_number(first) && json_number_value(first) <= end_time) || snapshots->every > 0;
}

/* Without a manifest, only the job's document tells which results it must have. */
static bool has_ordered_results(inspection *look) {
    arena memory = {0};
    const job_document *document = jobs_read_document(look->data->db, &memory, look->job->id);
    resolved_job job;
    const resolved_output *output =
        document && resolved_job_read(document->resolved, &memory, &job) ? job.output : &(resolved_output){0};
    const json_t *map = output->activation_map;
    bool series = output->snapshots && orders_snapshots(output->snapshots, look->job->end_time);
    bool whole =
        (!series || require_file(look, FOLDER_RESULTS "/v.pvd")) &&
        (!(json_is_true(map) || json_is_object(map)) || require_file(look, FOLDER_RESULTS "/activation.vtu"));
    arena_release(&memory);
    return whole;
}

bool integrity_check_results(inspection *look, check_depth depth) {
    return damage_check_results(look->folder.text, &look->list, depth, &look->found) &&
           (look->job->sealed || look->job->state != JOB_SUCCEEDED || has_ordered_results(look));
}

/* Without a readable manifest, the samples still have their own checksums. */
static bool is_own_trace(const store *data, const job_row *job, trace *log, damage *found) {
    arena memory = {0};
    inspection look;
    bool begun = integrity_begin(&look, data, job, &memory), listed = manifest_find(&look.list, FOLDER_TRACE);
    bool fits = !listed || look.list.trace_mark == trace_mark(log, look.list.samples);
    arena_release(&memory);
    if (listed && !begun && fits)
        return damage_note(found, FOLDER_TRACE, "is that of another job");
    return !begun || fits ||
           (integrity_check_samples(log, 0, log->count, found) &&
            damage_note(found, FOLDER_TRACE, "has changed since it was written"));
}

/* The next worker of an unfinished job replaces a trace that has no header, so until then it counts as empty.
 */
bool integrity_open_trace(const store *data, const job_row *job, trace *log, damage *found) {
    int64_t expected = job_is_settled(job) ? job->samples : 0;
    if (!trace_open(log, path_join(store_job_folder(data, job->id).text, FOLDER_TRACE).text))
        return ((errno == ENOENT || errno == EBADMSG) && expected == 0 && job->state != JOB_SUCCEEDED) ||
               damage_note_errno(found, FOLDER_TRACE);
    if (log->probes != job->probes.count)
        return damage_note(found, FOLDER_TRACE, "has %zu probes, and the job %zu", log->probes,
                           job->probes.count);
    if (log->count < expected)
        return damage_note(found, FOLDER_TRACE, "has %lld of its %lld samples", (long long)log->count,
                           (long long)expected);
    return is_own_trace(data, job, log, found);
}

bool integrity_check_samples(trace *log, int64_t first, int64_t stop, damage *found) {
    stop = stop < log->count ? stop : log->count;
    int64_t reached = trace_whole_until(log, first > 0 ? first : 0, stop);
    return reached >= stop ||
           damage_note(found, FOLDER_TRACE, "is damaged at sample %lld", (long long)reached);
}

/* ---- The whole store ---- */

/* Gives 1 for damage, and otherwise 0. */
static int tell(FILE *out, const char *job, bool whole, const damage *found) {
    if (!whole)
        fprintf(out, "job %s: %s\n", job, found->text.text);
    return !whole;
}

static int report_files(inspection *look, FILE *out) {
    const char *id = look->job->id;
    int count = tell(out, id, integrity_check_results(look, CHECK_CONTENTS), &look->found);
    for (const char *const *name = MANIFEST_NAMES; *name; name++)
        count += tell(out, id, integrity_check_file(look, *name), &look->found);
    return count;
}

/* A job that is deleted meanwhile is not damaged, but its folder stays for as long as the caller has the lock
 * of a backup. */
static int report_job(const store *data, const char *id, FILE *out, int *unsealed) {
    arena memory = {0};
    const job_row *job = jobs_find(data->db, &memory, (viewer){.user = LOCAL_USER, .admin = true}, id);
    int count = 0;
    if (job && job_is_settled(job)) {
        inspection look;
        trace log;
        bool whole = integrity_open_trace(data, job, &log, &look.found) &&
                     integrity_check_samples(&log, 0, log.count, &look.found);
        trace_close(&log);
        count = tell(out, id, whole, &look.found);
        count += integrity_begin(&look, data, job, &memory) ? report_files(&look, out)
                                                            : tell(out, id, false, &look.found);
        if (whole)
            count += tell(out, id, integrity_check_file(&look, FOLDER_TRACE), &look.found);
        *unsealed += !job->sealed && (job->samples > 0 || has_file(&look, FOLDER_TRACE));
    }
    arena_release(&memory);
    return count;
}

int integrity_report(const store *data, FILE *out, int *unsealed) {
    *unsealed = 0;
    arena memory = {0};
    stored_job_list jobs = store_list_jobs(data, &memory);
    file_id_list files = files_in_use(data->db, &memory);
    int count = 0;
    FOR_EACH (job, jobs)
        count += report_job(data, job->id, out, unsealed);
    FOR_EACH (file, files) {
        damage found;
        if (!damage_check_input(store_file(data, file->id).text, file->id, file->id, &found)) {
            fprintf(out, "upload %s\n", found.text.text);
            count++;
        }
    }
    arena_release(&memory);
    return db_take_failure() == DB_FINE ? count : -1;
}
