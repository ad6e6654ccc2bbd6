#include "server/worker/watch.h"

#include "server/folder/folder.h"
#include "server/util/clock.h"
#include "server/util/process.h"
#include "server/util/value.h"
#include "support/report_json.h"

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
    return guard->order->seconds + clock_steady() - guard->started;
}

static worker_progress current_progress(const watch *guard) {
    return (worker_progress){.run = guard->order->run,
                             .time = guard->time,
                             .seconds = seconds_used(guard),
                             .checkpoint_time = guard->checkpoint_time};
}

static void write_status(const watch *guard) {
    double done = guard->time - guard->stepping_from, left = NAN;
    if (guard->stepping && done > 0)
        left = fmax(0, (clock_steady() - guard->stepping_since) * (guard->end_time - guard->time) / done);
    worker_status status = {.progress = current_progress(guard),
                            .phase = guard->stepping ? PHASE_STEPPING : PHASE_PREPARING,
                            .seconds_left = left,
                            .warnings = guard->warnings};
    status_write(guard->folder, &status);
}

static json_t *failure_of_halt(const watch *guard, halt_reason reason) {
    const work_order *order = guard->order;
    switch (reason) {
    case HALT_TIME:
        return value_failure("time-limit", "the job reached its limit of %g s of wall time at t = %g ms",
                             order->time_limit, guard->time);
    case HALT_OUTPUT:
        return value_failure("output-limit",
                             "the job's output passed %.3g MB at t = %g ms; that is the limit for a job, or "
                             "what was left of your disk quota",
                             order->output_limit / 1e6, guard->time);
    case HALT_DISK:
        return value_failure("disk-full", "the server's disk filled up at t = %g ms", guard->time);
    case HALT_MEMORY:
        return value_failure("memory", "the job needs more than its %.0f MB of memory", order->memory / 1e6);
    default:
        return NULL;
    }
}

worker_outcome watch_outcome_of_halt(const watch *guard, halt_reason reason) {
    outcome_result result = reason == HALT_ASKED    ? OUTCOME_STOPPED
                            : reason == HALT_MEMORY ? OUTCOME_OUTGROWN
                                                    : OUTCOME_FAILED;
    return (worker_outcome){.result = result, .failure = failure_of_halt(guard, reason)};
}

int watch_write_outcome(const watch *guard, worker_outcome outcome) {
    outcome.progress = current_progress(guard);
    outcome.program = EMI_VERSION;
    if (!outcome.warnings)
        outcome.warnings = json_incref(guard->warnings);
    fprintf(stderr, "%s at t = %g ms after %.2f s%s%s\n", OUTCOME_NAMES[outcome.result],
            outcome.progress.time, outcome.progress.seconds, outcome.failure ? ": " : "",
            fault_text_of(outcome.failure).message);
    /* Without a folder, the job was deleted. */
    bool done = outcome_write(guard->folder, &outcome) || errno == ENOENT;
    int code = done ? 0 : disk_is_full(errno) ? WORKER_EXIT_DISK_FULL : EXIT_FAILURE;
    json_decref(outcome.failure);
    json_decref(outcome.stats);
    json_decref(outcome.warnings);
    return code;
}

static bool exceeds(double amount, double limit) {
    return limit > 0 && amount > limit;
}

bool watch_output_is_too_large(const watch *guard) {
    return exceeds((double)folder_bytes(guard->folder, false), guard->order->output_limit);
}

static halt_reason inspect_folder(const watch *guard) {
    arena memory = {0};
    work_order order;
    bool withdrawn = !order_read(guard->folder, guard->order->run, &memory, &order);
    arena_release(&memory);
    if (withdrawn)
        return HALT_ASKED;
    if (watch_output_is_too_large(guard))
        return HALT_OUTPUT;
    return disk_free(guard->folder) < guard->order->disk_reserve ? HALT_DISK : HALT_NONE;
}

static halt_reason inspect_process(const watch *guard) {
    if (exceeds(process_resident_bytes() * guard->processes, guard->order->memory))
        return HALT_MEMORY;
    if (exceeds(seconds_used(guard), guard->order->time_limit))
        return HALT_TIME;
    return signal_caught ? HALT_ASKED : HALT_NONE;
}

static void *keep_watch(void *context) {
    watch *guard = context;
    bool remote = guard->order->remote;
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

void watch_note_warnings(watch *guard, const emi_report *report) {
    if (emi_report_warning_count(report) == json_array_size(guard->warnings))
        return;
    pthread_mutex_lock(&guard->mutex);
    json_decref(guard->warnings);
    guard->warnings = emi_report_warnings_json(report);
    pthread_mutex_unlock(&guard->mutex);
}

void watch_stop(watch *guard) {
    pthread_mutex_lock(&guard->mutex);
    guard->finished = true;
    pthread_cond_signal(&guard->changed);
    pthread_mutex_unlock(&guard->mutex);
    pthread_join(guard->thread, NULL);
    json_decref(guard->warnings);
    guard->warnings = NULL;
}
