/* Workers as Slurm jobs, through sbatch, squeue and scancel.
 *
 * A Slurm job is named after its run, and the run's row is on disk before sbatch is called. So whatever
 * becomes of that call or of the daemon, one squeue tells which runs exist, and a run is submitted only once.
 * A run that squeue does not know is over; a job in it that is unfinished gets a new run and a new order, and
 * the old run, should it turn up after all, finds nothing to do.
 *
 * The scripts are fixed, and their arguments are settings of the daemon, numbers and random ids. */
#include "server/folder/folder.h"
#include "server/schedule/command.h"
#include "server/schedule/executor.h"
#include "server/schedule/slurm_words.h"
#include "server/util/clock.h"
#include "server/util/log.h"
#include "server/util/process.h"
#include "support/text.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define NAME_PREFIX "emid-"
#define UNREACHABLE "Slurm cannot be reached"

static const char SCRIPT[] = "#!/bin/sh\nexec \"$@\"\n";
/* Slurm meets MaxMemPerCPU by giving each task more CPUs, and a step gets the memory of the CPUs that it asks
 * for. So srun is told the number that was granted. SLURM_TRES_PER_TASK may still hold the one asked for. */
static const char RANKS_SCRIPT[] =
    "#!/bin/sh\nunset SLURM_TRES_PER_TASK\n"
    "exec srun --kill-on-bad-exit=1 --cpus-per-task=\"${SLURM_CPUS_PER_TASK:-1}\" \"$@\"\n";
static const double CALL_SECONDS = 60;
/* An allocation is this many times the expected time, plus a margin for set-up. */
static const double TIME_FACTOR = 4, TIME_MARGIN = 300;
/* A submission of unknown fate must be missing from squeue for this many polls. */
static const double POLLS_TO_SETTLE = 6;

/* Bytes of Slurm's output that a message quotes. */
enum { LONGEST_QUOTATION = 900 };

/* Runs one of Slurm's programs, and frees the command. Gives its exit status, or -1 if it did not end by
 * itself. The output goes to memory: cut short by a full disk, it would make live jobs seem lost. */
