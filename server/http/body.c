#include "server/http/body.h"

#include "server/http/access.h"
#include "server/http/reply.h"
#include "server/util/digest.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

enum { MOST_ATTACHMENTS = 64, FORM_BUFFER = 1 << 16 };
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

/* The library does not mark where a part begins, and may give an empty piece before the first bytes. */
static enum MHD_Result take_form_piece(void *context, enum MHD_ValueKind kind, const char *key,
                                       const char *filename, const char *type, const char *encoding,
                                       const char *bytes, uint64_t offset, size_t size) {
    (void)kind, (void)type, (void)encoding;
    body_reader *reader = context;
    key = key ? key : "";
    if (offset == 0) {
        path part = path_printf("%.50s\n%.950s", key, filename ? filename : "");
        if (reader->part_size > 0 || strcmp(part.text, reader->part.text) != 0) {
            if (!end_part(reader) || !begin_part(reader, key, filename))
                return MHD_NO;
            reader->part = part;
            reader->part_size = 0;
        }
    }
    return take_bytes(reader, bytes, size) ? MHD_YES : MHD_NO;
}

void body_begin(body_reader *reader, request *call) {
    static const char form_type[] = "multipart/form-data";
    *reader = (body_reader){.call = call, .descriptor = -1};
    body_kind kind = call->status ? BODY_NONE : call->route->body;
    if (kind == BODY_NONE)
        return;
    const char *type = request_header(call, "Content-Type");
    bool form = kind != BODY_JSON && type && strncasecmp(type, form_type, sizeof form_type - 1) == 0;
    double size = body_announced_size(call), besides_files = form ? call->app->data.settings->body_size : 0;
    if (!within_limit(call, size - besides_files, form || kind == BODY_FILE) ||
        (kind != BODY_JSON && !access_has_room(call, size)))
        return;
    if (form &&
        !(reader->form = MHD_create_post_processor(call->connection, FORM_BUFFER, take_form_piece, reader)))
        reply_problem(call, PROBLEM_MALFORMED, "the form's content type has no usable boundary");
    else if (!form && kind == BODY_FILE)
        begin_file(reader, "");
    else if (!form)
        reader->text = &call->body.document;
}

static void refuse_form(request *call) {
    if (!call->status)
        reply_problem(call, PROBLEM_MALFORMED, "the multipart form is broken or cut short");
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
             MHD_post_process(reader->form, bytes, size) != MHD_YES)
        refuse_form(call);
}

void body_finish(body_reader *reader) {
    if (reader->form && MHD_destroy_post_processor(reader->form) != MHD_YES)
        refuse_form(reader->call);
    reader->form = NULL;
    if (!reader->call->status)
        end_part(reader);
}

void body_release(body_reader *reader) {
    request_body *body = &reader->call->body;
    if (reader->form)
        MHD_destroy_post_processor(reader->form);
    if (reader->descriptor >= 0)
        close(reader->descriptor);
    if (*body->folder.text)
        disk_remove(body->folder.text);
    buffer_free(&body->document);
    buffer_free(&body->bindings);
    *body = (request_body){0};
    *reader = (body_reader){.call = reader->call, .descriptor = -1};
}
