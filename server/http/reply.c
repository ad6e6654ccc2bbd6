#include "server/http/reply.h"

#include "server/util/log.h"
#include "server/util/value.h"
#include "support/json_members.h"
#include "support/study/table.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

static const struct {
    unsigned status;
    const char *word, *title;
} PROBLEMS[] = {
    [PROBLEM_MALFORMED] = {400, "malformed", "The request cannot be read"},
    [PROBLEM_UNAUTHORIZED] = {401, "unauthorized", "A valid token is needed"},
    [PROBLEM_FORBIDDEN] = {403, "forbidden", "Not allowed"},
    [PROBLEM_NOT_FOUND] = {404, "not-found", "Not found"},
    [PROBLEM_METHOD] = {405, "method", "Wrong method"},
    [PROBLEM_CONFLICT] = {409, "conflict", "Not possible in this state"},
    [PROBLEM_TOO_LARGE] = {413, "too-large", "The request is too large"},
    [PROBLEM_DISK_QUOTA] = {413, "disk-quota", "Over the disk quota"},
    [PROBLEM_INVALID] = {422, "invalid", "The request has faults"},
    [PROBLEM_KEY_REUSED] = {422, "key-reused", "The idempotency key belongs to another request"},
    [PROBLEM_QUEUE_FULL] = {429, "queue-full", "Too many unfinished jobs"},
    [PROBLEM_RATE] = {429, "rate", "Too many requests"},
    [PROBLEM_INTERNAL] = {500, "internal", "The server failed"},
    [PROBLEM_DAMAGED] = {500, "damaged", "A stored file is not whole"},
    [PROBLEM_BUSY] = {503, "busy", "The server is busy"},
    [PROBLEM_DISK_FULL] = {507, "disk-full", "The server's disk is full"},
};

void reply_header(request *call, const char *name, const char *value) {
    if (!call->response || !value)
        return;
    const char *old = MHD_get_response_header(call->response, name);
    if (old)
        MHD_del_response_header(call->response, name, old);
    MHD_add_response_header(call->response, name, value);
}

/* Without a response, for lack of memory, the connection is closed. */
static void set_reply(request *call, unsigned status, const char *type, struct MHD_Response *response) {
    if (call->response)
        MHD_destroy_response(call->response);
    call->status = status;
    call->response = response;
    reply_header(call, "Content-Type", type);
    reply_header(call, "Cache-Control", "no-store");
    reply_header(call, "X-Content-Type-Options", "nosniff");
    reply_header(call, "Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'");
}

void reply_buffer(request *call, unsigned status, const char *type, buffer *text) {
    struct MHD_Response *response =
        text->failed ? NULL : MHD_create_response_from_buffer(text->size, text->bytes, MHD_RESPMEM_MUST_FREE);
    if (response)
        text->bytes = NULL;
    buffer_free(text);
    set_reply(call, status, type, response);
}

static void reply_document(request *call, unsigned status, const char *type, json_t *value) {
    buffer text = {.failed = !value};
    buffer_json(&text, value);
    buffer_puts(&text, "\n");
    json_decref(value);
    reply_buffer(call, status, type, &text);
}

/* Takes over `detail`. */
static bool refuse(request *call, problem_kind kind, json_t *detail, const json_t *faults) {
    unsigned status = PROBLEMS[kind].status;
    json_t *problem =
        json_pack("{ss+ ss si so sO*}", "type", "urn:emid:problem:", PROBLEMS[kind].word, "title",
                  PROBLEMS[kind].title, "status", (int)status, "detail", detail, "errors", faults);
    if (status >= 500)
        log_event(LOG_ERROR, "request-failed", "{ss ss}", "path", call->path, "message",
                  text_of(problem, "detail"));
    reply_document(call, status, "application/problem+json", problem);
    if (kind == PROBLEM_UNAUTHORIZED)
        reply_header(call, "WWW-Authenticate", "Bearer");
    if (status == 429 || status == 503)
        reply_header(call, "Retry-After", kind == PROBLEM_RATE ? "1" : "10");
    return false;
}

bool reply_problem(request *call, problem_kind kind, const char *format, ...) {
    path detail;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(detail.text, sizeof detail.text, format, arguments);
    va_end(arguments);
    return refuse(call, kind, value_printf("%s", detail.text), NULL);
}

bool reply_invalid(request *call, const char *pointer, const char *format, ...) {
    path message;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message.text, sizeof message.text, format, arguments);
    va_end(arguments);
    json_t *faults = json_pack("[{ss ss so}]", "cause", "invalid", "pointer", pointer, "message",
                               value_printf("%s", message.text));
    reply_faults(call, faults, "");
    json_decref(faults);
    return false;
}

bool reply_faults(request *call, const json_t *faults, const char *hint) {
    fault_text first = fault_text_of(json_array_get(faults, 0));
    bool syntax = strcmp(first.cause, "syntax") == 0;
    buffer detail = {0};
    if (*first.pointer)
        buffer_printf(&detail, "%s: ", first.pointer);
    buffer_printf(&detail, "%s%s", first.message, hint);
    if (json_array_size(faults) > 1)
        buffer_printf(&detail, " (and %zu more)", json_array_size(faults) - 1);
    refuse(call, syntax ? PROBLEM_MALFORMED : PROBLEM_INVALID, json_string(detail.bytes), faults);
    buffer_free(&detail);
    return false;
}

