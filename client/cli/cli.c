#include "client/cli/cli.h"

#include "support/report.h"
#include "support/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { LINE_SIZE = 2048, MOST_OPTIONS = 24 };

static void print_line(char *line) {
    emi_text_make_printable(line);
    fprintf(stderr, "%s\n", line);
}

void cli_error(const char *format, ...) {
    char line[LINE_SIZE] = "emi: ";
    size_t start = strlen(line);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + start, sizeof line - start, format, arguments);
    va_end(arguments);
    print_line(line);
}

void cli_print_line(const char *format, ...) {
    char line[LINE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    emi_text_make_printable(line);
    puts(line);
}

void cli_print_json(json_t *document) {
    json_dumpf(cli_need(document), stdout, JSON_COMPACT | JSON_REAL_PRECISION(15));
    putchar('\n');
    json_decref(document);
}

json_t *cli_plan_json(const emi_plan *plan) {
    char *text = cli_need(emi_plan_json(plan));
    json_t *described = json_loads(text, 0, NULL);
    free(text);
    return cli_need(described);
}

void cli_print_fault(const char *file, const char *pointer, const char *message, bool warning) {
    char line[LINE_SIZE];
    snprintf(line, sizeof line, "%s: %s%s%s%s", file, pointer, *pointer ? ": " : "",
             warning ? "warning: " : "", message);
    print_line(line);
}

size_t cli_print_warnings(const char *file, const emi_report *report, size_t first) {
    for (size_t i = first; i < emi_report_warning_count(report); i++)
        cli_print_fault(file, emi_report_warning(report, i)->pointer, emi_report_warning(report, i)->message,
                        true);
    return emi_report_warning_count(report);
}

void cli_print_faults(const char *file, const emi_report *report) {
    for (size_t i = 0; i < emi_report_fault_count(report); i++)
        cli_print_fault(file, emi_report_fault(report, i)->pointer, emi_report_fault(report, i)->message,
                        false);
    if (emi_report_fault_count(report) == EMI_REPORT_CAPACITY)
        cli_error("only the first %d faults are listed", EMI_REPORT_CAPACITY);
}

int cli_flush(int code) {
    if (fflush(stdout) == 0 && !ferror(stdout))
        return code;
    cli_error("cannot write the output: %s", strerror(errno));
    return CLI_FAILED;
}

int cli_exit_code(emi_status status) {
    return status == EMI_OK ? CLI_SUCCESS : emi_status_is_input(status) ? CLI_BAD_INPUT : CLI_FAILED;
}

bool cli_make_folder(const char *folder) {
    struct stat info;
    if (mkdir(folder, 0777) == 0 || (errno == EEXIST && stat(folder, &info) == 0 && S_ISDIR(info.st_mode)))
        return true;
    cli_error("cannot make the folder \"%s\": %s", folder, strerror(errno));
    return false;
}

void *cli_need(void *pointer) {
    if (!pointer) {
        cli_error("out of memory");
        exit(CLI_FAILED);
    }
    return pointer;
}

long cli_integer(const char *option, const char *text, long least, long most) {
    char *end = NULL;
    errno = 0;
    long value = strtol(text, &end, 10);
    if (errno || end == text || *end || value < least || value > most) {
        cli_error("--%s takes a whole number from %ld to %ld, not \"%s\"", option, least, most, text);
        exit(CLI_BAD_INPUT);
    }
    return value;
}

double cli_positive(const char *option, const char *text) {
    char *end = NULL;
    double value = strtod(text, &end);
    if (!(value > 0) || (*end && strcmp(end, "%") != 0)) {
        cli_error("--%s takes a positive number, not \"%s\"", option, text);
        exit(CLI_BAD_INPUT);
    }
    return value;
}

typedef struct {
    const cli_option *rows[MOST_OPTIONS];
    const char *names[MOST_OPTIONS];
    size_t count;
} option_table;

static void add_options(option_table *table, const cli_option *options) {
    for (; options && options->name && table->count < MOST_OPTIONS; options++) {
        table->names[table->count] = options->name;
        table->rows[table->count++] = options;
    }
}

static void print_help(const cli_syntax *syntax, const option_table *table) {
    printf("Usage: emi %s\n\n%s\n\nOptions:\n", syntax->usage, syntax->about);
    for (size_t i = 0; i < table->count; i++) {
        const cli_option *option = table->rows[i];
        int width = printf("  --%s %s", option->name, option->argument ? option->argument : "");
        printf("%*s %s\n", width < 22 ? 22 - width : 0, "", option->help);
    }
}

/* Sets the option that words[0] names, and returns how many words it took. */
static int take_option(const option_table *table, const char *command, char **words) {
    char name[64];
    const char *start = words[0] + strspn(words[0], "-"), *equals = strchr(start, '=');
    snprintf(name, sizeof name, "%.*s", (int)strcspn(start, "="), start);
    for (size_t i = 0; i < table->count; i++) {
        const cli_option *option = table->rows[i];
        if (start != words[0] + 2 || strcmp(name, option->name) != 0)
            continue;
        if (option->argument ? !equals && !words[1] : equals != NULL) {
            cli_error("--%s takes %s", name, option->argument ? option->argument : "no value");
            exit(CLI_BAD_INPUT);
        }
        *option->value = !option->argument ? "" : equals ? equals + 1 : words[1];
        return option->argument && !equals ? 2 : 1;
    }
    cli_error("unknown option %s; the nearest is --%s. See: emi %s --help", words[0],
              emi_text_nearest(name, table->names, table->count), command);
    exit(CLI_BAD_INPUT);
}

int cli_parse(const cli_syntax *syntax, int argc, char **argv) {
    const char *help = NULL;
    const cli_option help_option[] = {{"help", NULL, "show this text", &help}, {0}};
    option_table table = {0};
    add_options(&table, syntax->options);
    add_options(&table, syntax->more_options);
    add_options(&table, help_option);
    int count = 0;
    bool options_ended = false;
    for (int i = 1; i < argc && !help;) {
        if (options_ended || argv[i][0] != '-' || !argv[i][1]) {
            argv[++count] = argv[i++];
        } else if (strcmp(argv[i], "--") == 0) {
            options_ended = true;
            i++;
        } else if (strcmp(argv[i], "-h") == 0) {
            help = "";
        } else {
            i += take_option(&table, argv[0], argv + i);
        }
    }
    argv[count + 1] = NULL;
    if (help) {
        print_help(syntax, &table);
        exit(CLI_SUCCESS);
    }
    if (count < syntax->least || count > syntax->most) {
        cli_error("too %s arguments. Usage: emi %s", count < syntax->least ? "few" : "many", syntax->usage);
        exit(CLI_BAD_INPUT);
    }
    return count;
}
