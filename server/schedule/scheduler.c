/* Jobs start in the order of the policy, when their cores and their memory are free. A job that does not fit
 * may be passed by smaller ones, but only for `patience` from the first time; then it goes to the front, and
 * nothing starts until it has. Nothing passes an urgent job. A sweep's worker gives way between members. */
#include "server/schedule/scheduler.h"

#include "server/schedule/follow.h"
#include "server/schedule/launch.h"
#include "server/schedule/pending.h"
#include "server/schedule/policy.h"
#include "server/store/runs.h"
#include "server/util/clock.h"
#include "server/util/log.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In seconds. */
static const double LOCAL_PERIOD = 0.025, REMOTE_PERIOD = 0.25, IDLE_PERIOD = 1;
/* A run that no job needs is asked to stop after STOP_AFTER, and killed after each further KILL_AFTER. */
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
    json_t *positions; /* places in the queue, by job id */
    pending_reasons pending;
};

/* ---- The queue ---- */

/* Sorts the jobs by the policy, given what their owners have used and are using. */
static bool sort_by_policy(const scheduler *self, queued_job_list jobs, arena *memory) {
    double now = clock_wall();
    usage_row_list past = usage_list(self->data->db, memory, self->where->name);
    run_row_list present = runs_list(self->data->db, memory, self->where->name);
    owner_usage *usage = emi_pool_new(&memory->pool, owner_usage, past.count + present.count);
    if (!usage)
        return false;
    size_t count = 0;
    FOR_EACH (row, past)
        usage[count++] = (owner_usage){row->owner, policy_decayed(row->core_seconds, now - row->updated_at)};
    FOR_EACH (row, present)
        usage[count++] = (owner_usage){
            row->owner, policy_use_of_run(row->cores, now - row->created_at + POLICY_TURN_SECONDS)};
    return policy_order(jobs, usage, count, now - self->data->settings->patience);
}

static void add_position(json_t *positions, const queued_job *job) {
    json_object_set_new(positions, job->id, json_integer((json_int_t)json_object_size(positions) + 1));
}

static void publish_positions(scheduler *self, json_t *positions) {
    pthread_mutex_lock(&self->mutex);
    json_t *old = self->positions;
    self->positions = positions;
    pthread_mutex_unlock(&self->mutex);
    json_decref(old);
}

/* Gives the jobs that no run has claimed, in order, and publishes every queued job's place. Claimed jobs get
 * the first places, except the members of a local sweep, whose worker may still give way. */
static queued_job_list order_queue(scheduler *self, arena *memory) {
    pthread_mutex_lock(&self->ranking);
    queued_job_list queued = queue_list(self->data->db, memory, self->where->name);
    queued_job_list competing = {.items = queued.items},
                    unclaimed = {.items = queued.items}; /* filtered in place */
    json_t *positions = json_object();
    FOR_EACH (job, queued) {
        if (job->claimed && (self->where->remote || !job->in_sweep))
            add_position(positions, job);
        else
            competing.items[competing.count++] = *job;
    }
    if (!sort_by_policy(self, competing, memory))
        competing.count = 0;
    FOR_EACH (job, competing) {
        add_position(positions, job);
        if (!job->claimed)
            unclaimed.items[unclaimed.count++] = *job;
    }
    publish_positions(self, positions);
    pthread_mutex_unlock(&self->ranking);
    return unclaimed;
}

/* A job that is too big for settings that have since been lowered runs alone. */
static bool fits(const scheduler *self, const queued_job *job) {
    const config *settings = self->data->settings;
    double count = 0, cores = job->cores, memory = job->memory;
    for (const run *work = self->runs; work; work = work->next) {
        count++;
        cores += work->cores;
        memory += work->memory;
    }
    if (self->where->remote)
        return count < settings->slurm_jobs;
    return count == 0 || (cores <= settings->cores && memory <= settings->memory);
}

/* A sweep's worker gives way at once to a more urgent job. After `patience` it also gives way to another
 * user's job, or to one of its owner's with a higher priority. */
