/* Workers as Slurm jobs, through sbatch, squeue and scancel.
 *
 * A Slurm job is named after its run, and the run's row is on disk before sbatch is called. So whatever
 * becomes of that call or of the daemon, one squeue tells which runs exist, and a run is submitted only once.
 * A run that squeue does not know is over; a job in it that is unfinished gets a new run and a new order, and
 * the old run, should it turn up after all, finds nothing to do.
 *
 * The script is fixed, and its arguments are settings of the daemon, numbers and random ids. */
#include "server/folder/folder.h"
#include "server/schedule/command.h"
#include "server/schedule/executor.h"
#include "server/util/clock.h"
#include "server/util/log.h"
#include "server/util/process.h"

#include <errno.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define NAME_PREFIX "emid-"

static const char SCRIPT[] = "#!/bin/sh\nexec \"$@\"\n";
static const double CALL_SECONDS = 60;
/* An allocation is this many times the expected time, plus a margin for set-up. */
static const double TIME_FACTOR = 4, TIME_MARGIN = 300;
/* A submission of unknown fate must be missing from squeue for this many polls. */
static const double POLLS_TO_SETTLE = 6;

static const struct {
    const char *state;
    run_ending ending;
} ENDINGS[] = {
    {"COMPLETED", RUN_EXITED},   {"FAILED", RUN_CRASHED},        {"NODE_FAIL", RUN_CRASHED},
    {"BOOT_FAIL", RUN_CRASHED},  {"PREEMPTED", RUN_INTERRUPTED}, {"TIMEOUT", RUN_TIMED_OUT},
    {"DEADLINE", RUN_TIMED_OUT}, {"CANCELLED", RUN_CANCELLED},   {"OUT_OF_MEMORY", RUN_OUT_OF_MEMORY},
};

/* Why a job that Slurm has accepted will never start. */
static const char *const NEVER_STARTS[] = {
    "PartitionTimeLimit", "PartitionNodeLimit", "PartitionConfig", "BadConstraints",
    "InvalidAccount",     "InvalidQOS",         "PerJob",          NULL};

/* What sbatch says when trying later may help. The job may even have been accepted. */
static const char *const TRANSIENT[] = {
    "Unable to contact", "timed out", "Connection",   "Zero Bytes",    "temporarily",       "try again",
    "Communication",     "MaxSubmit", "submit limit", "uthentication", "backup controller", NULL};

static bool mentions_any(const char *text, const char *const *phrases) {
    while (*phrases && !strstr(text, *phrases))
        phrases++;
    return *phrases != NULL;
}

/* Runs one of Slurm's programs, and frees the command. Gives its exit status, or -1 if it did not end by
 * itself. */
