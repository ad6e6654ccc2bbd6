/* Jobs start in the order of the policy, when their cores and their memory are free. A job that does not fit
 * may be passed by smaller ones, but only for `patience` from the first time; then it goes to the front, and
 * nothing starts until it has. Nothing passes an urgent job. A sweep's worker gives way between members. */
#include "server/schedule/scheduler.h"

#include "server/schedule/follow.h"
#include "server/schedule/launch.h"
#include "server/schedule/policy.h"
#include "server/util/clock.h"
#include "server/util/log.h"

#include <math.h>
#include <stdlib.h>

/* In seconds. */
static const double LOCAL_PERIOD = 0.025, REMOTE_PERIOD = 0.25, IDLE_PERIOD = 1;
/* A run that no job needs is asked to stop after the first, and killed after each further second. */
static const double STOP_AFTER = 2, KILL_AFTER = 15;

struct scheduler {
    const store *data;
    const executor *where;
    pthread_t thread;

    /* The thread's own. */
    run *runs;
    bool reachable;
    double next_poll, next_look;
    uint64_t seen_generation;

    pthread_mutex_t mutex, ranking;
    pthread_cond_t woken;
    bool wanted, stopping;
    json_t *positions;
};

/* ---- The queue ---- */

static json_t *usage_by_owner(const scheduler *lane) {
    db *base = lane->data->db;
    double now = clock_wall();
    json_t *usage = json_object(), *row;
    json_t *past = db_rows(base, "SELECT * FROM usage WHERE executor = ?1", TEXT(lane->where->name));
    for_each(row, past) {
        double used = policy_faded(number_of(row, "core_seconds"), now - number_of(row, "updated_at"));
        json_object_set_new(usage, text_of(row, "owner"), json_real(used));
    }
    json_t *present = db_rows(base, "SELECT * FROM runs WHERE executor = ?1", TEXT(lane->where->name));
    for_each(row, present) {
        double used = policy_use_of_run(number_of(row, "cores"),
                                        now - number_of(row, "created_at") + POLICY_TURN_SECONDS);
        const char *owner = text_of(row, "owner");
        json_object_set_new(usage, owner, json_real(number_of(usage, owner) + used));
    }
    json_decref(past);
    json_decref(present);
    return usage;
}

/* Gives the jobs that no run has claimed, in order, and publishes the places. Claimed jobs come before them,
 * but for the members of a local sweep, which would give way. */
static json_t *order_queue(scheduler *lane) {
    pthread_mutex_lock(&lane->ranking);
    json_t *queued = db_rows(
        lane->data->db,
        "SELECT id, seq, owner, priority, threads * ranks AS cores, memory, estimate, passed_at, run, sweep"
        " FROM jobs WHERE state = 'queued' AND executor = ?1 ORDER BY owner, priority DESC, seq",
        TEXT(lane->where->name));
    json_t *usage = usage_by_owner(lane), *waiting = json_array(), *positions = json_object(), *job;
    json_int_t place = 0;
    for_each(job, queued) {
        if (has_member(job, "run") && (lane->where->remote || !has_member(job, "sweep")))
            json_object_set_new(positions, text_of(job, "id"), json_integer(++place));
        else
            json_array_append(waiting, job);
    }
    json_t *ordered = policy_order(waiting, usage, clock_wall() - lane->data->settings->patience);
    json_array_clear(waiting);
    for_each(job, ordered) {
        json_object_set_new(positions, text_of(job, "id"), json_integer(++place));
        if (!has_member(job, "run"))
            json_array_append(waiting, job);
    }
    pthread_mutex_lock(&lane->mutex);
    json_t *old = lane->positions;
    lane->positions = positions;
    pthread_mutex_unlock(&lane->mutex);
    pthread_mutex_unlock(&lane->ranking);
    json_decref(old);
    json_decref(queued);
    json_decref(usage);
    json_decref(ordered);
    return waiting;
}

/* A job that is too big for settings that have since been lowered runs alone. */
static bool fits(const scheduler *lane, const json_t *job) {
    const config *settings = lane->data->settings;
    double count = 0, cores = number_of(job, "cores"), memory = number_of(job, "memory");
    for (const run *work = lane->runs; work; work = work->next) {
        count++;
        cores += work->cores;
        memory += work->memory;
    }
    if (lane->where->remote)
        return count < settings->slurm_jobs;
    return count == 0 || (cores <= settings->cores && memory <= settings->memory);
}

