/* What a job has written besides its traces. */
#include "server/folder/folder.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"

/* Gives the path of `name` in the folder of the request's job; false after a reply. */
static bool locate(request *call, const char *name, path *found) {
    json_t *job = lookup_job(call, call->segments[0], TO_READ);
    if (!job)
        return false;
    *found = path_join(job_folder(call, job).text, name);
    json_decref(job);
    return true;
}

void get_measures(request *call) {
    bool csv = false;
    json_t *job = request_query_csv(call, &csv) ? lookup_job(call, call->segments[0], TO_READ) : NULL;
    if (!job)
        return;
    path folder = job_folder(call, job);
    json_t *found = job_has_ended(job) && !csv ? folder_read(folder.text, FOLDER_SUMMARY) : NULL;
    if (!job_has_ended(job))
        reply_problem(call, PROBLEM_CONFLICT, "the job is %s; its measures come when it has ended",
                      text_of(job, "state"));
    else if (has_member(found, "measures"))
        reply_json(call, MHD_HTTP_OK, json_pack("{sO}", "measures", json_object_get(found, "measures")));
    else if (!csv || !reply_file(call, TYPE_CSV, path_join(folder.text, FOLDER_MEASURES).text))
        reply_problem(call, PROBLEM_CONFLICT, "the job ended without measures");
    json_decref(found);
    json_decref(job);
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
    json_t *entries = disk_list(folder.text), *files = json_array(), *entry;
    for_each(entry, entries) if (!flag_of(entry, "folder") && text_of(entry, "name")[0] != '.')
        json_array_append_new(
            files, json_pack("{ss sI}", "name", text_of(entry, "name"), "size", integer_of(entry, "size")));
    json_decref(entries);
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