static int call(command *line, buffer *output) {
    static const atomic_bool never;
    int descriptor = memfd_create("slurm-output", MFD_CLOEXEC);
    path file = path_printf("/proc/self/fd/%d", descriptor);
    pid_t child = descriptor < 0 ? -1 : command_start(line, file.text);
    int status = child < 0 ? -1 : process_wait(child, CALL_SECONDS, &never);
    bool heard = child >= 0 && disk_read(file.text, SIZE_MAX, output);
    if (!heard)
        buffer_printf(output, "cannot run the command: %s", disk_reason(errno));
    if (descriptor >= 0)
        close(descriptor);
    command_free(line);
    while (output->size && output->bytes[output->size - 1] == '\n')
        output->bytes[--output->size] = '\0';
    return heard && status != -1 && WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

/* One printable line with the end of the output, where the error is. */
static path quote(const char *introduction, const buffer *output) {
    size_t skipped = output->size > LONGEST_QUOTATION ? output->size - LONGEST_QUOTATION : 0;
    path words = path_printf("%s: %s", introduction, output->size ? output->bytes + skipped : "no answer");
    for (char *end = words.text; (end = strchr(end, '\n'));)
        *end = ' ';
    emi_text_make_printable(words.text);
    return words;
}

/* ---- Submitting ---- */

static void add_site_options(command *line, const config *settings) {
    path options = settings->slurm_options;
    for (char *rest = options.text, *word; (word = strsep(&rest, " \t"));)
        if (*word)
            command_add(line, "%s", word);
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
    if (request->ranks > 1 && *settings->slurm_mpi.text)
        command_add(line, "--mpi=%s", settings->slurm_mpi.text);
    command_add(line, "%s", request->ranks > 1 ? settings->mpi_program.text : settings->slurm_program.text);
    command_add(line, "worker");
    command_add(line, "%s", work->id.hex);
    command_add_all(line, request->folders);
}

/* sbatch prints ID or ID;CLUSTER on a line of its own, and a site may add other lines. 0 if there is none. */
static long job_id_in(const char *output) {
    long id = 0;
    for (const char *line = output; line; line = strchr(line, '\n')) {
        line += *line == '\n';
        size_t digits = strspn(line, "0123456789");
        if (digits > 0 && digits == strcspn(line, ";\n"))
            id = strtol(line, NULL, 10);
    }
    return id;
}

/* Gives whether other jobs are worth submitting now. A run of uncertain fate is left for squeue to settle. */
static bool note_refusal(run *work, slurm_refusal refusal, const buffer *output) {
    if (refusal == REFUSAL_LASTING) {
        work->ending = RUN_REFUSED;
        work->detail = quote("Slurm refused the job", output);
        return true;
    }
    bool passing = refusal == REFUSAL_PASSING;
    work->ending = passing ? RUN_INTERRUPTED : RUN_ALIVE;
    work->pending = quote(passing ? "Slurm accepts no job for now" : UNREACHABLE, output);
    work->detail = work->pending;
    log_event(LOG_WARNING, passing ? "slurm-deferred" : "slurm-unreachable", "{ss ss}", "run", work->id.hex,
              "message", work->pending.text);
    return false;
}

static bool start(const config *settings, run *work, const run_request *request) {
    path script = path_join(settings->data.text, "slurm.sh");
    const char *text = request->ranks > 1 ? RANKS_SCRIPT : SCRIPT;
    if (!disk_replace(script.text, text, strlen(text), DISK_VOLATILE)) {
        run_abandon(work, "its script could not be written", errno);
        return false;
    }
    command line = {0};
    command_add_all(&line, (const char *[]){"exec", "sbatch", NULL});
    add_site_options(&line, settings); /* first, so that the daemon's own prevail */
    command_add_all(&line, (const char *[]){"--parsable", "--no-requeue", "--open-mode=append", NULL});
    command_add(&line, "--job-name=" NAME_PREFIX "%s", work->id.hex);
    command_add(&line, "--chdir=%s", request->folders[0]);
    command_add(&line, "--output=" FOLDER_LOG);
    add_allocation(&line, settings, work, request);
    command_add(&line, "%s", script.text);
    add_worker(&line, settings, work, request);

    buffer output = {0};
    int status = call(&line, &output);
    const char *said = output.bytes ? output.bytes : "";
    bool go_on = true;
    work->asked_at = clock_steady();
    if (status == 0) {
        work->handle = job_id_in(said);
        log_event(LOG_INFO, "slurm-submitted", "{ss sI}", "run", work->id.hex, "slurm_job",
                  (json_int_t)work->handle);
    } else {
        go_on = note_refusal(work, status < 0 ? REFUSAL_UNCERTAIN : slurm_refusal_of(said), &output);
    }
    buffer_free(&output);
    return go_on;
}

/* ---- Cancelling ---- */

static bool cancel(const run *work) {
    command line = {0};
    buffer output = {0};
    command_add_all(&line, (const char *[]){"exec", "scancel", NULL});
    command_add(&line, "--user=%u", (unsigned)getuid()); /* 21.08 has no --me */
    command_add(&line, "--name=" NAME_PREFIX "%s", work->id.hex);
    bool done = call(&line, &output) == 0;
    if (!done)
        log_event(LOG_WARNING, "slurm-not-cancelled", "{ss ss}", "run", work->id.hex, "message",
                  quote("scancel failed", &output).text);
    buffer_free(&output);
    return done;
}

static void stop(const config *settings, run *work, bool force) {
    (void)settings, (void)force; /* Slurm itself follows SIGTERM with SIGKILL */
    cancel(work);
}

/* ---- Following ---- */

/* A job that can never start is given up only once Slurm has let go of it, so that none is left behind. */
static void note_pending(run *work, const char *reason) {
    if (slurm_never_starts(reason) && cancel(work)) {
        work->ending = RUN_REFUSED;
        work->detail = path_printf("Slurm would never start the job: %s", reason);
    } else if (strcmp(reason, "None") != 0) {
        work->pending = path_printf("Slurm job %ld is pending: %s", work->handle, reason);
    }
}

/* `row` is what follows the name in a line of squeue: the id, the state, the exit code and the reason. */
static void read_row(run *work, const char *row) {
    path copy = path_printf("%.*s", (int)fmin((double)strcspn(row, "\n"), LONGEST_QUOTATION), row);
    emi_text_make_printable(copy.text);
    char *reason = copy.text, *id = strsep(&reason, "|"), *state = strsep(&reason, "|"),
         *exit_code = strsep(&reason, "|");
    if (!reason)
        return;
    work->handle = strtol(id, NULL, 10);
    work->ending = slurm_ending_of(state, exit_code);
    work->detail = path_printf("Slurm job %s ended as %s", id, state);
    work->pending = (path){""};
    if (strcmp(state, "PENDING") == 0 || strcmp(state, "RESV_DEL_HOLD") == 0)
        note_pending(work, reason);
    else if (work->ending == RUN_ALIVE && strcmp(state, "RUNNING") != 0)
        work->pending = path_printf("Slurm job %s is %s", id, state);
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
static bool poll(const config *settings, run *runs, path *outage) {
    command line = {0};
    buffer output = {0};
    command_add_all(&line, (const char *[]){"exec", "squeue", "--me", "--all", "--states=all", "--noheader",
                                            "--Format=Name:|,JobID:|,State:|,exit_code:|,Reason:", NULL});
    int status = call(&line, &output);
    /* Without the program there can be no Slurm job, and sbatch will say what is wrong. */
    bool answered = output.bytes && (status == 0 || (status == PROCESS_EXIT_NOT_FOUND && !runs));
    if (!answered) {
        *outage = quote(UNREACHABLE, &output);
        log_event(LOG_WARNING, "slurm-unreachable", "{ss}", "message", outage->text);
    }
    for (run *work = runs; answered && work; work = work->next) {
        if (work->ending != RUN_ALIVE)
            continue;
        path name = path_printf(NAME_PREFIX "%s|", work->id.hex);
        const char *row = strstr(output.bytes, name.text);
        if (row)
            read_row(work, row + strlen(name.text));
        else
            note_missing(settings, work);
    }
    buffer_free(&output);
    return answered;
}

const executor SLURM_EXECUTOR = {"slurm", true, start, poll, stop};