/* At once to a job that is more urgent; after `patience` to another user's, or to its owner's of a higher
 * priority. */
static bool must_give_way(const scheduler *lane, const run *work, const json_t *waiting) {
    json_t *held = db_row(lane->data->db, "SELECT max(priority) AS priority FROM jobs WHERE run = ?1",
                          TEXT(work->id.hex));
    int lead = policy_urgency(waiting) - policy_urgency(held);
    bool entitled = !text_is(waiting, "owner", work->owner.text) ||
                    integer_of(waiting, "priority") > integer_of(held, "priority");
    json_decref(held);
    return lead != 0 ? lead > 0
                     : entitled && work->created_at < clock_wall() - lane->data->settings->patience;
}

static void make_sweeps_give_way(scheduler *lane, const json_t *waiting) {
    for (run *work = lane->runs; work; work = work->next)
        if (!work->yielding && must_give_way(lane, work, waiting))
            follow_withdraw(lane->data, work, false);
}

/* The first job that fits and may go before those ahead of it. */
static const json_t *choose(scheduler *lane, const json_t *ordered) {
    double now = clock_wall(), patience = lane->data->settings->patience;
    const json_t *first = json_array_get(ordered, 0), *job;
    if (!first || fits(lane, first))
        return first;
    make_sweeps_give_way(lane, first);
    if (policy_urgency(first) ||
        (has_member(first, "passed_at") ? number_of(first, "passed_at") : now) <= now - patience)
        return NULL;
    for_each(job, ordered) if (fits(lane, job)) {
        db_run(lane->data->db, "UPDATE jobs SET passed_at = coalesce(passed_at, ?2) WHERE id = ?1",
               TEXT(text_of(first, "id")), REAL(now));
        return job;
    }
    return NULL;
}

/* Starts one job at most: that changes the database, which brings the next look at once. */
static bool start_next(scheduler *lane) {
    uint64_t generation = db_generation(lane->data->db);
    if (generation == lane->seen_generation && clock_steady() < lane->next_look)
        return false;
    lane->seen_generation = generation;
    lane->next_look = clock_steady() + IDLE_PERIOD;
    json_t *ordered = order_queue(lane);
    const json_t *job = lane->reachable ? choose(lane, ordered) : NULL;
    run *work = job ? launch_run(lane->data, lane->where, text_of(job, "id"), &lane->reachable) : NULL;
    if (work) {
        work->next = lane->runs;
        lane->runs = work;
    }
    json_decref(ordered);
    return work && work->ending == RUN_ALIVE;
}

/* ---- The runs ---- */

static void stop_if_idle(scheduler *lane, run *work) {
    if (work->idle_since == 0)
        work->idle_since = clock_steady();
    double next_news = lane->where->remote ? lane->data->settings->slurm_poll : 0;
    if (clock_steady() >= work->idle_since + next_news + STOP_AFTER + work->stops * KILL_AFTER) {
        lane->where->stop(lane->data->settings, work, work->stops > 0);
        work->stops++;
    }
}

static void poll_executor(scheduler *lane) {
    if ((!lane->runs && lane->reachable) || clock_steady() < lane->next_poll)
        return;
    lane->reachable = lane->where->poll(lane->data->settings, lane->runs);
    if (lane->where->remote)
        lane->next_poll = clock_steady() + lane->data->settings->slurm_poll;
}

/* The executor is asked first, so that the folders hold the last word of any run that it says has ended. */
static void follow_runs(scheduler *lane) {
    poll_executor(lane);
    for (run **link = &lane->runs, *work; (work = *link);) {
        int needing = follow_run(lane->data, work);
        if (work->ending == RUN_ALIVE && needing == 0)
            stop_if_idle(lane, work);
        if (work->ending == RUN_ALIVE || needing < 0 || !follow_close_run(lane->data, lane->where, work)) {
            link = &work->next;
            continue;
        }
        log_event(LOG_INFO, "run-ended", "{ss ss}", "run", work->id.hex, "message", work->detail.text);
        *link = work->next;
        /* A job that was deleted while its folder was being made has left that folder behind. */
        if (db_number(lane->data->db, "SELECT count(*) FROM removals WHERE folder_remains AND run = ?1",
                      TEXT(work->id.hex)) > 0)
            store_purge(lane->data);
        free(work);
    }
}

