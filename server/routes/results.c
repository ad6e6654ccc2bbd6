/* What a job has written besides its traces. */
#include "server/folder/folder.h"
#include "server/folder/summary.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"

#include <stdlib.h>

void get_measures(request *call) {
    bool csv = false;
    const job_row *job = request_query_csv(call, &csv) ? lookup_job(call, call->segments[0], TO_READ) : NULL;
    if (!job)
        return;
    if (!job_has_ended(job->state)) {
        reply_problem(call, PROBLEM_CONFLICT, "the job is %s; its measures come when it has ended",
                      JOB_STATE_NAMES[job->state]);
        return;
    }
    if (!job_file_is_whole(call, job, csv ? FOLDER_MEASURES : FOLDER_SUMMARY))
        return;
    path folder = store_job_folder(&call->app->data, job->id);
    job_summary summary;
    if (!csv && summary_read(folder.text, &call->memory, &summary) && summary.measures)
        reply_json(call, MHD_HTTP_OK, RECORD_JSON(summary_measures, &(summary_measures){summary.measures}));
    else if (!csv || !reply_file(call, TYPE_CSV, path_join(folder.text, FOLDER_MEASURES).text))
        reply_problem(call, PROBLEM_CONFLICT, "the job ended without measures");
}

void get_state(request *call) {
    const job_row *job = lookup_job(call, call->segments[0], TO_READ);
    if (!job || !job_has_final_state(call, job))
        return;
    if (reply_file(call, TYPE_BYTES, job_file_path(call, job, FOLDER_STATE).text))
        reply_header(call, "Content-Disposition", "attachment");
    else
        reply_errno(call, "read the final state");
}

void get_log(request *call) {
    const job_row *job = lookup_job(call, call->segments[0], TO_READ);
    if (job && !reply_file(call, TYPE_TEXT, job_file_path(call, job, FOLDER_LOG).text))
        reply_constant(call, TYPE_TEXT, "", 0);
}

/* A file that the manifest lacks has to be read for its checksum, so that is done only if `checksums` asks.
 */
static json_t *describe_result(const inspection *look, const disk_entry *file, bool checksums) {
    path name = path_join(FOLDER_RESULTS, file->name);
    manifest_entry fresh = {.name = name.text};
    const manifest_entry *entry = manifest_find(&look->list, name.text);
    if (!entry && checksums && manifest_measure(look->folder.text, &fresh))
        entry = &fresh;
    return json_pack("{ss sI so*}", "name", file->name, "size", entry ? entry->size : file->size, "crc32",
                     entry && checksums ? json_integer(entry->checksum) : NULL);
}

void get_results(request *call) {
    bool checksums = false;
    const job_row *job = request_query_flag(call, "checksums", &checksums)
                             ? lookup_job(call, call->segments[0], TO_READ)
                             : NULL;
    if (!job)
        return;
    inspection look;
    if (!integrity_begin(&look, &call->app->data, job, &call->memory) ||
        !integrity_check_results(&look, CHECK_SIZES)) {
        reply_damage(call, job, &look.found);
        return;
    }
    disk_listing entries = disk_list(path_join(look.folder.text, FOLDER_RESULTS).text);
    json_t *files = json_array();
    FOR_EACH (entry, entries)
        if (!entry->folder && entry->name[0] != '.')
            json_array_append_new(files, describe_result(&look, entry, checksums));
    free(entries.items);
    reply_json(call, MHD_HTTP_OK, json_pack("{so}", "files", files));
}

/* A segment has no slash, so only a leading dot could lead out of the folder. */
void get_result_file(request *call) {
    const char *name = call->segments[1];
    path file = path_join(FOLDER_RESULTS, name);
    const job_row *job = lookup_job(call, call->segments[0], TO_READ);
    bool inside = name[0] != '.';
    if (!job || (inside && !job_file_is_whole(call, job, file.text)))
        return;
    if (inside && reply_file(call, TYPE_BYTES, job_file_path(call, job, file.text).text))
        reply_header(call, "Content-Disposition", "attachment");
    else
        reply_problem(call, PROBLEM_NOT_FOUND, "the job has written no file \"%s\"", name);
}
