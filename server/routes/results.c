/* What a job has written besides its traces. */
#include "server/folder/folder.h"
#include "server/folder/messages.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"

#include <stdlib.h>

/* Gives the path of `name` in the folder of the request's job; false after a reply. */
static bool locate(request *call, const char *name, path *found) {
    const job_row *job = lookup_job(call, call->segments[0], TO_READ);
    if (!job)
        return false;
    *found = job_file_path(call, job, name);
    return true;
}

void get_measures(request *call) {
    bool csv = false;
    const job_row *job = request_query_csv(call, &csv) ? lookup_job(call, call->segments[0], TO_READ) : NULL;
    if (!job)
        return;
    path folder = store_job_folder(&call->app->data, job->id);
    summary_measures summary;
    if (!job_has_ended(job->state))
        reply_problem(call, PROBLEM_CONFLICT, "the job is %s; its measures come when it has ended",
                      JOB_STATE_NAMES[job->state]);
    else if (!csv && summary_measures_read(folder.text, &call->memory, &summary))
        reply_json(call, MHD_HTTP_OK, RECORD_JSON(summary_measures, &summary));
    else if (!csv || !reply_file(call, TYPE_CSV, path_join(folder.text, FOLDER_MEASURES).text))
        reply_problem(call, PROBLEM_CONFLICT, "the job ended without measures");
}

void get_log(request *call) {
    path log;
    if (locate(call, FOLDER_LOG, &log) && !reply_file(call, TYPE_TEXT, log.text))
        reply_constant(call, TYPE_TEXT, "", 0);
}

void get_results(request *call) {
    path folder;
    if (!locate(call, FOLDER_RESULTS, &folder))
        return;
    disk_listing entries = disk_list(folder.text);
    json_t *files = json_array();
    FOR_EACH (entry, entries)
        if (!entry->folder && entry->name[0] != '.')
            json_array_append_new(files, json_pack("{ss sI}", "name", entry->name, "size", entry->size));
    free(entries.items);
    reply_json(call, MHD_HTTP_OK, json_pack("{so}", "files", files));
}

/* A segment has no slash, so only a leading dot could lead out of the folder. */
void get_result_file(request *call) {
    const char *name = call->segments[1];
    path folder;
    if (!locate(call, FOLDER_RESULTS, &folder))
        return;
    if (name[0] != '.' && reply_file(call, TYPE_BYTES, path_join(folder.text, name).text))
        reply_header(call, "Content-Disposition", "attachment");
    else
        reply_problem(call, PROBLEM_NOT_FOUND, "the job has written no file \"%s\"", name);
}
