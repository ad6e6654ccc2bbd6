/* Workers as child processes of the daemon, which die with it. */
#include "server/folder/folder.h"
#include "server/schedule/command.h"
#include "server/schedule/executor.h"
#include "server/util/process.h"
#include "server/util/value.h"

#include <errno.h>
#include <signal.h>
#include <sys/wait.h>

static void add_launcher(command *line, const config *settings, const run_request *request) {
    command_add(line, "exec");
    command_add(line, "%s", settings->mpirun.text);
    /* The scheduler has counted the cores, and other jobs use some of them. */
    command_add_all(
        line, (const char *[]){"--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "-x", NULL});
    command_add(line, "%s=0", PROCESS_PARENT_VARIABLE);
    command_add(line, "-n");
    command_add(line, "%d", request->ranks);
    command_add(line, "%s", settings->mpi_program.text);
}

static bool start(const config *settings, run *work, const run_request *request) {
    command line = {0};
    if (request->ranks > 1)
        add_launcher(&line, settings, request);
    command_add(&line, "worker");
    command_add(&line, "%s", work->id.hex);
    command_add_all(&line, request->folders);
    pid_t child = command_start(&line, path_join(request->folders[0], FOLDER_LOG).text);
    if (child > 0)
        work->handle = child;
    else
        run_abandon(work, "it could not be started", errno);
    command_free(&line);
    return child > 0;
}

static void note_exit(run *work, int status) {
    int code = WIFEXITED(status) ? WEXITSTATUS(status) : -1;
    work->ending = code == 0 ? RUN_EXITED : code == WORKER_EXIT_DISK_FULL ? RUN_DISK_FULL : RUN_CRASHED;
    json_t *words = process_describe_status(status);
    work->detail = path_printf("it ended with %s", words ? json_string_value(words) : "an error");
    json_decref(words);
}

static bool poll(const config *settings, run *runs, path *outage) {
    (void)settings, (void)outage;
    for (run *work = runs; work; work = work->next) {
        int status = 0;
        if (work->ending != RUN_ALIVE)
            continue;
        if (work->handle == 0)
            work->ending = RUN_INTERRUPTED; /* it was the last daemon's */
        else if (waitpid((pid_t)work->handle, &status, WNOHANG) > 0)
            note_exit(work, status);
    }
    return true;
}

static void stop(const config *settings, run *work, bool force) {
    (void)settings;
    if (work->handle > 0)
        kill((pid_t)-work->handle, force ? SIGKILL : SIGTERM);
}

const executor LOCAL_EXECUTOR = {"local", false, start, poll, stop};
