#include "server/worker/watch.h"

#include "emi.h"
#include "server/folder/folder.h"
#include "server/util/clock.h"
#include "server/util/process.h"
#include "server/util/value.h"

#include <errno.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

static const double MEMORY_PERIOD = 0.025, LOCAL_PERIOD = 0.2, REMOTE_PERIOD = 1;
/* How long a job that is over a limit gets to finish its step and write its summary. */
static const double GRACE = 10;

static atomic_bool signal_caught;

static void catch_signal(int number) {
    (void)number;
    signal_caught = true;
}

void watch_catch_signals(void) {
    struct sigaction action = {.sa_handler = catch_signal, .sa_flags = SA_RESTART};
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGINT, &action, NULL);
    signal(SIGXFSZ, SIG_IGN);
}

bool watch_signal_caught(void) {
    return signal_caught;
}

static double seconds_used(const watch *guard) {
    return number_of(guard->order, "seconds") + clock_steady() - guard->started;
}

static json_t *describe_progress(const watch *guard) {
    return json_pack("{ss sf sf sf}", "run", text_of(guard->order, "run"), "time", guard->time, "seconds",
                     seconds_used(guard), "checkpoint_time", guard->checkpoint_time);
}

static void write_status(const watch *guard) {
    double done = guard->time - guard->stepping_from, left = NAN;
    if (guard->stepping && done > 0)
        left = fmax(0, (clock_steady() - guard->stepping_since) * (guard->end_time - guard->time) / done);
    json_t *status = describe_progress(guard);
    json_object_set_new(status, "phase", json_string(guard->stepping ? "stepping" : "preparing"));
    json_object_set_new(status, "seconds_left", value_number(left));
    folder_write(guard->folder, FOLDER_STATUS, status, DISK_VOLATILE);
}

static json_t *failure_of_halt(const watch *guard, halt_reason reason) {
    const json_t *order = guard->order;
    switch (reason) {
    case HALT_TIME:
        return value_failure("time-limit", "the job reached its limit of %g s of wall time at t = %g ms",
                             number_of(order, "time_limit"), guard->time);
    case HALT_OUTPUT:
        return value_failure("output-limit",
                             "the job's output passed %.3g MB at t = %g ms; that is the limit for a job, or "
                             "what was left of your disk quota",
                             number_of(order, "output_limit") / 1e6, guard->time);
    case HALT_DISK:
        return value_failure("disk-full", "the server's disk filled up at t = %g ms", guard->time);
    case HALT_MEMORY:
        return value_failure("memory", "the job needs more than its %.0f MB of memory",
                             number_of(order, "memory") / 1e6);
    default:
        return NULL;
    }
}

json_t *watch_outcome_of_halt(const watch *guard, halt_reason reason) {
    const char *result = reason == HALT_ASKED ? "stopped" : reason == HALT_MEMORY ? "outgrown" : "failed";
    return json_pack("{ss so?}", "result", result, "failure", failure_of_halt(guard, reason));
}

int watch_write_outcome(const watch *guard, json_t *outcome) {
    const json_t *failure = json_object_get(outcome, "failure");
    fprintf(stderr, "%s at t = %g ms after %.2f s%s%s\n", text_of(outcome, "result"), guard->time,
            seconds_used(guard), json_is_object(failure) ? ": " : "", text_of(failure, "message"));
    json_object_update_new(outcome, describe_progress(guard));
    json_object_set_new(outcome, "program", json_string(EMI_VERSION));
    if (folder_write(guard->folder, FOLDER_OUTCOME, outcome, DISK_DURABLE) || errno == ENOENT)
        return 0; /* without a folder, the job was deleted */
    return disk_is_full(errno) ? WORKER_EXIT_DISK_FULL : EXIT_FAILURE;
}

static bool exceeds(const watch *guard, const char *limit, double amount) {
    return number_of(guard->order, limit) > 0 && amount > number_of(guard->order, limit);
}

bool watch_output_is_too_large(const watch *guard) {
    return exceeds(guard, "output_limit", (double)folder_bytes(guard->folder, false));
}

static halt_reason inspect_folder(const watch *guard) {
    json_t *order = folder_read_of_run(guard->folder, FOLDER_ORDER, text_of(guard->order, "run"));
    bool withdrawn = !order;
    json_decref(order);
    if (withdrawn)
        return HALT_ASKED;
    if (watch_output_is_too_large(guard))
        return HALT_OUTPUT;
    return disk_free(guard->folder) < number_of(guard->order, "disk_reserve") ? HALT_DISK : HALT_NONE;
}

static halt_reason inspect_process(const watch *guard) {
    if (exceeds(guard, "memory", process_resident_bytes() * guard->processes))
        return HALT_MEMORY;
    if (exceeds(guard, "time_limit", seconds_used(guard)))
        return HALT_TIME;
    return signal_caught ? HALT_ASKED : HALT_NONE;
}

static void *keep_watch(void *context) {
    watch *guard = context;
    bool remote = flag_of(guard->order, "remote");
    double period = remote ? REMOTE_PERIOD : LOCAL_PERIOD, next_report = clock_steady() + period;
    double deadline = INFINITY;
    pthread_mutex_lock(&guard->mutex);
    while (!guard->finished) {
        halt_reason reason = inspect_process(guard);
        if (clock_steady() >= next_report) {
            next_report = clock_steady() + period;
            if (remote) /* or other machines would not see the samples */
                disk_sync(path_join(guard->folder, FOLDER_TRACE).text);
            write_status(guard);
            reason = reason ? reason : inspect_folder(guard);
        }
        if (reason && !guard->halt) {
            guard->halt = reason;
            deadline = reason == HALT_ASKED ? INFINITY : clock_steady() + GRACE;
        }
        if (reason == HALT_MEMORY || (guard->halt && (!guard->stepping || clock_steady() > deadline)))
            _exit(watch_write_outcome(guard, watch_outcome_of_halt(guard, guard->halt)));
        clock_wait_until(&guard->changed, &guard->mutex, clock_steady() + MEMORY_PERIOD);
    }
    pthread_mutex_unlock(&guard->mutex);
    return NULL;
}

bool watch_start(watch *guard) {
    guard->started = clock_steady();
    pthread_mutex_init(&guard->mutex, NULL);
    pthread_cond_init(&guard->changed, NULL);
    write_status(guard);
    return pthread_create(&guard->thread, NULL, keep_watch, guard) == 0;
}

void watch_begin_stepping(watch *guard, double time) {
    pthread_mutex_lock(&guard->mutex);
    guard->time = guard->checkpoint_time = guard->stepping_from = time;
    guard->stepping_since = clock_steady();
    guard->stepping = true;
    write_status(guard);
    pthread_mutex_unlock(&guard->mutex);
}

void watch_stop(watch *guard) {
    pthread_mutex_lock(&guard->mutex);
    guard->finished = true;
    pthread_cond_signal(&guard->changed);
    pthread_mutex_unlock(&guard->mutex);
    pthread_join(guard->thread, NULL);
}
