/* emi: runs jobs here, or on a daemon. Results go to standard output; progress and errors to standard error.
 */
#include "client/cli/cli.h"
#include "support/process.h"
#include "support/text.h"

#include <stdio.h>
#include <string.h>

static const struct {
    const char *name, *summary;
    int (*run)(int argc, char **argv);
} COMMANDS[] = {
    {"run", "run a job or a study here, with no daemon, and print the result", command_run},
    {"threshold", "find the least value of a field at which a probe fires", command_threshold},
    {"converge", "show how far a job's measures depend on its mesh and its steps", command_converge},
    {"verify", "reproduce the paper's convergence tables and solver studies", command_verify},
    {"validate", "check a job, and show its size", command_validate},
    {"mesh", "mesh info: show the regions, contacts and worst elements of a mesh", command_mesh},
    {"models", "list the built-in membrane models", command_models},
    {"submit", "queue a job on the daemon, with the files that it names", command_submit},
    {"status", "show a job's state and progress", command_status},
    {"watch", "follow a job to its end", command_watch},
    {"result", "print a job's traces or measures", command_result},
    {"download", "save a job's result and snapshots in a folder", command_download},
    {"log", "print the log of a job's worker", command_log},
    {"list", "list jobs", command_list},
    {"cancel", "stop jobs, and keep their results", command_cancel},
    {"delete", "remove jobs with their results", command_delete},
    {"continue", "carry a job on to a later time", command_continue},
    {"sweep", "queue a job once for each value of its fields", command_sweep},
    {"share", "let the whole lab read jobs", command_share},
    {"unshare", "make shared jobs private again", command_unshare},
};

enum { COMMAND_COUNT = sizeof COMMANDS / sizeof *COMMANDS };

static void print_help(FILE *out) {
    fputs("Usage: emi COMMAND [OPTIONS] [ARGUMENTS]\n\n"
          "Cell-by-cell electrophysiology with the EMI model.\n\nCommands:\n",
          out);
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        fprintf(out, "  %-10s %s\n", COMMANDS[i].name, COMMANDS[i].summary);
    fputs("\nOptions:\n  --help     show this text; after a command, that command's\n"
          "  --version  show the version\n\n"
          "Exit status: 0 success, 1 a failed simulation or request, 2 bad input or usage.\n",
          out);
}

static int dispatch(int argc, char **argv) {
    const char *word = argv[0], *names[COMMAND_COUNT];
    if (strcmp(word, "--version") == 0) {
        puts("emi " EMI_VERSION);
        return CLI_SUCCESS;
    }
    if (strcmp(word, "help") == 0 && argc == 2)
        return dispatch(2, (char *[]){argv[1], "--help", NULL});
    if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0) {
        print_help(stdout);
        return CLI_SUCCESS;
    }
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        if (strcmp(word, COMMANDS[i].name) == 0)
            return COMMANDS[i].run(argc, argv);
        names[i] = COMMANDS[i].name;
    }
    if (*word == '-')
        cli_error("the command comes first, and %s after it. See: emi --help", word);
    else
        cli_error("unknown command \"%s\"; the nearest is \"%s\". See: emi --help", word,
                  emi_text_nearest(word, names, COMMAND_COUNT));
    return CLI_BAD_INPUT;
}

int main(int argc, char **argv) {
    emi_process_tune();
    if (argc < 2) {
        print_help(stderr);
        return CLI_BAD_INPUT;
    }
    return cli_flush(dispatch(argc - 1, argv + 1));
}
