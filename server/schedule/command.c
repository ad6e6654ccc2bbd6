#include "server/schedule/command.h"

#include "server/util/process.h"

#include <errno.h>
#include <stdarg.h>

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

pid_t command_start(const command *line, const char *output) {
    errno = ENOMEM;
    return line->pool.failed ? -1 : process_start(line->words, output);
}

void command_free(command *line) {
    emi_pool_release(&line->pool);
    *line = (command){0};
}
