/* A form is a preamble, parts and an epilogue, with a delimiter line between each and the next. Bytes are
 * held back only while they may be the start of a delimiter or of a part's headers. The first delimiter shows
 * whether lines end with CRLF or with LF. A part may itself hold several files as multipart/mixed, which is
 * how curl sends `-F file=@a,b`. */
#include "server/http/form.h"

#include "server/http/parameter.h"
#include "server/util/disk.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* In bytes. RFC 2046 allows a boundary 70, which some senders exceed. The headers have room for the longest
 * file name in two encodings. Padding is the blanks after a delimiter. */
enum { LONGEST_BOUNDARY = 256, LONGEST_HEADERS = 16384, LONGEST_PADDING = 256 };

typedef enum { IN_PREAMBLE, IN_HEADERS, IN_CONTENT, IN_EPILOGUE } form_place;

struct form_reader {
    form_sink sink;
    form_place place;
    int parts;
    path delimiter;
    buffer held;
    size_t used;        /* bytes of `held` that are done with */
    size_t blank_line;  /* its length, while the line that ended the headers is still held */
    buffer headers;     /* of this part, each ending with NUL */
    buffer name;        /* of this part */
    form_reader *inner; /* for a part that holds several files */
    const form_reader *outer;
    path fault;
};

static bool refuse(form_reader *form, const char *cause) {
    form->fault = path_printf("part %d of the form %s", form->parts, cause);
    return false;
}

form_reader *form_open(const char *content_type, form_sink sink) {
    form_reader *form = calloc(1, sizeof *form);
    if (!form)
        return NULL;
    form->sink = sink;
    buffer boundary = {0};
    if (parameter_read(content_type, "boundary", &boundary) && boundary.size > 0 &&
        boundary.size <= LONGEST_BOUNDARY)
        form->delimiter = path_printf("--%s", boundary.bytes);
    else
        form->fault = path_printf("the form's content type has no usable boundary");
    buffer_free(&boundary);
    return form;
}

/* ---- A part's headers ---- */

static const char *find_header(const form_reader *form, const char *name) {
    size_t length = strlen(name);
    for (size_t at = 0; at < form->headers.size; at += strlen(form->headers.bytes + at) + 1) {
        const char *line = form->headers.bytes + at;
        if (strncasecmp(line, name, length) == 0 && line[length] == ':')
            return line + length + 1;
    }
    return NULL;
}

static bool is_unencoded(const char *encoding) {
    return !encoding || parameter_value_is(encoding, "binary") || parameter_value_is(encoding, "8bit") ||
           parameter_value_is(encoding, "7bit");
}

static bool begin_part(form_reader *form) {
    const char *disposition = find_header(form, "Content-Disposition");
    const char *type = find_header(form, "Content-Type");
    if (!is_unencoded(find_header(form, "Content-Transfer-Encoding")))
        return refuse(form, "has a Content-Transfer-Encoding; send its bytes as they are");
    buffer_free(&form->name);
    parameter_read(disposition, "name", &form->name);
    if (!form->outer && parameter_value_is(type, "multipart/mixed")) {
        form->inner = form_open(type, form->sink);
        if (form->inner)
            form->inner->outer = form;
        return form->inner && !form_fault(form->inner);
    }
    buffer file_name = {0};
    bool is_file = parameter_read_file_name(disposition, &file_name);
    const buffer *name = form->outer ? &form->outer->name : &form->name;
    bool begun = false;
    if (!file_name.failed && !name->failed)
        begun = is_file || name->bytes ? form->sink.begin(form->sink.context, name->bytes ? name->bytes : "",
                                                          is_file ? file_name.bytes : NULL)
                                       : refuse(form, "has no Content-Disposition with a name");
    buffer_free(&file_name);
    return begun;
}

/* A line that begins with a blank continues the one before. */
static void add_header_line(buffer *headers, const char *line, size_t length) {
    if (headers->size > 0 && (*line == ' ' || *line == '\t'))
        headers->size--;
    buffer_append(headers, line, length);
    buffer_append(headers, "", 1);
}

