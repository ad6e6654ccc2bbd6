/* Answers. A later reply replaces an earlier one. Those that refuse give false, for `return
 * reply_problem(...)`. */
#ifndef EMID_HTTP_REPLY_H
#define EMID_HTTP_REPLY_H

#include "server/http/request.h"

#define TYPE_JSON "application/json"
#define TYPE_CSV "text/csv; charset=utf-8"
#define TYPE_TEXT "text/plain; charset=utf-8"
#define TYPE_BYTES "application/octet-stream"

typedef enum {
    PROBLEM_MALFORMED,
    PROBLEM_UNAUTHORIZED,
    PROBLEM_FORBIDDEN,
    PROBLEM_NOT_FOUND,
    PROBLEM_METHOD,
    PROBLEM_CONFLICT,
    PROBLEM_TOO_LARGE,
    PROBLEM_DISK_QUOTA,
    PROBLEM_INVALID,
    PROBLEM_KEY_REUSED,
    PROBLEM_QUEUE_FULL,
    PROBLEM_RATE,
    PROBLEM_INTERNAL,
    PROBLEM_DAMAGED,
    PROBLEM_BUSY,
    PROBLEM_DISK_FULL,
} problem_kind;

bool reply_problem(request *call, problem_kind kind, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* A 422 with one fault. */
bool reply_invalid(request *call, const char *pointer, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* A 400 if the first fault is one of syntax, and otherwise a 422. `hint` is added to the detail. */
bool reply_faults(request *call, const json_t *faults, const char *hint);
/* A 507 or a 500 for errno: "cannot <action>: <reason>". */
bool reply_errno(request *call, const char *action);

/* These take over the value, and the buffer's bytes. */
void reply_json(request *call, unsigned status, json_t *value);
void reply_buffer(request *call, unsigned status, const char *type, buffer *text);
/* As {"columns", "rows"}, or as CSV. The arrays stay the caller's. */
void reply_table(request *call, const json_t *columns, const json_t *rows, bool csv);
/* The bytes must last for ever. */
void reply_constant(request *call, const char *type, const char *bytes, size_t size);
void reply_no_content(request *call);
/* False, with no reply, if there is no such file. */
bool reply_file(request *call, const char *type, const char *name);
/* Adds to the reply that was just made, in place of any header of that name. */
void reply_header(request *call, const char *name, const char *value);

typedef enum { PRODUCED_SOME, PRODUCED_ALL, PRODUCED_ERROR } production;

/* A body made piece by piece, as fast as the client reads. `produce` may block; after an error the connection
 * is cut, so that a part is not taken for the whole. `produce` may use the request's arena. `release` is
 * called in every case, possibly after the arena has gone. */
void reply_stream(request *call, const char *type, void *state,
                  production (*produce)(void *state, buffer *out), void (*release)(void *state));

#endif
