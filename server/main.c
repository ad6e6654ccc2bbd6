#include "emi.h"
#include "server/commands.h"
#include "server/util/process.h"
#include "server/worker/worker.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

static const char USAGE[] =
    "Usage: emid --data DIR [SETTINGS]                 serve\n"
    "       emid user add NAME [--admin] --data DIR    print a token for a new user\n"
    "       emid user list --data DIR\n"
    "       emid user revoke NAME --data DIR\n"
    "       emid backup TARGET --data DIR              copy everything, even while serving\n"
    "       emid verify --data DIR                     name every stored file that is not whole\n"
    "       emid --help | --version\n";

static void print_help(void) {
    printf("emid is a lab's server for cell-by-cell electrophysiology.\n\n%s\n"
           "Settings are read from --config FILE, in lines of \"name = value\", and then from flags.\n"
           "Sizes are like 500MB, times like 30s, 5min, 2h or 7d. A limit of 0 means none.\n\n",
           USAGE);
    config_print_help(stdout);
}

static bool has_flag(int count, char **arguments, const char *flag) {
    for (int i = 1; i < count; i++)
        if (strcmp(arguments[i], flag) == 0)
            return true;
    return false;
}

/* A file that took the place of a closed standard stream would get what is printed there. A descriptor that
 * is only for reading holds the place, and makes writing fail. */
static void fill_closed_streams(void) {
    int descriptor;
    do
        descriptor = open("/dev/null", O_RDONLY);
    while (descriptor >= 0 && descriptor <= STDERR_FILENO);
    if (descriptor >= 0)
        close(descriptor);
}

static int run_command(int count, char **words) {
    fill_closed_streams();
    static config settings;
    count = config_load(&settings, count, words);
    if (count < 0)
        return 2;
    /* Results are their owners', so no other account of the machine may read the folders. */
    umask(umask(0) | S_IRWXO);
    signal(SIGXFSZ, SIG_IGN);
    if (count == 0)
        return command_serve(&settings);
    if (strcmp(words[0], "user") == 0)
        return command_user(&settings, count - 1, words + 1);
    if (strcmp(words[0], "backup") == 0 && count == 2)
        return command_backup(&settings, words[1]);
    if (strcmp(words[0], "verify") == 0 && count == 1)
        return command_verify(&settings);
    fputs(USAGE, stderr);
    return 2;
}

/* Gives `code`, unless what a command printed has not arrived. */
static int flush_output(int code) {
    if (code != 0 || fflush(stdout) == 0)
        return code;
    fprintf(stderr, "emid: cannot write to standard output: %s\n", disk_reason(errno));
    return 1;
}

int main(int count, char **arguments) {
    /* The daemon starts itself with one of these. */
    const char *role = count > 1 ? arguments[1] : "";
    if (strcmp(role, "exec") == 0)
        return process_exec_main(count - 2, arguments + 2);
    if (strcmp(role, "worker") == 0) {
        prctl(PR_SET_NAME, "emid-worker");
        return worker_main(count - 2, arguments + 2, NULL);
    }
    if (strcmp(role, "check") == 0) {
        prctl(PR_SET_NAME, "emid-check");
        return check_main(count - 2, arguments + 2);
    }
    if (has_flag(count, arguments, "--help") || has_flag(count, arguments, "-h"))
        print_help();
    else if (has_flag(count, arguments, "--version"))
        puts("emid " EMI_VERSION);
    else
        return flush_output(run_command(count - 1, arguments + 1));
    return flush_output(0);
}
