#include "server/util/log.h"

#include "server/util/buffer.h"
#include "server/util/clock.h"
#include "server/util/value.h"

#include <errno.h>
#include <stdarg.h>

static log_level threshold = LOG_INFO;

void log_set_level(log_level level) {
    threshold = level;
}

const char *log_level_name(log_level level) {
    static const char *const names[] = {"debug", "info", "warning", "error"};
    return names[level];
}

void log_event(log_level level, const char *event, const char *fields, ...) {
    int saved_errno = errno;
    va_list arguments;
    va_start(arguments, fields);
    json_t *details = json_vpack_ex(NULL, 0, fields, arguments);
    va_end(arguments);
    if (level >= threshold) {
        json_t *entry = json_pack("{so ss ss}", "time", value_timestamp(clock_wall()), "level",
                                  log_level_name(level), "event", event);
        json_object_update(entry, details);
        buffer line = {0};
        buffer_json(&line, entry);
        buffer_puts(&line, "\n");
        if (!line.failed)
            fputs(line.bytes, stderr);
        buffer_free(&line);
        json_decref(entry);
    }
    json_decref(details);
    errno = saved_errno;
}