static int call(const config *settings, command *line, buffer *output) {
    static const atomic_bool never;
    path file = path_join(settings->data.text, "slurm.out");
    unlink(file.text);
    pid_t child = command_start(line, file.text);
    int status = child < 0 ? -1 : process_wait(child, CALL_SECONDS, &never);
    command_free(line);
    bool heard = disk_read(file.text, SIZE_MAX, output);
    while (heard && output->size && output->bytes[output->size - 1] == '\n')
        output->bytes[--output->size] = '\0';
    return heard && status != -1 && WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static void add_allocation(command *line, const config *settings, const run *work,
                           const run_request *request) {
    double seconds = fmin(TIME_FACTOR * request->seconds + TIME_MARGIN, settings->slurm_time);
    command_add(line, "--time=%.0f", ceil(seconds / 60));
    command_add(line, "--ntasks=%d", request->ranks);
    command_add(line, "--cpus-per-task=%d", request->threads);
    if (request->ranks > 1)
        command_add(line, "--mem-per-cpu=%.0fM", ceil(work->memory / work->cores / 0x1p20));
    else
        command_add(line, "--mem=%.0fM", ceil(work->memory / 0x1p20));
    if (*settings->slurm_partition.text)
        command_add(line, "--partition=%s", settings->slurm_partition.text);
    if (*settings->slurm_account.text)
        command_add(line, "--account=%s", settings->slurm_account.text);
}

static void add_worker(command *line, const config *settings, const run *work, const run_request *request) {
    if (request->ranks > 1) {
        command_add_all(line, (const char *[]){"srun", "--kill-on-bad-exit=1", NULL});
        command_add(line, "--cpus-per-task=%d", request->threads);
        if (*settings->slurm_mpi.text)
            command_add(line, "--mpi=%s", settings->slurm_mpi.text);
    }
    command_add(line, "%s", request->ranks > 1 ? settings->mpi_program.text : settings->slurm_program.text);
    command_add(line, "worker");
    command_add(line, "%s", work->id.hex);
    command_add_all(line, request->folders);
}

static bool start(const config *settings, run *work, const run_request *request) {
    path script = path_join(settings->data.text, "slurm.sh");
    if (!disk_replace(script.text, SCRIPT, sizeof SCRIPT - 1, DISK_VOLATILE)) {
        run_abandon(work, "its script could not be written", errno);
        return false;
    }
    command line = {0};
    command_add_all(
        &line, (const char *[]){"exec", "sbatch", "--parsable", "--no-requeue", "--open-mode=append", NULL});
    command_add(&line, "--job-name=" NAME_PREFIX "%s", work->id.hex);
    command_add(&line, "--chdir=%s", request->folders[0]);
    command_add(&line, "--output=" FOLDER_LOG);
    add_allocation(&line, settings, work, request);
    command_add(&line, "%s", script.text);
    add_worker(&line, settings, work, request);

    buffer output = {0};
    int status = call(settings, &line, &output);
    const char *said = output.bytes ? output.bytes : "", *last_line = strrchr(said, '\n');
    bool undecided = status < 0 || (status > 0 && mentions_any(said, TRANSIENT));
    work->asked_at = clock_steady();
    if (status == 0) {
        work->handle = strtol(last_line ? last_line : said, NULL, 10);
        log_event(LOG_INFO, "slurm-submitted", "{ss sI}", "run", work->id.hex, "slurm_job",
                  (json_int_t)work->handle);
    } else if (undecided) {
        log_event(LOG_WARNING, "slurm-unreachable", "{ss ss}", "run", work->id.hex, "message", said);
    } else {
        work->ending = RUN_REFUSED;
        work->detail = path_printf("Slurm refused the job: %.900s", said);
    }
    buffer_free(&output);
    return !undecided;
}

static void stop(const config *settings, run *work, bool force) {
    (void)force; /* Slurm itself follows SIGTERM with SIGKILL */
    command line = {0};
    buffer output = {0};
    command_add_all(&line, (const char *[]){"exec", "scancel", "--me", NULL});
    command_add(&line, "--name=" NAME_PREFIX "%s", work->id.hex);
    call(settings, &line, &output);
    buffer_free(&output);
}

/* `row` is what follows the name in a line of squeue: the id, the state, the exit status and the reason. */
static void read_row(const config *settings, run *work, const char *row) {
    path copy = path_printf("%.*s", (int)strcspn(row, "\n"), row);
    char *rest = copy.text, *id = strsep(&rest, "|"), *state = strsep(&rest, "|"),
         *status = strsep(&rest, "|");
    if (!rest)
        return;
    work->handle = strtol(id, NULL, 10);
    for (size_t i = 0; i < sizeof ENDINGS / sizeof *ENDINGS; i++)
        if (strcmp(state, ENDINGS[i].state) == 0)
            work->ending = ENDINGS[i].ending;
    if (work->ending == RUN_CRASHED && strtol(status, NULL, 10) == W_EXITCODE(WORKER_EXIT_DISK_FULL, 0))
        work->ending = RUN_DISK_FULL;
    work->detail = path_printf("Slurm job %s ended as %s", id, state);
    if (strcmp(state, "PENDING") == 0 && mentions_any(rest, NEVER_STARTS)) {
        stop(settings, work, true);
        work->ending = RUN_REFUSED;
        work->detail = path_printf("Slurm would never start the job: %s", rest);
    }
}

static void note_missing(const config *settings, run *work) {
    if (work->handle) {
        work->ending = RUN_CRASHED;
        work->detail = path_printf("Slurm no longer knows its job %ld", work->handle);
    } else if (clock_steady() - work->asked_at > POLLS_TO_SETTLE * settings->slurm_poll) {
        work->ending = RUN_INTERRUPTED;
    }
}

/* Slurm lists jobs that have ended for MinJobAge, with or without accounting. */
static bool poll(const config *settings, run *runs) {
    command line = {0};
    buffer output = {0};
    command_add_all(&line, (const char *[]){"exec", "squeue", "--me", "--all", "--states=all", "--noheader",
                                            "--Format=Name:|,JobID:|,State:|,exit_code:|,Reason:", NULL});
    int status = call(settings, &line, &output);
    /* Without the program there can be no Slurm job, and sbatch will say what is wrong. */
    bool answered = output.bytes && (status == 0 || (status == PROCESS_EXIT_NOT_FOUND && !runs));
    if (!answered)
        log_event(LOG_WARNING, "slurm-unreachable", "{ss?}", "message", output.bytes);
    for (run *work = runs; answered && work; work = work->next) {
        if (work->ending != RUN_ALIVE)
            continue;
        path name = path_printf(NAME_PREFIX "%s|", work->id.hex);
        const char *row = strstr(output.bytes, name.text);
        if (row)
            read_row(settings, work, row + strlen(name.text));
        else
            note_missing(settings, work);
    }
    buffer_free(&output);
    return answered;
}

const executor SLURM_EXECUTOR = {"slurm", true, start, poll, stop};
