/* Changing, cancelling and deleting: a job, or all the members of a sweep. Only the database is changed here;
 * the scheduler then stops any worker. */
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "server/schedule/policy.h"
#include "server/util/clock.h"

#include <math.h>

/* Ids are random, so one never stands for both a job and a sweep. */
#define CHOSEN "(id = ?1 OR sweep = ?1)"

/* How long a cancel waits for the worker's last samples and its summary. */
static const double CANCEL_SECONDS = 3;

static bool may_change(request *call, bool sweep) {
    const char *id = call->segments[0];
    json_t *row = sweep ? lookup_sweep(call, id, TO_CHANGE) : lookup_job(call, id, TO_CHANGE);
    bool found = row != NULL;
    json_decref(row);
    return found;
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
        db_run(call->app->data.db,
               "UPDATE jobs SET shared = iif(?2, ?3, shared), priority = iif(?4, ?5, priority) WHERE " CHOSEN,
               TEXT(call->segments[0]), INTEGER(shared != NULL), INTEGER(json_is_true(shared)),
               INTEGER(priority != NULL), INTEGER(rank));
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
    db_run(app->data.db,
           "UPDATE jobs SET state = 'cancelled', finished_at = ?2 WHERE " CHOSEN
           " AND state IN ('queued', 'running')",
           TEXT(id), REAL(clock_wall()));
    service_wake_schedulers(app);
    double deadline = clock_steady() + CANCEL_SECONDS;
    while (!app->stopping && clock_steady() < deadline &&
           db_number(app->data.db,
                     "SELECT count(*) FROM jobs WHERE " CHOSEN " AND run IS NOT NULL AND attempts > 0",
                     TEXT(id)) > 0)
        clock_sleep(0.02);
}

void post_cancel_job(request *call) {
    if (!may_change(call, false))
        return;
    cancel_chosen(call);
    json_t *job = lookup_job(call, call->segments[0], TO_READ);
    if (text_is(job, "state", "cancelled"))
        reply_json(call, MHD_HTTP_OK, job_record(call, job, true));
    else if (job)
        reply_problem(call, PROBLEM_CONFLICT, "the job has already %s", text_of(job, "state"));
    json_decref(job);
}

void post_cancel_sweep(request *call) {
    if (!may_change(call, true))
        return;
    cancel_chosen(call);
    get_sweep(call);
}

/* On a full disk the first try gives up the database's ballast, which makes room for the second. */
static void delete_chosen(request *call) {
    static const char sql[] = "DELETE FROM jobs WHERE " CHOSEN;
    const store *data = &call->app->data;
    if (db_run(data->db, sql, TEXT(call->segments[0])) < 0) {
        db_take_failure();
        if (db_run(data->db, sql, TEXT(call->segments[0])) < 0)
            return;
    }
    store_purge(data);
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
