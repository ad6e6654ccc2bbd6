#include "server/schedule/command.h"

#include "server/util/log.h"
#include "server/util/process.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *const WITHHELD[] = {"SBATCH_", "SQUEUE_", "SCANCEL_", "SRUN_", "SLURM_", "SLURMD_", NULL};
/* These say how to reach the controller, and nothing about a job. */
static const char *const PASSED_ON[] = {"SLURM_CONF=", "SLURM_CONF_SERVER=", "SLURM_JWT=", "SLURM_SACK_",
                                        NULL};

void command_add(command *line, const char *format, ...) {
    path word;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(word.text, sizeof word.text, format, arguments);
    va_end(arguments);
    const char **words =
        emi_pool_grow(&line->pool, line->words, &line->capacity, line->count + 2, sizeof *words);
    if (!words)
        return;
    line->words = words;
    words[line->count++] = emi_pool_string(&line->pool, word.text);
}

void command_add_all(command *line, const char *const *words) {
    for (; *words; words++)
        command_add(line, "%s", *words);
}

static bool begins_with_any(const char *text, const char *const *prefixes) {
    while (*prefixes && strncmp(text, *prefixes, strlen(*prefixes)) != 0)
        prefixes++;
    return *prefixes != NULL;
}

static bool is_withheld(const char *variable) {
    return begins_with_any(variable, WITHHELD) && !begins_with_any(variable, PASSED_ON);
}

pid_t command_start(const command *line, const char *output) {
    size_t count = 0, kept = 0;
    while (environ[count])
        count++;
    const char **variables = line->pool.failed ? NULL : calloc(count + 1, sizeof *variables);
    errno = ENOMEM;
    if (!variables)
        return -1;
    for (size_t i = 0; i < count; i++)
        if (!is_withheld(environ[i]))
            variables[kept++] = environ[i];
    pid_t child = process_start_in(variables, line->words, output);
    free(variables);
    return child;
}

void command_log_withheld(void) {
    buffer names = {0};
    for (char **variable = environ; *variable; variable++)
        if (is_withheld(*variable))
            buffer_printf(&names, "%s%.*s", names.size ? " " : "", (int)strcspn(*variable, "="), *variable);
    if (names.size > 0)
        log_event(LOG_WARNING, "slurm-variables-ignored", "{ss ss}", "names", names.bytes, "message",
                  "give options for sbatch in the setting slurm_options");
    buffer_free(&names);
}

void command_free(command *line) {
    emi_pool_release(&line->pool);
    *line = (command){0};
}