static bool must_give_way(const scheduler *self, const run *work, const queued_job *waiting) {
    int held = queue_top_priority(self->data->db, work->id.hex);
    int lead = policy_urgency(waiting->priority) - policy_urgency(held);
    bool entitled = strcmp(waiting->owner, work->owner.text) != 0 || waiting->priority > held;
    return lead != 0 ? lead > 0
                     : entitled && work->created_at < clock_wall() - self->data->settings->patience;
}

static void make_sweeps_give_way(scheduler *self, const queued_job *waiting) {
    for (run *work = self->runs; work; work = work->next)
        if (!work->yielding && must_give_way(self, work, waiting))
            follow_withdraw(self->data, work, false);
}

/* The first job that fits and may go before those ahead of it. */
static const queued_job *choose(scheduler *self, queued_job_list ordered) {
    double now = clock_wall(), patience = self->data->settings->patience;
    const queued_job *first = ordered.count ? ordered.items : NULL;
    if (!first || fits(self, first))
        return first;
    make_sweeps_give_way(self, first);
    if (policy_urgency(first->priority) ||
        (isnan(first->passed_at) ? now : first->passed_at) <= now - patience)
        return NULL;
    FOR_EACH (job, ordered) {
        if (fits(self, job)) {
            queue_mark_passed(self->data->db, first->id, now);
            return job;
        }
    }
    return NULL;
}

/* Starts one job at most. Starting it changes the database, so the next call reads the queue again at once.
 */
static bool start_next(scheduler *self) {
    uint64_t generation = db_generation(self->data->db);
    if (generation == self->seen_generation && clock_steady() < self->next_look)
        return false;
    self->seen_generation = generation;
    self->next_look = clock_steady() + IDLE_PERIOD;
    arena memory = {0};
    queued_job_list ordered = order_queue(self, &memory);
    const queued_job *job =
        !hold_check(self->data->hold, false) && self->reachable ? choose(self, ordered) : NULL;
    run *work = job ? launch_run(self->data, self->where, job->id, &self->reachable) : NULL;
    if (work) {
        work->next = self->runs;
        self->runs = work;
        self->pending.refusal = work->pending;
    }
    arena_release(&memory);
    return work && work->ending == RUN_ALIVE;
}

/* ---- The runs ---- */

static void stop_if_idle(scheduler *self, run *work) {
    if (work->idle_since == 0)
        work->idle_since = clock_steady();
    double next_news = self->where->remote ? self->data->settings->slurm_poll : 0;
    if (clock_steady() >= work->idle_since + next_news + STOP_AFTER + work->stops * KILL_AFTER) {
        self->where->stop(self->data->settings, work, work->stops > 0);
        work->stops++;
    }
}

static void poll_executor(scheduler *self) {
    if ((!self->runs && self->reachable) || clock_steady() < self->next_poll)
        return;
    self->pending.outage = (path){""};
    self->reachable = self->where->poll(self->data->settings, self->runs, &self->pending.outage);
    if (self->where->remote)
        self->next_poll = clock_steady() + self->data->settings->slurm_poll;
}

/* The executor is asked first, so that any run that it reports as ended has already written all its files. */
static void follow_runs(scheduler *self) {
    poll_executor(self);
    for (run **link = &self->runs, *work; (work = *link);) {
        int needing = follow_run(self->data, work);
        if (work->ending == RUN_ALIVE && needing == 0)
            stop_if_idle(self, work);
        if (work->ending == RUN_ALIVE || needing < 0 || !follow_close_run(self->data, self->where, work)) {
            link = &work->next;
            continue;
        }
        log_event(LOG_INFO, "run-ended", "{ss ss}", "run", work->id.hex, "message", work->detail.text);
        *link = work->next;
        store_purge_after_run(self->data, work->id.hex);
        free(work);
    }
}