/* This and read_content go as far as the held bytes allow, or to the end of their place. */
static bool read_headers(form_reader *form) {
    for (;;) {
        const char *line = form->held.bytes + form->used;
        size_t left = form->held.size - form->used;
        const char *end = memchr(line, '\n', left);
        size_t size = end ? (size_t)(end + 1 - line) : left;
        if (form->headers.size + size > LONGEST_HEADERS)
            return refuse(form, "has headers that are too long, or no empty line after them");
        if (!end)
            return true;
        size_t length = size - (end > line && end[-1] == '\r' ? 2 : 1);
        if (length == 0) {
            /* In a part without content, the empty line is also the start of the delimiter. */
            form->blank_line = size;
            form->place = IN_CONTENT;
            return !form->headers.failed && begin_part(form);
        }
        add_header_line(&form->headers, line, length);
        form->used += size;
    }
}

/* ---- Content and delimiters ---- */

static bool pass_content(form_reader *form, const char *end) {
    const char *start = form->held.bytes + form->used;
    size_t size = (size_t)(end - start), skipped = size < form->blank_line ? size : form->blank_line;
    form->used += size;
    form->blank_line -= skipped;
    if (form->place == IN_PREAMBLE || size == skipped)
        return true;
    return form->inner ? form_feed(form->inner, start + skipped, size - skipped)
                       : form->sink.take(form->sink.context, start + skipped, size - skipped);
}

typedef enum { LINE_INCOMPLETE, LINE_OF_CONTENT, LINE_BEFORE_PART, LINE_AFTER_PARTS } line_kind;

/* What a line is that begins like a delimiter and goes on with `*rest`, which is moved to its end. */
static line_kind read_rest_of_line(const char **rest, const char *end) {
    const char *start = *rest, *at = start;
    if (end - at >= 2 && at[0] == '-' && at[1] == '-')
        return LINE_AFTER_PARTS;
    while (at < end && at - start < LONGEST_PADDING && (*at == ' ' || *at == '\t' || *at == '\r'))
        at++;
    if (at == end || (end - start == 1 && *start == '-'))
        return LINE_INCOMPLETE;
    *rest = at + 1;
    return *at == '\n' ? LINE_BEFORE_PART : LINE_OF_CONTENT;
}

static bool pass_delimiter(form_reader *form, line_kind kind, const char *line_end) {
    if (form->inner && !form_finish(form->inner))
        return false;
    form_free(form->inner);
    form->inner = NULL;
    if (form->place == IN_PREAMBLE)
        form->delimiter = path_printf("%s%s", line_end[-2] == '\r' ? "\r\n" : "\n", form->delimiter.text);
    form->used = (size_t)(line_end - form->held.bytes);
    form->place = kind == LINE_BEFORE_PART ? IN_HEADERS : IN_EPILOGUE;
    form->headers.size = 0;
    form->parts += kind == LINE_BEFORE_PART;
    return true;
}

static bool read_content(form_reader *form) {
    const char *from = form->held.bytes + form->used, *end = form->held.bytes + form->held.size;
    size_t length = strlen(form->delimiter.text);
    for (const char *match; (match = memmem(from, (size_t)(end - from), form->delimiter.text, length));) {
        const char *rest = match + length;
        line_kind kind = read_rest_of_line(&rest, end);
        if (kind != LINE_OF_CONTENT)
            return pass_content(form, match) && (kind == LINE_INCOMPLETE || pass_delimiter(form, kind, rest));
        from = match + 1;
    }
    return pass_content(form, (size_t)(end - from) > length ? end - length : from);
}

bool form_feed(form_reader *form, const char *bytes, size_t size) {
    if (form->place == IN_EPILOGUE || size == 0)
        return true;
    buffer_append(&form->held, bytes, size);
    if (form->held.failed)
        return false;
    for (form_place before = IN_EPILOGUE; form->place != before && form->place != IN_EPILOGUE;) {
        before = form->place;
        if (!(before == IN_HEADERS ? read_headers(form) : read_content(form)))
            return false;
    }
    form->held.size -= form->used;
    memmove(form->held.bytes, form->held.bytes + form->used, form->held.size);
    form->used = 0;
    return true;
}

bool form_finish(form_reader *form) {
    if (form->place == IN_PREAMBLE)
        form->fault = path_printf("the form never has the boundary that its content type names");
    else if (form->place != IN_EPILOGUE)
        refuse(form, "is cut short: the closing boundary is missing");
    return form->place == IN_EPILOGUE;
}

const char *form_fault(const form_reader *form) {
    return *form->fault.text ? form->fault.text : form->inner ? form_fault(form->inner) : NULL;
}

void form_free(form_reader *form) {
    if (!form)
        return;
    form_free(form->inner);
    buffer_free(&form->held);
    buffer_free(&form->headers);
    buffer_free(&form->name);
    free(form);
}