bool reply_errno(request *call, const char *action) {
    return reply_problem(call, disk_is_full(errno) ? PROBLEM_DISK_FULL : PROBLEM_INTERNAL, "cannot %s: %s",
                         action, disk_reason(errno));
}

void reply_json(request *call, unsigned status, json_t *value) {
    if (value)
        reply_document(call, status, TYPE_JSON, value);
    else
        reply_problem(call, PROBLEM_INTERNAL, "the answer could not be put together");
}

void reply_table(request *call, const json_t *columns, const json_t *rows, bool csv) {
    if (!csv) {
        reply_json(call, MHD_HTTP_OK, json_pack("{sO sO}", "columns", columns, "rows", rows));
        return;
    }
    buffer text = {.failed = !columns || !rows};
    FILE *stream = buffer_open_stream(&text);
    if (stream) {
        text.failed |= !emi_table_write_csv(stream, columns, rows);
        fclose(stream);
    }
    reply_buffer(call, MHD_HTTP_OK, TYPE_CSV, &text);
}

void reply_constant(request *call, const char *type, const char *bytes, size_t size) {
    set_reply(call, MHD_HTTP_OK, type,
              MHD_create_response_from_buffer(size, (void *)bytes, MHD_RESPMEM_PERSISTENT));
}

void reply_no_content(request *call) {
    set_reply(call, MHD_HTTP_NO_CONTENT, NULL,
              MHD_create_response_from_buffer(0, "", MHD_RESPMEM_PERSISTENT));
}

bool reply_file(request *call, const char *type, const char *name) {
    int descriptor = open(name, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    if (descriptor < 0)
        return false;
    struct stat info;
    bool regular = fstat(descriptor, &info) == 0 && S_ISREG(info.st_mode);
    struct MHD_Response *response =
        regular ? MHD_create_response_from_fd64((uint64_t)info.st_size, descriptor) : NULL;
    if (!response)
        close(descriptor);
    if (regular)
        set_reply(call, MHD_HTTP_OK, type, response);
    return regular;
}

typedef struct {
    void *state;
    production (*produce)(void *state, buffer *out);
    void (*release)(void *state);
    production last;
    buffer pending;
    size_t sent;
    int unframed_socket; /* of a body that ends with its connection; or else -1 */
} stream;

/* A body of unknown size comes in chunks, whose last one shows that it is whole. But HTTP/1.0 has none, and
 * libmicrohttpd before 0.9.74 uses none on a connection that is to be closed. */
static int find_unframed_socket(const request *call) {
    const char *connection = MHD_lookup_connection_value(call->connection, MHD_HEADER_KIND, "Connection");
    bool closes = connection && strcasestr(connection, "close");
    bool unframed = call->old_http || (closes && MHD_VERSION < 0x00097400);
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(call->connection, MHD_CONNECTION_INFO_CONNECTION_FD);
    return unframed && info ? info->connect_fd : -1;
}

/* An orderly close would pass for the end of an unframed body, so its connection is reset: connect(2) to
 * AF_UNSPEC does that. */
static ssize_t cut_off(const stream *body) {
    if (body->unframed_socket >= 0)
        (void)!connect(body->unframed_socket, &(struct sockaddr){.sa_family = AF_UNSPEC},
                       sizeof(struct sockaddr));
    return MHD_CONTENT_READER_END_WITH_ERROR;
}

static ssize_t read_stream(void *context, uint64_t position, char *out, size_t room) {
    (void)position;
    stream *body = context;
    while (body->sent == body->pending.size) {
        if (body->last == PRODUCED_ALL)
            return MHD_CONTENT_READER_END_OF_STREAM;
        body->sent = body->pending.size = 0;
        body->last = body->produce(body->state, &body->pending);
        if (body->last == PRODUCED_ERROR || body->pending.failed)
            return cut_off(body);
    }
    size_t size = body->pending.size - body->sent < room ? body->pending.size - body->sent : room;
    memcpy(out, body->pending.bytes + body->sent, size);
    body->sent += size;
    return (ssize_t)size;
}

static void free_stream(void *context) {
    stream *body = context;
    body->release(body->state);
    buffer_free(&body->pending);
    free(body);
}

void reply_stream(request *call, const char *type, void *state,
                  production (*produce)(void *state, buffer *out), void (*release)(void *state)) {
    enum { BLOCK_BYTES = 1 << 15 };
    stream *body = malloc(sizeof *body);
    struct MHD_Response *response = NULL;
    if (body) {
        *body = (stream){.state = state,
                         .produce = produce,
                         .release = release,
                         .unframed_socket = find_unframed_socket(call)};
        response =
            MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_BYTES, read_stream, body, free_stream);
    }
    if (!response) {
        release(state);
        free(body);
    }
    set_reply(call, MHD_HTTP_OK, type, response);
    reply_header(call, "X-Accel-Buffering", "no");
    /* libmicrohttpd 0.9.75 ends even the answer to HEAD with a last chunk, which would spoil the next. */
    if (strcmp(call->method, "HEAD") == 0)
        reply_header(call, "Connection", "close");
}
