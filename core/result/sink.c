#include "result/sink.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static const char PARTIAL[] = ".partial";

static void check(emi_sink *sink, bool succeeded) {
    if (!succeeded && !sink->error)
        sink->error = errno;
}

void emi_sink_open(emi_sink *sink, const char *folder, const char *name) {
    sink->name = name;
    sink->used = 0;
    sink->error = 0;
    sink->folder = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    sink->file =
        sink->folder < 0 ? -1 : openat(sink->folder, PARTIAL, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    check(sink, sink->file >= 0);
}

static void flush(emi_sink *sink) {
    for (size_t done = 0; done < sink->used && !sink->error;) {
        ssize_t written = write(sink->file, sink->buffer + done, sink->used - done);
        check(sink, written >= 0 || errno == EINTR);
        done += written > 0 ? (size_t)written : 0;
    }
    sink->used = 0;
}

void emi_sink_write(emi_sink *sink, const void *bytes, size_t size) {
    if (size > sizeof sink->buffer - sink->used)
        flush(sink);
    memcpy(sink->buffer + sink->used, bytes, size);
    sink->used += size;
}

void emi_sink_print(emi_sink *sink, const char *format, ...) {
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    emi_sink_write(sink, text, strlen(text));
}

emi_status emi_sink_close(emi_sink *sink, emi_report *report) {
    if (sink->file >= 0) {
        flush(sink);
        check(sink, fdatasync(sink->file) == 0);
        check(sink, close(sink->file) == 0);
        check(sink, sink->error || renameat(sink->folder, PARTIAL, sink->folder, sink->name) == 0);
        if (sink->error)
            unlinkat(sink->folder, PARTIAL, 0);
    }
    if (sink->folder >= 0)
        close(sink->folder);
    errno = sink->error;
    return sink->error ? emi_fail_errno(report, "write", sink->name) : EMI_OK;
}
