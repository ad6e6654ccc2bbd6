#include "server/util/process.h"

#include "server/util/clock.h"
#include "server/util/value.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* This link still leads to the running program after an upgrade has replaced its file. */
static const char SELF[] = "/proc/self/exe";

/* A new list of `first` and then all of `rest`. */
static char **prepend(const char *first, const char *const *rest) {
    size_t count = 0;
    while (rest[count])
        count++;
    char **list = calloc(count + 2, sizeof *list);
    if (list) {
        list[0] = (char *)first;
        memcpy(list + 1, rest, count * sizeof *list);
    }
    return list;
}

static int spawn(pid_t *child, char **arguments, char **environment, const char *output) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, output, O_WRONLY | O_CREAT | O_APPEND, 0666);
    posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
    posix_spawnattr_t attributes;
    sigset_t none;
    sigemptyset(&none);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETPGROUP);
    int error = posix_spawn(child, SELF, &actions, &attributes, arguments, environment);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

pid_t process_start(const char *const *arguments, const char *output) {
    return process_start_in((const char *const *)environ, arguments, output);
}

pid_t process_start_in(const char *const *variables, const char *const *arguments, const char *output) {
    char parent[64];
    snprintf(parent, sizeof parent, PROCESS_PARENT_VARIABLE "=%d", (int)getpid());
    char **all_arguments = prepend("emid", arguments);
    char **environment = prepend(parent, variables);
    pid_t child = -1;
    int error = all_arguments && environment ? spawn(&child, all_arguments, environment, output) : ENOMEM;
    free(all_arguments);
    free(environment);
    errno = error;
    return error ? -1 : child;
}

int process_wait(pid_t child, double seconds, const atomic_bool *abandon) {
    double start = clock_steady();
    int status = 0;
    while (waitpid(child, &status, WNOHANG) == 0) {
        double waited = clock_steady() - start;
        if (waited > seconds || *abandon) {
            kill(-child, SIGKILL);
            waitpid(child, &status, 0);
            return -1;
        }
        clock_sleep(fmin(0.002 + waited / 20, 0.05));
    }
    return status;
}

json_t *process_describe_status(int status) {
    if (!WIFSIGNALED(status))
        return value_printf("exit status %d", WEXITSTATUS(status));
    return value_printf("signal %d (%s)", WTERMSIG(status), strsignal(WTERMSIG(status)));
}

void process_tether(void) {
    const char *setting = getenv(PROCESS_PARENT_VARIABLE);
    if (!setting)
        return;
    long parent = strtol(setting, NULL, 10);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (parent != 0 && parent != getppid())
        _exit(EXIT_FAILURE);
}

int process_exec_main(int count, char **arguments) {
    if (count < 1)
        return 2;
    process_tether();
    unsetenv(PROCESS_PARENT_VARIABLE);
    execvp(arguments[0], arguments);
    fprintf(stderr, "cannot run %s: %s\n", arguments[0], disk_reason(errno));
    return PROCESS_EXIT_NOT_FOUND;
}

path process_program(void) {
    path program = {""};
    ssize_t length = readlink(SELF, program.text, sizeof program.text - 1);
    program.text[length > 0 ? length : 0] = '\0';
    return program;
}

double process_resident_bytes(void) {
    buffer text = {0};
    const char *resident = disk_read("/proc/self/statm", SIZE_MAX, &text) ? strchr(text.bytes, ' ') : NULL;
    double pages = resident ? strtod(resident, NULL) : 0;
    buffer_free(&text);
    return pages * (double)sysconf(_SC_PAGESIZE);
}
