/* What the commands of `emi` share: their table, their options, and how they speak. */
#ifndef CLI_CLI_H
#define CLI_CLI_H

#include "support/communicator.h"

#include <jansson.h>

enum { CLI_SUCCESS = 0, CLI_FAILED = 1, CLI_BAD_INPUT = 2, CLI_INTERRUPTED = 130 };

/* A command gets its own name as argv[0], and returns the exit code. Each has a row in main.c. */
int command_run(int argc, char **argv);
int command_run_with(const emi_communicator *comm, int argc, char **argv); /* for emi-mpi */
int command_threshold(int argc, char **argv);
int command_converge(int argc, char **argv);
int command_verify(int argc, char **argv);
int command_validate(int argc, char **argv);
int command_mesh(int argc, char **argv);
int command_models(int argc, char **argv);
int command_submit(int argc, char **argv);
int command_status(int argc, char **argv);
int command_watch(int argc, char **argv);
int command_result(int argc, char **argv);
int command_download(int argc, char **argv);
int command_log(int argc, char **argv);
int command_list(int argc, char **argv);
int command_cancel(int argc, char **argv);
int command_delete(int argc, char **argv);
int command_continue(int argc, char **argv);
int command_sweep(int argc, char **argv);
int command_share(int argc, char **argv);
int command_unshare(int argc, char **argv);

typedef struct {
    const char *name;     /* without the dashes */
    const char *argument; /* its name in the help; NULL for a switch */
    const char *help;
    const char **value; /* set if the option is given; a switch gets "" */
} cli_option;

typedef struct {
    const char *usage; /* what follows "emi " */
    const char *about;
    int least, most;                /* operands */
    const cli_option *options;      /* up to a row without a name; may be NULL */
    const cli_option *more_options; /* the same */
} cli_syntax;

/* Takes options anywhere, as --name VALUE or --name=VALUE. Moves the operands to argv[1], ..., with NULL
 * after them, and returns their number. Exits after --help, and on wrong usage. */
int cli_parse(const cli_syntax *syntax, int argc, char **argv);
/* An option's value as a whole number. Exits if it is not one from `least` to `most`. */
long cli_integer(const char *option, const char *text, long least, long most);
/* The same for any positive number, which may be followed by "%". */
double cli_positive(const char *option, const char *text);

/* Writes one line of printable text to standard output. */
void cli_print_line(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Writes a document to standard output as one line, and releases it. */
void cli_print_json(json_t *document);
/* A plan as a new JSON object. */
json_t *cli_plan_json(const emi_plan *plan);

/* Writes "emi: " and the message to standard error, as one line of printable text. */
void cli_error(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Writes "FILE: pointer: cause" to standard error. */
void cli_print_fault(const char *file, const char *pointer, const char *message, bool warning);
/* Prints the warnings from index `first` on, and returns how many the report has. */
size_t cli_print_warnings(const char *file, const emi_report *report, size_t first);
void cli_print_faults(const char *file, const emi_report *report);
int cli_exit_code(emi_status status);
/* Flushes standard output, and gives `code` unless that fails. */
int cli_flush(int code);
/* Makes the folder unless it exists, or says why it cannot. */
bool cli_make_folder(const char *folder);
/* Exits if `pointer` is NULL for lack of memory, and otherwise returns it. */
void *cli_need(void *pointer) __attribute__((returns_nonnull));

#endif