static void wind_down(scheduler *self) {
    for (run *work = self->runs; work; work = work->next) {
        follow_withdraw(self->data, work, true);
        work->stops = 1;
    }
    double deadline = clock_steady() + KILL_AFTER;
    while (self->runs && clock_steady() < deadline + STOP_AFTER) {
        for (run *work = self->runs; work && clock_steady() > deadline; work = work->next)
            if (work->ending == RUN_ALIVE)
                self->where->stop(self->data->settings, work, true);
        clock_sleep(LOCAL_PERIOD);
        follow_runs(self);
    }
}

/* False once the scheduler is to stop. */
static bool wait_for_work(scheduler *self, double seconds) {
    double deadline = clock_steady() + seconds;
    pthread_mutex_lock(&self->mutex);
    while (!self->wanted && !self->stopping && clock_wait_until(&self->woken, &self->mutex, deadline))
        continue;
    self->wanted = false;
    bool stopping = self->stopping;
    pthread_mutex_unlock(&self->mutex);
    return !stopping;
}

static void *schedule(void *context) {
    scheduler *self = context;
    double pause = 0, period = self->where->remote ? REMOTE_PERIOD : LOCAL_PERIOD;
    while (wait_for_work(self, pause)) {
        follow_runs(self);
        bool started = start_next(self);
        pending_publish(&self->pending, self->runs);
        pause = self->runs || !self->reachable ? period : IDLE_PERIOD;
        if (db_take_failure() != DB_FINE)
            pause = IDLE_PERIOD;
        else if (started)
            pause = 0;
    }
    if (!self->where->remote)
        wind_down(self);
    return NULL;
}

static bool recover_runs(scheduler *self) {
    arena memory = {0};
    run_row_list rows = runs_list(self->data->db, &memory, self->where->name);
    bool whole = rows.items != NULL;
    FOR_EACH (row, rows) {
        run *work = malloc(sizeof *work);
        whole = whole && work;
        if (!work)
            break;
        *work = (run){.next = self->runs,
                      .id = identifier_from(row->id),
                      .owner = path_printf("%s", row->owner),
                      .cores = row->cores,
                      .memory = row->memory,
                      .created_at = row->created_at,
                      .asked_at = clock_steady()};
        self->runs = work;
    }
    arena_release(&memory);
    return whole;
}

static void release(scheduler *self) {
    for (run *work; (work = self->runs);) {
        self->runs = work->next;
        free(work);
    }
    json_decref(self->positions);
    pending_release(&self->pending);
    free(self);
}

scheduler *scheduler_start(const store *data, const executor *where) {
    scheduler *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->data = data;
    self->where = where;
    pthread_mutex_init(&self->mutex, NULL);
    pthread_mutex_init(&self->ranking, NULL);
    pending_init(&self->pending);
    pthread_cond_init(&self->woken, NULL);
    if (recover_runs(self) && pthread_create(&self->thread, NULL, schedule, self) == 0)
        return self;
    release(self);
    return NULL;
}

static void raise_flag(scheduler *self, bool *flag) {
    pthread_mutex_lock(&self->mutex);
    *flag = true;
    pthread_cond_signal(&self->woken);
    pthread_mutex_unlock(&self->mutex);
}

void scheduler_stop(scheduler *self) {
    if (!self)
        return;
    raise_flag(self, &self->stopping);
    pthread_join(self->thread, NULL);
    release(self);
}

void scheduler_wake(scheduler *self) {
    if (self)
        raise_flag(self, &self->wanted);
}

int64_t scheduler_position(scheduler *self, const char *job) {
    if (!self)
        return 0;
    pthread_mutex_lock(&self->mutex);
    int64_t place = json_integer_value(json_object_get(self->positions, job));
    pthread_mutex_unlock(&self->mutex);
    return place;
}

json_t *scheduler_pending_reason(scheduler *self, const char *run_id) {
    return self ? pending_reason(&self->pending, run_id) : json_null();
}

void scheduler_rank(scheduler *self) {
    arena memory = {0};
    if (self)
        order_queue(self, &memory);
    arena_release(&memory);
}