static void wind_down(scheduler *lane) {
    for (run *work = lane->runs; work; work = work->next) {
        follow_withdraw(lane->data, work, true);
        work->stops = 1;
    }
    double deadline = clock_steady() + KILL_AFTER;
    while (lane->runs && clock_steady() < deadline + STOP_AFTER) {
        for (run *work = lane->runs; work && clock_steady() > deadline; work = work->next)
            if (work->ending == RUN_ALIVE)
                lane->where->stop(lane->data->settings, work, true);
        clock_sleep(LOCAL_PERIOD);
        follow_runs(lane);
    }
}

/* False once the scheduler is to stop. */
static bool rest(scheduler *lane, double seconds) {
    double deadline = clock_steady() + seconds;
    pthread_mutex_lock(&lane->mutex);
    while (!lane->wanted && !lane->stopping && clock_wait_until(&lane->woken, &lane->mutex, deadline))
        continue;
    lane->wanted = false;
    bool stopping = lane->stopping;
    pthread_mutex_unlock(&lane->mutex);
    return !stopping;
}

static void *schedule(void *context) {
    scheduler *lane = context;
    double pause = 0, period = lane->where->remote ? REMOTE_PERIOD : LOCAL_PERIOD;
    while (rest(lane, pause)) {
        follow_runs(lane);
        bool started = start_next(lane);
        pause = lane->runs || !lane->reachable ? period : IDLE_PERIOD;
        if (db_take_failure() != DB_FINE)
            pause = IDLE_PERIOD;
        else if (started)
            pause = 0;
    }
    if (!lane->where->remote)
        wind_down(lane);
    return NULL;
}

static bool recover_runs(scheduler *lane) {
    json_t *rows = db_rows(lane->data->db, "SELECT * FROM runs WHERE executor = ?1", TEXT(lane->where->name)),
           *row;
    bool whole = rows != NULL;
    for_each(row, rows) {
        run *work = malloc(sizeof *work);
        whole = whole && work;
        if (!work)
            break;
        *work = (run){.next = lane->runs,
                      .id = identifier_from(text_of(row, "id")),
                      .owner = path_printf("%s", text_of(row, "owner")),
                      .cores = (int)integer_of(row, "cores"),
                      .memory = number_of(row, "memory"),
                      .created_at = number_of(row, "created_at"),
                      .asked_at = clock_steady()};
        lane->runs = work;
    }
    json_decref(rows);
    return whole;
}

static void release(scheduler *lane) {
    for (run *work; (work = lane->runs);) {
        lane->runs = work->next;
        free(work);
    }
    json_decref(lane->positions);
    free(lane);
}

scheduler *scheduler_start(const store *data, const executor *where) {
    scheduler *lane = calloc(1, sizeof *lane);
    if (!lane)
        return NULL;
    lane->data = data;
    lane->where = where;
    pthread_mutex_init(&lane->mutex, NULL);
    pthread_mutex_init(&lane->ranking, NULL);
    pthread_cond_init(&lane->woken, NULL);
    if (recover_runs(lane) && pthread_create(&lane->thread, NULL, schedule, lane) == 0)
        return lane;
    release(lane);
    return NULL;
}

static void raise_flag(scheduler *lane, bool *flag) {
    pthread_mutex_lock(&lane->mutex);
    *flag = true;
    pthread_cond_signal(&lane->woken);
    pthread_mutex_unlock(&lane->mutex);
}

void scheduler_stop(scheduler *lane) {
    if (!lane)
        return;
    raise_flag(lane, &lane->stopping);
    pthread_join(lane->thread, NULL);
    release(lane);
}

void scheduler_wake(scheduler *lane) {
    if (lane)
        raise_flag(lane, &lane->wanted);
}

int64_t scheduler_position(scheduler *lane, const char *job) {
    if (!lane)
        return 0;
    pthread_mutex_lock(&lane->mutex);
    int64_t place = integer_of(lane->positions, job);
    pthread_mutex_unlock(&lane->mutex);
    return place;
}

void scheduler_rank(scheduler *lane) {
    if (lane)
        json_decref(order_queue(lane));
}
