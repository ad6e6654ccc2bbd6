#include "server/worker/trials.h"

#include "server/folder/folder.h"
#include "server/folder/search_note.h"
#include "support/report.h"

#include <math.h>

/* The daemon forgives a job its lost workers whenever its checkpoint's time grows. A trial counts as this
 * many ms, which is less than any run reaches. */
static const double TRIAL_PROGRESS = 1e-12;

/* Every rank reads the note, before the root can write another. */
static emi_status take_up(const watch *guard, const emi_communicator *comm, const emi_job *job,
                          emi_report *report, emi_search *search) {
    arena memory = {0};
    search_note note;
    message_state state = search_note_read(guard->folder, &memory, &note);
    json_t *trials = json_object_get(note.result, "trials");
    int count = (int)json_array_size(trials);
    bool ranks_agree = emi_comm_max_int(comm, count) == -emi_comm_max_int(comm, -count);
    emi_threshold threshold = emi_threshold_read(guard->order->search, report);
    emi_status status =
        state == MESSAGE_NEWER
            ? emi_fail(report, EMI_UNAVAILABLE, "the search's trials are from a newer release")
            : emi_search_start(search, threshold, emi_job_json(job), ranks_agree ? trials : NULL, report);
    if (count && ranks_agree && emi_comm_is_root(comm))
        fprintf(stderr, "resuming the search after %d trials\n", count);
    arena_release(&memory);
    return emi_comm_agree(comm, status, report);
}

/* `found` is NULL during the search. Whatever a run has left in the folder is then of a threshold whose note
 * was lost, and may be of another value. */
static emi_status write_note(watch *guard, const emi_communicator *comm, const emi_search *search,
                             const emi_job *found, emi_report *report) {
    search_note note = {.result = emi_search_json(search),
                        .submitted = found ? emi_job_json(found) : NULL,
                        .resolved = found ? emi_job_resolved_json(found) : NULL};
    bool done = !emi_comm_is_root(comm) ||
                ((found || folder_forget_progress(guard->folder)) && search_note_write(guard->folder, note));
    emi_status status = done ? EMI_OK : emi_fail_errno(report, "write", "the search's trials");
    json_decref(note.result);
    guard->checkpoint_time = TRIAL_PROGRESS * (double)json_array_size(search->trials);
    return emi_comm_agree(comm, status, report);
}

emi_status trials_run(watch *guard, const emi_run_settings *settings, emi_run *donor, emi_report *report,
                      emi_search *search, emi_job **job) {
    const emi_communicator *comm = settings->comm;
    emi_status status = take_up(guard, comm, *job, report, search);
    while (status == EMI_OK && !isnan(emi_search_next(search))) {
        if (emi_comm_is_root(comm))
            fprintf(stderr, "trial with %s = %.9g\n", search->threshold.field, emi_search_next(search));
        status = emi_search_try(search, settings, donor, report);
        if (status == EMI_OK)
            status = write_note(guard, comm, search, NULL, report);
    }
    emi_job_destroy(*job);
    *job = NULL;
    if (status == EMI_OK)
        status = emi_comm_agree(comm, emi_search_conclude(search, report, job), report);
    return status == EMI_OK ? write_note(guard, comm, search, *job, report) : status;
}
