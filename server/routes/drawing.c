/* The membranes as the dashboard draws them. Workers make the files; the daemon only hands them out. */
#include "server/folder/folder.h"
#include "server/folder/frames.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "server/routes/validation.h"

#include <errno.h>
#include <gnutls/gnutls.h>

enum { FRAME_BYTES_PER_ANSWER = 2 << 20 };

static void reply_unrecorded(request *call, const job_row *job) {
    reply_problem(call, PROBLEM_CONFLICT,
                  job_has_ended(job->state) ? "the job's membranes were not recorded"
                                            : "the job's membranes are recorded from its first step on");
}

void get_surface(request *call) {
    const job_row *job = lookup_job(call, call->segments[0], TO_READ);
    if (job && job_file_is_whole(call, job, FOLDER_SURFACE) &&
        !reply_file(call, TYPE_BYTES, job_file_path(call, job, FOLDER_SURFACE).text))
        reply_unrecorded(call, job);
}

void get_frames(request *call) {
    int64_t since = 0;
    const job_row *job = request_query_integer(call, "since", 0, 100000, &since)
                             ? lookup_job(call, call->segments[0], TO_READ)
                             : NULL;
    if (!job || (job_has_ended(job->state) && !job_file_is_whole(call, job, FOLDER_FRAMES)))
        return;
    buffer frames = {0};
    if (frames_read(job_file_path(call, job, FOLDER_FRAMES).text, since, FRAME_BYTES_PER_ANSWER, &frames))
        reply_buffer(call, MHD_HTTP_OK, TYPE_BYTES, &frames);
    else if (errno == ENOENT || errno == EBADMSG)
        reply_unrecorded(call, job);
    else
        reply_errno(call, "read the frames");
    buffer_free(&frames);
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
    const validation *checked = validate_submission(call, false, request_query(call, "start"));
    if (!checked)
        return;
    json_t *answer = describe_checked_job(checked->members.items);
    json_object_set_new(answer, "resolved", json_loads(checked->members.items->resolved, 0, NULL));
    json_object_set_new(answer, "surface", read_as_base64(request_scratch(call, FOLDER_SURFACE).text));
    reply_json(call, MHD_HTTP_OK, answer);
}
