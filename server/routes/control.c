/* Changing, cancelling and deleting: a job, or all the members of a sweep. Only the database is changed here;
 * the scheduler then stops any worker. */
#include "server/routes/describe.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "server/schedule/policy.h"
#include "server/util/clock.h"

#include <math.h>

/* How long a cancel waits for the worker's last samples and its summary. */
static const double CANCEL_SECONDS = 3;

static bool may_change(request *call, bool sweep) {
    const char *id = call->segments[0];
    return sweep ? lookup_sweep(call, id, TO_CHANGE) != NULL : lookup_job(call, id, TO_CHANGE) != NULL;
}

static bool apply_changes(request *call) {
    json_t *changes = request_object(call, (const char *[]){"shared", "priority", NULL});
    const json_t *shared = json_object_get(changes, "shared"),
                 *priority = json_object_get(changes, "priority");
    double rank = json_number_value(priority);
    if (shared && !json_is_boolean(shared))
        reply_invalid(call, "/shared", "must be true or false");
    else if (priority && !(json_is_number(priority) && rank >= -POLICY_USER_PRIORITY &&
                           rank <= POLICY_TOP_PRIORITY && rank == floor(rank)))
        reply_invalid(call, "/priority", "must be a whole number from %d to %d", -POLICY_USER_PRIORITY,
                      call->admin ? POLICY_TOP_PRIORITY : POLICY_USER_PRIORITY);
    else if (rank > POLICY_USER_PRIORITY && !call->admin)
        reply_problem(call, PROBLEM_FORBIDDEN,
                      "a priority above %d goes before other users' jobs, so only an admin may set it",
                      POLICY_USER_PRIORITY);
    else if (changes)
        jobs_update(request_db(call), call->segments[0], shared ? &(bool){json_is_true(shared)} : NULL,
                    priority ? &(int){(int)rank} : NULL);
    json_decref(changes);
    if (priority && !call->status) {
        scheduler_rank(call->app->local);
        scheduler_rank(call->app->slurm);
        service_wake_schedulers(call->app);
    }
    return !call->status;
}

void patch_job(request *call) {
    if (may_change(call, false) && apply_changes(call))
        get_job(call);
}

void patch_sweep(request *call) {
    if (may_change(call, true) && apply_changes(call))
        get_sweep(call);
}

static void cancel_chosen(request *call) {
    service *app = call->app;
    const char *id = call->segments[0];
    jobs_cancel(app->data.db, id);
    service_wake_schedulers(app);
    double deadline = clock_steady() + CANCEL_SECONDS;
    while (!app->stopping && clock_steady() < deadline && jobs_have_workers(app->data.db, id))
        clock_sleep(0.02);
}

void post_cancel_job(request *call) {
    if (!may_change(call, false))
        return;
    cancel_chosen(call);
    const job_row *job = lookup_job(call, call->segments[0], TO_READ);
    if (job && job->state == JOB_CANCELLED)
        reply_json(call, MHD_HTTP_OK, describe_job(call, job, true));
    else if (job)
        reply_problem(call, PROBLEM_CONFLICT, "the job has already %s", JOB_STATE_NAMES[job->state]);
}

void post_cancel_sweep(request *call) {
    if (!may_change(call, true))
        return;
    cancel_chosen(call);
    get_sweep(call);
}

static void delete_chosen(request *call) {
    if (!jobs_delete(request_db(call), call->segments[0]))
        return;
    store_purge(&call->app->data);
    service_wake_schedulers(call->app);
    reply_no_content(call);
}

void delete_job(request *call) {
    if (may_change(call, false))
        delete_chosen(call);
}

void delete_sweep(request *call) {
    if (may_change(call, true))
        delete_chosen(call);
}
