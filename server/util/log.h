/* The daemon's log: one JSON object a line, on standard error. */
#ifndef EMID_UTIL_LOG_H
#define EMID_UTIL_LOG_H

typedef enum { LOG_DEBUG, LOG_INFO, LOG_WARNING, LOG_ERROR } log_level;

const char *log_level_name(log_level level);
/* Call before any thread starts. */
void log_set_level(log_level level);
/* `fields` and what follows are json_pack's arguments for an object. */
void log_event(log_level level, const char *event, const char *fields, ...);

#endif
