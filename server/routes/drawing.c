/* The membranes as the dashboard draws them. Workers make the files; the daemon only hands them out. */
#include "server/folder/folder.h"
#include "server/folder/frames.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "server/routes/verdict.h"

#include <errno.h>
#include <gnutls/gnutls.h>

enum { FRAME_BYTES_PER_ANSWER = 2 << 20 };

static void reply_unrecorded(request *call, const json_t *job) {
    reply_problem(call, PROBLEM_CONFLICT,
                  job_has_ended(job) ? "the job's membranes were not recorded"
                                     : "the job's membranes are recorded from its first step on");
}

void get_surface(request *call) {
    json_t *job = lookup_job(call, call->segments[0], TO_READ);
    if (job && !reply_file(call, TYPE_BYTES, path_join(job_folder(call, job).text, FOLDER_SURFACE).text))
        reply_unrecorded(call, job);
    json_decref(job);
}

void get_frames(request *call) {
    int64_t since = 0;
    json_t *job = request_query_integer(call, "since", 0, 100000, &since)
                      ? lookup_job(call, call->segments[0], TO_READ)
                      : NULL;
    if (!job)
        return;
    buffer frames = {0};
    if (frames_read(path_join(job_folder(call, job).text, FOLDER_FRAMES).text, since, FRAME_BYTES_PER_ANSWER,
                    &frames))
        reply_buffer(call, MHD_HTTP_OK, TYPE_BYTES, &frames);
    else if (errno == ENOENT || errno == EBADMSG)
        reply_unrecorded(call, job);
    else
        reply_errno(call, "read the frames");
    buffer_free(&frames);
    json_decref(job);
}

/* A new string, or NULL. */
static json_t *read_as_base64(const char *name) {
    buffer bytes = {0};
    gnutls_datum_t encoded = {0};
    json_t *text = NULL;
    if (disk_read(name, SIZE_MAX, &bytes) &&
        gnutls_base64_encode2(&(gnutls_datum_t){(unsigned char *)bytes.bytes, (unsigned)bytes.size},
                              &encoded) == 0)
        text = json_stringn_nocheck((const char *)encoded.data, encoded.size);
    gnutls_free(encoded.data);
    buffer_free(&bytes);
    return text;
}

void post_preview(request *call) {
    if (!disk_replace(request_scratch(call, CHECK_DRAW).text, "", 0, DISK_VOLATILE)) {
        reply_errno(call, "store the request");
        return;
    }
    json_t *verdict = verdict_obtain(call, false);
    const json_t *job = json_array_get(json_object_get(verdict, "members"), 0);
    if (job) {
        json_t *answer = verdict_validation(job);
        json_object_set_new(answer, "resolved", json_loads(text_of(job, "resolved"), 0, NULL));
        json_object_set_new(answer, "surface", read_as_base64(request_scratch(call, FOLDER_SURFACE).text));
        reply_json(call, MHD_HTTP_OK, answer);
    }
    json_decref(verdict);
}
