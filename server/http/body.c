#include "server/http/body.h"

#include "server/http/access.h"
#include "server/http/parameter.h"
#include "server/http/reply.h"
#include "server/util/digest.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

enum { MOST_ATTACHMENTS = 64 };
/* Free space is looked at again after this many bytes. */
static const double ROOM_STEP = 4e6;

double body_announced_size(request *call) {
    const char *length = request_header(call, "Content-Length");
    return length ? strtod(length, NULL) : 0;
}

static bool within_limit(request *call, double size, bool files) {
    const config *settings = call->app->data.settings;
    double limit = files ? settings->upload_size : settings->body_size;
    return size <= limit || reply_problem(call, PROBLEM_TOO_LARGE, "the limit for %s is %.0f bytes",
                                          files ? "the files of a request" : "a JSON document", limit);
}

static bool end_part(body_reader *reader) {
    reader->text = NULL;
    if (reader->descriptor < 0)
        return true;
    offered_file *file = reader->attachment;
    digest id;
    if (fsync(reader->descriptor) == 0 && digest_file(file->path, &id))
        file->id = emi_pool_string(&reader->call->memory.pool, id.hex);
    file->size = (int64_t)reader->part_size;
    bool done = file->id || reply_errno(reader->call, "store the upload");
    close(reader->descriptor);
    reader->descriptor = -1;
    return done;
}

/* The client's name for a file is only a label. The file on disk gets a name that the daemon chooses. */
static bool begin_file(body_reader *reader, const char *name) {
    request *call = reader->call;
    offered_file_list *files = &call->body.attachments;
    if (files->count == MOST_ATTACHMENTS)
        return reply_problem(call, PROBLEM_TOO_LARGE, "a request may have %d files", MOST_ATTACHMENTS);
    if (strlen(name) > LONGEST_FILE_NAME)
        return reply_problem(call, PROBLEM_MALFORMED, "a file's name may have %d bytes", LONGEST_FILE_NAME);
    emi_pool *pool = &call->memory.pool;
    path temporary = request_scratch(call, path_printf("upload-%zu", files->count).text);
    offered_file file = {.name = request_clean_text(call, name),
                         .path = emi_pool_string(pool, temporary.text)};
    if (!files->items)
        files->items = emi_pool_new(pool, offered_file, MOST_ATTACHMENTS);
    if (files->items && file.name && file.path) {
        reader->attachment = &files->items[files->count++];
        *reader->attachment = file;
        reader->descriptor = open(file.path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    }
    return reader->descriptor >= 0 || reply_errno(call, "store the upload");
}

static bool is_document_part(const request *call, const char *key, const char *filename) {
    if (call->route->body != BODY_SUBMISSION)
        return false;
    const char *suffix = filename ? strrchr(filename, '.') : NULL;
    return strcmp(key, "job") == 0 || strcmp(key, "sweep") == 0 ||
           (suffix && strcasecmp(suffix, ".json") == 0 && strcmp(key, "files") != 0);
}

static bool begin_part(body_reader *reader, const char *key, const char *filename) {
    request *call = reader->call;
    if (is_document_part(call, key, filename))
        reader->text = &call->body.document;
    else if (filename)
        return begin_file(reader, filename);
    else if (strcmp(key, "files") == 0)
        reader->text = &call->body.bindings;
    else
        return reply_problem(call, PROBLEM_MALFORMED,
                             "the form's part \"%s\" is not a file; with curl, write -F file=@NAME", key);
    return reader->text->size == 0 ||
           reply_problem(call, PROBLEM_MALFORMED, "the form has a second JSON document, in its part \"%s\"",
                         key);
}

static bool take_bytes(body_reader *reader, const char *bytes, size_t size) {
    request *call = reader->call;
    reader->part_size += size;
    if (reader->text) {
        if (!within_limit(call, (double)reader->part_size, false))
            return false;
        buffer_append(reader->text, bytes, size);
        return !reader->text->failed || reply_errno(call, "hold the request");
    }
    reader->file_bytes += (double)size;
    if (!within_limit(call, reader->file_bytes, true))
        return false;
    if (reader->file_bytes > reader->room_checked_at + ROOM_STEP) {
        reader->room_checked_at = reader->file_bytes;
        if (!access_has_room(call, 0))
            return false;
    }
    return disk_write_all(reader->descriptor, bytes, size) || reply_errno(call, "store the upload");
}

/* A browser sends a file without a name or content for an input in which none was chosen. */
static bool end_form_part(body_reader *reader) {
    const offered_file *file = reader->descriptor >= 0 ? reader->attachment : NULL;
    if (!end_part(reader))
        return false;
    if (file && !*file->name && file->size == 0 && unlink(file->path) == 0)
        reader->call->body.attachments.count--;
    reader->part_size = 0;
    return true;
}

static bool begin_form_part(void *reader, const char *key, const char *filename) {
    return end_form_part(reader) && begin_part(reader, key, filename);
}

static bool take_form_bytes(void *reader, const char *bytes, size_t size) {
    return take_bytes(reader, bytes, size);
}

static void refuse_form(const body_reader *reader) {
    const char *fault = reader->form ? form_fault(reader->form) : NULL;
    if (reader->call->status)
        return;
    if (fault)
        reply_problem(reader->call, PROBLEM_MALFORMED, "%s", fault);
    else
        reply_errno(reader->call, "hold the request");
}

static void begin_form(body_reader *reader, const char *type) {
    reader->form = form_open(type, (form_sink){reader, begin_form_part, take_form_bytes});
    if (!reader->form || form_fault(reader->form))
        refuse_form(reader);
}

void body_begin(body_reader *reader, request *call) {
    *reader = (body_reader){.call = call, .descriptor = -1};
    body_kind kind = call->status ? BODY_NONE : call->route->body;
    if (kind == BODY_NONE)
        return;
    const char *type = MHD_lookup_connection_value(call->connection, MHD_HEADER_KIND, "Content-Type");
    bool form = kind != BODY_JSON && parameter_value_is(type, "multipart/form-data");
    double size = body_announced_size(call), besides_files = form ? call->app->data.settings->body_size : 0;
    if (!within_limit(call, size - besides_files, form || kind == BODY_FILE) ||
        (kind != BODY_JSON && !access_has_room(call, size)))
        return;
    if (form)
        begin_form(reader, type);
    else if (kind == BODY_FILE)
        begin_file(reader, "");
    else
        reader->text = &call->body.document;
}

void body_feed(body_reader *reader, const char *bytes, size_t size) {
    request *call = reader->call;
    reader->received += (double)size;
    if (call->status)
        return;
    if (!reader->form && (reader->text || reader->descriptor >= 0))
        take_bytes(reader, bytes, size);
    else if (!reader->form)
        within_limit(call, reader->received, false);
    else if (!within_limit(call, reader->received - call->app->data.settings->body_size, true) ||
             !form_feed(reader->form, bytes, size))
        refuse_form(reader);
}

void body_finish(body_reader *reader) {
    if (reader->call->status)
        return;
    if (!reader->form)
        end_part(reader);
    else if (form_finish(reader->form))
        end_form_part(reader);
    else
        refuse_form(reader);
}

void body_release(body_reader *reader) {
    request_body *body = &reader->call->body;
    form_free(reader->form);
    if (reader->descriptor >= 0)
        close(reader->descriptor);
    if (*body->folder.text)
        disk_remove(body->folder.text);
    buffer_free(&body->document);
    buffer_free(&body->bindings);
    *body = (request_body){0};
    *reader = (body_reader){.call = reader->call, .descriptor = -1};
}
